"""The few parts of a picture that need some costly work."""

from __future__ import annotations

import cv2
import numpy as np


def any_in_cells(wanted: np.ndarray, side: int) -> np.ndarray:
    """uint8: for each square of that `side`, whether it holds any of the boolean `wanted`."""
    window = np.ones((side, side), np.uint8)
    return cv2.dilate(wanted.view(np.uint8), window, anchor=(0, 0))[::side, ::side]


def box_round(planes: np.ndarray, margin: int = 0) -> tuple[slice, slice]:
    """The rows and columns of (H, W, C) `planes` that hold all but zeros, and a `margin`."""
    x, y, width, height = cv2.boundingRect((planes != 0).view(np.uint8).reshape(len(planes), -1))
    if not width:
        return slice(0, 0), slice(0, 0)
    left, right = x // planes.shape[2], (x + width - 1) // planes.shape[2] + 1
    rows = slice(max(y - margin, 0), y + height + margin)
    return rows, slice(max(left - margin, 0), right + margin)


def boxes_apart(cells: np.ndarray) -> np.ndarray:
    """Rows of x, y, width and height that do not touch, and hold all of the uint8 `cells`."""
    cells = cells.copy()
    while True:
        stats = cv2.connectedComponentsWithStats(cells)[2][1:]
        if np.array_equal(stats[:, 2] * stats[:, 3], stats[:, 4]):
            return stats[:, :4]
        for x, y, across, down, _ in stats.tolist():
            cells[y : y + down, x : x + across] = 1
