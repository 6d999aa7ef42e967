"""A batch made from an editor's timeline, and a copy of that timeline that uses the results.

Each format reads to `Use`s and is changed in place. `placement` sets a use against its file, for
the original and again for the copy, which `readback` compares.

May import `pipeline.batch.batchfile`, `pipeline.job`, `pipeline.scalars`, `stages` and `models`.
"""
