"""Opening, probing and decoding an input, whatever state it is in.

May import `stages.media` and `models`, but not `stages.media.tracks` or `stages.media.write`.
"""
