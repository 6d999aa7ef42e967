"""Encoders, pieces, resuming, and the finished file.

May import the rest of `media`, and `models`.
"""
