"""Blur the scraps of a map that lie between the two sides of a depth edge.

Mid-pull, the focal plane is between a subject and its background. A soft edge in the map, or a
crumb with a depth of neither side, crosses that plane and would come out as a sharp speck. A real
surface there ends in clean steps, or runs on away from the edge, and is left alone.
"""

from __future__ import annotations

import cv2
import numpy as np

from .occlusion import (
    CELL,
    RAMP_SHARE,
    RAMP_SLOPE,
    SPECK_REACH,
    SPECK_SHARE,
    SPECK_STEP,
    SPECK_STEP_SHARE,
)


def _square(side: int) -> np.ndarray:
    return np.ones((side, side), np.uint8)


def _lesser_side(defocus: np.ndarray, blur: float) -> np.ndarray:
    """For each cell, the lesser radius of two sides that have the focal plane between them."""
    samples, window = np.ascontiguousarray(defocus[::CELL, ::CELL]), _square(2 * SPECK_REACH + 1)
    near, far = cv2.dilate(samples, window), cv2.erode(samples, window)
    is_edge = np.clip((near - far) / max(SPECK_STEP, SPECK_STEP_SHARE * blur) - 1, 0, 1)
    return np.maximum(np.minimum(near, -far), 0) * is_edge * np.float32(SPECK_SHARE)


def _on_ramps(defocus: np.ndarray) -> np.ndarray:
    """For each cell, from 0 to 1: whether the map close by climbs steeply twice in a row."""
    stride = CELL // 2
    samples = np.ascontiguousarray(defocus[::stride, ::stride])
    climb = np.zeros_like(samples)
    for lines, into in (samples, climb), (samples.T, climb.T):
        steps = np.diff(lines, axis=0)
        twice = np.maximum(np.minimum(steps[1:], steps[:-1]), -np.maximum(steps[1:], steps[:-1]))
        np.maximum(into[1:-1], twice, out=into[1:-1])
    share = cv2.blur(np.clip(climb - stride * RAMP_SLOPE, 0, 1), (4 * SPECK_REACH - 2,) * 2)[
        ::2, ::2
    ]
    return np.clip(cv2.dilate(share, _square(3)) / RAMP_SHARE - 1, 0, 1)


def remove_specks(defocus: np.ndarray, blur: float) -> None:
    """Raise the specks' radii, in place. The result is continuous in the focus."""
    lesser = _lesser_side(defocus, blur)
    if lesser.any():
        lesser *= _on_ramps(defocus)
    if not lesser.any():
        return
    sharpest = cv2.erode(np.abs(defocus), _square(CELL), anchor=(0, 0))[::CELL, ::CELL].copy()
    # No cell is made more blurred than the sharpest thing just outside the edge's reach.
    least = np.minimum(
        lesser, cv2.erode(np.maximum(sharpest, lesser), _square(2 * SPECK_REACH + 3))
    )
    rows, columns = np.nonzero(least > sharpest)
    down, across = np.divmod(np.arange(CELL * CELL), CELL)
    y = np.minimum(CELL * rows[:, None] + down, defocus.shape[0] - 1)
    x = np.minimum(CELL * columns[:, None] + across, defocus.shape[1] - 1)
    specks = defocus[y, x]
    defocus[y, x] = np.copysign(np.maximum(abs(specks), least[rows, columns, None]), specks)
