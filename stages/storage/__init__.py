"""What analysis keeps, in memory and in the depth cache, and safe ways to write files.

May import `stages.decode`, `stages.frame`, `stages.record`, `stages.media` and `models`.
"""
