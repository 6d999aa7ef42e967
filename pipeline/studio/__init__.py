"""The local web page: its server, and the session behind it.

May import the chain, `pipeline.job`, `pipeline.storage`, `stages` and `models`.
"""
