"""The renderer on an NVIDIA GPU, the twin of `models.cpu`. docs/cuda.md explains it."""
