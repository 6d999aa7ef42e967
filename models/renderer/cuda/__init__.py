"""The renderer on an NVIDIA GPU, the twin of `cpu`. docs/cuda.md explains it.

May import `models.renderer`, `models.lens` and `models.runtime`.
"""
