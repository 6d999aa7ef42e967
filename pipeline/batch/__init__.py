"""Many jobs: batch files, the run over them, and Ray's workers.

May import the chain, `pipeline.job`, `pipeline.storage`, `stages` and `models`.
"""
