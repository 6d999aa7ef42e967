"""Outlines at the picture's own size.

May import `models.renderer` and `models.runtime`.
"""
