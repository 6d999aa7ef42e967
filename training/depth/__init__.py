"""Data and training for the builtin depth model."""
