"""Steps of a job. Each takes an iterator of frames and yields frames.

May import `models`.
"""
