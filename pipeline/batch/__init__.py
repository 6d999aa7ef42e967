"""Many jobs: batch files, the run over them, and Ray's workers.

May import `pipeline`, `stages` and `models`, but not `pipeline.cli` or `pipeline.studio`.
"""
