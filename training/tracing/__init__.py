"""A thin-lens ray tracer and its random scenes.

May import `models`.
"""
