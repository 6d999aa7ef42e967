"""What travels beside the picture: sound, subtitles, timecode and metadata.

May import `stages.media` and `models`, but not `stages.media.write`.
"""
