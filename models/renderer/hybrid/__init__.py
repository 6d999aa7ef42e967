"""The hybrid's networks in torch, for training and for GPUs.

May import the renderer's shared tables, `models.lens` and `models.runtime`.
"""
