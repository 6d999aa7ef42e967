"""Guess the disparity of pixels that the flow could not follow, from neighbours that it could."""

from __future__ import annotations

import cv2
import numba
import numpy as np

REACH = 12
STRIDE = 3
"""Neighbours are taken this many pixels apart, out to `REACH`."""


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _refill(
    disparity: np.ndarray,
    colour: np.ndarray,
    confidence: np.ndarray,
    lost: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    f = np.float32
    out = disparity.copy()
    height, width = disparity.shape
    for y in range(height):
        for x in range(width):
            if not lost[y, x]:
                continue
            middle = (high[y, x] + low[y, x]) / 2
            for_near = for_far = near_sum = far_sum = f(0)
            for j in range(max(y - REACH, y % STRIDE), min(y + REACH + 1, height), STRIDE):
                for i in range(max(x - REACH, x % STRIDE), min(x + REACH + 1, width), STRIDE):
                    unlike = f(0)
                    for channel in range(3):
                        unlike += (colour[j, i, channel] - colour[y, x, channel]) ** 2
                    apart = f((j - y) ** 2 + (i - x) ** 2)
                    doubt = (f(1) + unlike * f(150)) ** 2 * (f(1) + apart * f(0.03))
                    weight = (confidence[j, i] ** 2 + f(0.02)) / doubt
                    near = weight if disparity[j, i] > middle else f(0)
                    for_near += near
                    for_far += weight - near
                    near_sum += near * disparity[j, i]
                    far_sum += (weight - near) * disparity[j, i]
            # A pixel changes sides only on a clear vote.
            if disparity[y, x] > middle and for_far > 1.5 * for_near:
                out[y, x] = far_sum / for_far
            elif disparity[y, x] <= middle and for_near > 2.5 * for_far:
                out[y, x] = near_sum / for_near
    return out


def refill(disparity: np.ndarray, colour: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """Untrusted pixels beside a depth edge join the side whose trusted pixels look like them.

    This is what removes the trail behind a moving subject, where the flow drags its depth over the
    background that it uncovers.
    """
    square = np.ones((2 * REACH + 1, 2 * REACH + 1), np.uint8)
    low, high = cv2.erode(disparity, square), cv2.dilate(disparity, square)
    steps = cv2.morphologyEx(disparity, cv2.MORPH_GRADIENT, square[:3, :3])
    lost = (confidence < 0.6) & (cv2.dilate(steps, square) > 0.06)
    return _refill(disparity, colour, confidence, lost, low, high)
