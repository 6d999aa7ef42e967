"""Data and training for the matting networks. docs/outlines.md has the recipe.

May import `models` and the rest of `training`.
"""
