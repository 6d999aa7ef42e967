"""Lamps at night, in linear light, and as a camera clips them."""

import numpy as np


def lamp(x, y, radius, peak=20, size=(136, 180), colour=(1, 1, 1)):
    """A bell of light with a faint glow, on a dark ground."""
    rows, columns = np.indices(size)
    square = ((rows - y) ** 2 + (columns - x) ** 2) / radius**2
    light = peak * (np.exp(-square) + 0.004 / (1 + square / 6) ** 2)
    return (0.004 + light[..., None] * colour).astype(np.float32)


def clipped(light):
    return np.minimum(light, 1) ** np.float32(1 / 2.2)
