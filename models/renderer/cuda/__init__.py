"""The renderer on an NVIDIA GPU, the twin of `cpu`. docs/cuda.md explains it.

May import the rest of `models.renderer`, `models.lens` and `models.runtime`.
"""
