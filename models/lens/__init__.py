"""Optics: the aperture, defocus, clipped light and grain.

May import `models.runtime`.
"""
