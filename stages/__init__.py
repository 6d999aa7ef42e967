"""The steps of a job, one to a file. `record` holds what analysis gives, and `frame` what is drawn.

May import `models`.
"""
