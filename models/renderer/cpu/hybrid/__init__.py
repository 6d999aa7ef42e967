"""The hybrid's networks as compiled kernels, so that a render never imports torch.

May import what `models.renderer.cpu` may.
"""
