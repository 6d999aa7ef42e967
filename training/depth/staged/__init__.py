"""Random 3D scenes with exact disparity: the relief and thin parts that depth sensors lose."""
