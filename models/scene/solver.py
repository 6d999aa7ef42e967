"""Spread a correction from where it is known over the surfaces that join it there.

It is weighted least squares, solved along rows and columns in turn, after Min, Choi, Lu, Ham, Sohn
and Do, *Fast Global Image Smoothing Based on Weighted Least Squares* (2014).
"""

from __future__ import annotations

import numba
import numpy as np

ROUNDS = 3

STEP = 1.5
"""A slope, in disparity over the map's height, that loosens a joint by a factor of e."""


def along_surfaces(
    values: np.ndarray, weights: np.ndarray, disparity: np.ndarray, reach: float
) -> np.ndarray:
    """The local mean of `values` under `weights`, over about `reach` of the map's height.

    It does not cross the edges of `disparity`.
    """
    height = len(disparity)
    down, across = (
        np.exp(np.abs(np.diff(each, axis=0)) * np.float32(-height / STEP))
        for each in (disparity, np.ascontiguousarray(disparity.T))
    )
    planes = np.array([values * weights, weights], np.float32)
    for count in range(ROUNDS):
        stiffness = 1.5 * (reach * height) ** 2 * 4 ** (ROUNDS - 1 - count) / (4**ROUNDS - 1)
        for joints in (down, across):
            for plane in planes:
                _smooth_columns(plane, joints * np.float32(stiffness))
            planes = np.ascontiguousarray(planes.transpose(0, 2, 1))
    return planes[0] / planes[1]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _smooth_columns(plane: np.ndarray, joints: np.ndarray) -> None:
    """Solve each column's tridiagonal system in place."""
    height, width = plane.shape
    carried = np.zeros((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            above = joints[y - 1, x] if y else np.float32(0)
            below = joints[y, x] if y < height - 1 else np.float32(0)
            pivot = 1 + below + above * (1 - carried[y - 1, x])
            carried[y, x] = below / pivot
            plane[y, x] = (plane[y, x] + above * plane[y - 1, x]) / pivot
    for y in range(height - 2, -1, -1):
        for x in range(width):
            plane[y, x] += carried[y, x] * plane[y + 1, x]
