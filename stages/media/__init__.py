"""Containers, codecs and colour, shared by the decode and encode stages.

May import `stages.frame` and `models`. Inside, imports run write → tracks → read → pixels.
"""
