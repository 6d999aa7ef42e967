"""Tell a cut from a flash, a fast pan or something sweeping past the lens."""

from __future__ import annotations

import cv2
import numpy as np

FLAT_LEVELS, WASHED_OUT = 8, 225
"""A blank picture spans fewer 8-bit levels than the first, or lies wholly above the second."""
SPAN, SPAN_STRIDE = (0.3, 99.7), 2
"""The percentiles between which that span is measured, and the pixels between its samples."""

PALETTE_BINS = 8
"""Bins of a palette along each of red, green and blue."""

UNRELATED = 0.1
"""The most likeness that two shots have by chance."""
SUDDEN = 0.13
"""A cut's likeness is less than this share of the usual one."""
RECOLOURED, RECOLOURED_GAIN = 0.15, 2
"""Or this share of its pixels changes colour, on top of so many times the usual share."""


def is_blank(grey: np.ndarray) -> bool:
    """Whether the picture is black, or washed out, with nothing in it to follow."""
    low, high = np.percentile(grey[::SPAN_STRIDE, ::SPAN_STRIDE], SPAN)
    return bool(high - low < FLAT_LEVELS or low > WASHED_OUT)


def palette(rgb: np.ndarray) -> np.ndarray:
    counts = cv2.calcHist([rgb], [0, 1, 2], None, [PALETTE_BINS] * 3, [0, 256] * 3)
    return counts.ravel() / counts.sum()


def palette_change(a: np.ndarray, b: np.ndarray) -> float:
    """The share of pixels that would have to change colour to turn one palette into the other."""
    return float(np.abs(a - b).sum() / 2)


def is_cut(likeness: float, usual_likeness: float, change: float, usual_change: float) -> bool:
    """A cut loses the picture's detail all at once; violent motion loses it by degrees.

    `likeness` is from `flow.match`, which allows for exposure and pans, and `change` from
    `palette_change`. The usual values are those of the last few frames.
    """
    if likeness > UNRELATED:
        return False
    return (
        likeness < SUDDEN * usual_likeness or change > RECOLOURED + RECOLOURED_GAIN * usual_change
    )
