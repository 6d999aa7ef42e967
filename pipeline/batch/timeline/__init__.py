"""A batch made from an editor's timeline, and a copy of that timeline that uses the results.

Each format is changed in place, so a copy differs from the original only in its links.

May import `pipeline.batch.batchfile`, `pipeline.job`, `pipeline.scalars`, `stages` and `models`.
"""
