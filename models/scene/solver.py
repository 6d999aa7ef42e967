"""Spread evidence from where it is known over the surfaces that join it there.

It is weighted least squares, solved along rows and columns in turn, after Min, Choi, Lu, Ham, Sohn
and Do, *Fast Global Image Smoothing Based on Weighted Least Squares* (2014).
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numba
import numpy as np

ROUNDS = 2

STEP = 1.5
"""A slope, in disparity over the map's height, that loosens a joint by a factor of e."""


class Evidence(NamedTuple):
    """What one cue says of each cell, and how firmly."""

    values: np.ndarray | float
    weights: np.ndarray


def along_surfaces(
    evidence: Iterable[Evidence],
    disparity: np.ndarray,
    reach: float,
    loose: np.ndarray | None = None,
) -> np.ndarray:
    """The weighted mean of the evidence round each cell, over about `reach` of the map's height.

    It does not cross the edges of `disparity`, except where those are `loose`, from 0 to 1.
    """
    height = len(disparity)
    planes = np.zeros((2, *disparity.shape), np.float32)
    for values, weights in evidence:
        planes[0] += values * weights
        planes[1] += weights
    firm = np.float32(-height / STEP) * (np.ones_like(disparity) if loose is None else 1 - loose)
    down, across = (
        np.exp(np.maximum(np.abs(np.diff(each, axis=0)) * np.maximum(by[1:], by[:-1]), -20))
        for each, by in ((disparity, firm), (np.ascontiguousarray(disparity.T), firm.T))
    )
    for count in range(ROUNDS):
        stiffness = 1.5 * (reach * height) ** 2 * 4 ** (ROUNDS - 1 - count) / (4**ROUNDS - 1)
        for joints in (down, across):
            _smooth_columns(planes, joints, np.float32(stiffness))
            planes = np.ascontiguousarray(planes.transpose(0, 2, 1))
    return planes[0] / np.maximum(planes[1], 1e-20)


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _smooth_columns(planes: np.ndarray, joints: np.ndarray, stiffness: np.float32) -> None:
    """Solve each column's tridiagonal system in place, for both planes."""
    _, height, width = planes.shape
    one, links = np.float32(1), np.zeros((height + 1, width), np.float32)
    links[1:-1] = joints * stiffness
    carried, shares = np.zeros((height + 1, width), np.float32), np.empty(width, np.float32)
    for y in range(height):
        above, below, before, now = links[y], links[y + 1], carried[y], carried[y + 1]
        for x in range(width):
            shares[x] = one / (one + below[x] + above[x] * (one - before[x]))
            now[x] = below[x] * shares[x]
        for plane in planes:
            row, last = plane[y], plane[y - 1]
            for x in range(width):
                row[x] = (row[x] + above[x] * last[x]) * shares[x]
    for y in range(height - 2, -1, -1):
        for plane in planes:
            row, after, share = plane[y], plane[y + 1], carried[y + 1]
            for x in range(width):
                row[x] += share[x] * after[x]
