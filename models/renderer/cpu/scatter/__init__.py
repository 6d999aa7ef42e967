"""The layered scatter's kernels, with and without occlusion.

May import what `models.renderer.cpu` may.
"""
