"""Trains the matting networks. docs/outlines.md gives the recipe.

May import `models`, and the rest of `training`.
"""
