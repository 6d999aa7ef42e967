"""Planes of code values, what they mean, and the way to and from float RGB.

May import `models`.
"""
