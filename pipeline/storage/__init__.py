"""What outlives a run: the depth cache, digests, batch records, and safe writes.

May import `stages` and `models`.
"""
