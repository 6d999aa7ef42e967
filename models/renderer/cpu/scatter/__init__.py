"""The layered scatter's kernels, with and without occlusion.

May import `models.renderer`, `models.lens` and `models.runtime`, but not `models.renderer.cuda`.
"""
