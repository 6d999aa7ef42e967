"""How one picture relates to the next: optical flow, cuts and letterbox bars.

Imports no other folder.
"""
