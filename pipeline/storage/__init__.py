"""What outlives a run: the depth cache, digests, batch records, and safe writes.

May import `pipeline.scalars`, `stages` and `models`.
"""
