"""What a job says and what that means for one clip: schema, loading, times, cues, the plan.

May import `pipeline.scalars`, `stages` and `models`.
"""
