"""What the other models run on: devices, threads, compiled kernels and downloads.

May import `models.renderer.cuda`, to try a GPU.
"""
