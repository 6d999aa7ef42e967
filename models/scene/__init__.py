"""One geometry from a disparity map and subjects' masks. docs/scene.md says what each cue does.

May import `models.depth.scales`, `models.matting.edges`, `models.motion`, `models.subjects.masks`
and `models.subjects.segmentation`.
"""
