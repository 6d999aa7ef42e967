"""Following a region by its colour, depth and flow, for when it has no mask. It needs no network.

Imports no other folder.
"""
