"""Training the hybrid renderer's networks.

May import `training.tracing` and `models`.
"""
