"""The local web page: its server, and the session behind it.

May import `pipeline`, `stages` and `models`, but not `pipeline.cli` or `pipeline.batch`.
"""
