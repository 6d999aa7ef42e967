"""Data and training for the weights in models/weights. Not installed."""
