"""Encoders, pieces, resuming, and the finished file.

May import `stages.media`, `stages.frame` and `models`.
"""
