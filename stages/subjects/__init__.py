"""The subjects stage: who the job is about, and where each of them is on every frame.

May import `stages.frame`, `stages.cues`, `stages.focus`, `stages.aims`, `stages.media` and
`models`.
"""
