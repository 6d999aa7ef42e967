"""Image files that hold several pictures: the one that a viewer shows, and the names of the rest.

May import `media.pixels`, `read.access` and `models`.
"""
