"""Subjects' masks: finding them, following them through a shot, and setting them into the map.

May import `models.motion` and `models.runtime`.
"""
