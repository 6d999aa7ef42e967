"""Image files that hold several pictures: the one that a viewer shows, and the names of the rest.

May import `stages.media.pixels`, `stages.media.read.access` and `models`.
"""
