"""The matting networks as compiled kernels, step for step as in `torch_networks.py`.

Planes are (H, W, C) float32 with C a multiple of eight, so that a pixel is whole registers.

May import `models.matting` and `models.runtime`.
"""
