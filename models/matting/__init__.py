"""Outlines at the picture's own size.

May import `models.runtime`.
"""
