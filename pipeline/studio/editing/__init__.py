"""The page's edits to a job, and saving them to its file.

May import `pipeline.job`, `stages` and `models`.
"""
