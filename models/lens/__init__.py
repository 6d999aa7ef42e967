"""Optics: the aperture, defocus, highlights and grain.

May import `models.runtime`.
"""
