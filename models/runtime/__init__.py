"""What the other models run on: devices, threads, compiled kernels and downloads.

Imports no other folder.
"""
