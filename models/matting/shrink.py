"""The small picture that the coarse network sees, in training as in use."""

from __future__ import annotations

import cv2
import numba
import numpy as np

LINES = 360
"""The small picture's short side. A smaller picture keeps its own size."""


def small_size(image: np.ndarray) -> tuple[int, int]:
    height, width = image.shape[:2]
    scale = min(LINES / min(height, width), 1)
    return round(width * scale), round(height * scale)


def shrink(image: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """`image` at `size`, a width and a height.

    A box filter would let fine texture alias, and the aliases crawl when the picture moves.
    """
    across, down = image.shape[1] / size[0], image.shape[0] / size[1]
    if down >= 2 and image.dtype == np.float32:
        # Most rows are dropped, so only those that stay are filtered.
        rows = np.empty((size[1], *image.shape[1:]), np.float32)
        source = np.ascontiguousarray(image).reshape(len(image), -1)
        _fewer_rows(source, _low_pass(down).ravel(), rows.reshape(len(rows), -1))
        image, down = rows, 1
    if max(across, down) > 1:
        image = cv2.sepFilter2D(image, -1, _low_pass(across), _low_pass(down))
    return cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)


@numba.njit(nogil=True, cache=True, fastmath=True)
def _fewer_rows(image: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """Filter down the columns by `taps`, and read between rows as a linear resize does."""
    last = len(image) - 1
    for row in range(len(out)):
        at = (row + 0.5) * len(image) / len(out) - 0.5
        share, line = at - int(at), out[row]
        line[:] = 0
        for tap in range(len(taps) + 1):
            upper, lower = taps[tap] if tap < len(taps) else 0, taps[tap - 1] if tap else 0
            weight = np.float32(upper + share * (lower - upper))
            source = image[max(last - abs(last - abs(int(at) + tap - len(taps) // 2)), 0)]
            for x in range(len(line)):
                line[x] += weight * source[x]


def _low_pass(ratio: float) -> np.ndarray:
    taps = 2 * int(ratio / 2 + 0.5) + 1 if ratio > 1 else 1
    return cv2.getGaussianKernel(taps, 0.45 * max(ratio * ratio - 1, 1e-3) ** 0.5, cv2.CV_32F)
