"""The analysis behind `suggest` and `focus=action`: who is there, and what is heard.

May import `stages` and `models`, but not `stages.scene`, `stages.focus`, `stages.outline` or
`stages.render`.
"""
