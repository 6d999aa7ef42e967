"""Who is in a shot, who speaks, and where a focus puller would go.

May import `models.runtime` and `models.subjects`.
"""
