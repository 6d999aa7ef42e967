"""The renderer on an NVIDIA GPU. Each module is the twin of its namesake in `models.cpu`."""
