"""What travels beside the picture: sound, subtitles, timecode and metadata.

May import `media.read`, `media.pixels` and `models`.
"""
