"""The subjects stage: who the job is about, and where each of them is on every frame.

May import `stages` and `models`, but not `stages.scene`, `stages.focus`, `stages.frame`,
`stages.outline` or `stages.render`.
"""
