"""A picture and its disparity through a lens: `Renderer`, and the tables its back ends share.

May import `models.lens` and `models.runtime`.
"""
