"""The hybrid's networks in torch, for training and for GPUs.

May import `models.renderer`, `models.lens` and `models.runtime`, but not `models.renderer.cpu` or
`models.renderer.cuda`.
"""
