"""Outlines at the picture's own size.

May import `models.lens`, `models.renderer` and `models.runtime`.
"""
