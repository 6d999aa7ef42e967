"""The hybrid's networks as compiled kernels, so that a render never imports torch.

May import `models.renderer`, `models.lens` and `models.runtime`, but not `models.renderer.cuda`.
"""
