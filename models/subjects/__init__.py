"""Subjects' masks: finding them, and following them through a shot.

May import `models.motion` and `models.runtime`.
"""
