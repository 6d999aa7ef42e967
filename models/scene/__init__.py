"""One geometry from a disparity map and subjects' masks: the ground, contact, size and outlines.

May import `models.depth.scales`, `models.matting.edges`, `models.motion`, `models.subjects.masks`
and `models.subjects.segmentation`.
"""
