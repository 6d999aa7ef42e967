"""Opening, probing and decoding an input, whatever state it is in.

May import `media.pixels` and `models`.
"""
