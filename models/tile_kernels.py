"""Compiled stand-ins for torch's resampling and tile copies, which are several times slower on a
CPU than the convolutions that they feed. Arrays are (N, C, H, W) float32 with any strides."""

from __future__ import annotations

import numba
import numpy as np

MEAN, LARGEST, SMALLEST = range(3)


@numba.njit(nogil=True, cache=True, fastmath=True)
def halve(
    planes: np.ndarray, merge: int, scale: float, out: np.ndarray, start: int, stop: int
) -> None:
    """Rows `start` to `stop` of `out`: each 2×2 block merged, times `scale`."""
    height, width = planes.shape[2:]
    gain = np.float32(scale / 4 if merge == MEAN else scale)
    for n in range(planes.shape[0]):
        for y in range(start, stop):
            for channel in range(planes.shape[1]):
                upper = planes[n, channel, 2 * y]
                lower = planes[n, channel, min(2 * y + 1, height - 1)]
                row = out[n, channel, y]
                for x in range(len(row)):
                    left, right = np.uint32(2 * x), np.uint32(min(2 * x + 1, width - 1))
                    a, b, c, d = upper[left], upper[right], lower[left], lower[right]
                    if merge == MEAN:
                        row[x] = gain * (a + b + c + d)
                    else:
                        row[x] = gain * (max(a, b, c, d) if merge == LARGEST else min(a, b, c, d))


@numba.njit(nogil=True, cache=True)
def cut(planes: np.ndarray, corners: np.ndarray, out: np.ndarray) -> None:
    """Copy the window at each (picture, top, left), repeating the picture's edge."""
    height, width = planes.shape[2:]
    for at in range(len(corners)):
        n, top, left = corners[at]
        inside = left >= 0 and left + out.shape[3] <= width
        for y in range(out.shape[2]):
            for channel in range(planes.shape[1]):
                source, row = (
                    planes[n, channel, min(max(top + y, 0), height - 1)],
                    out[at, channel, y],
                )
                if inside:
                    source = source[left:]
                    for x in range(len(row)):
                        row[x] = source[x]
                else:
                    for x in range(len(row)):
                        row[x] = source[min(max(left + x, 0), width - 1)]


@numba.njit(nogil=True, cache=True, fastmath=True)
def cut_enlarged(planes: np.ndarray, factor: int, corners: np.ndarray, out: np.ndarray) -> None:
    """The same from `planes` enlarged bilinearly. Corners and sizes are multiples of `factor`."""
    height, width = planes.shape[2:]
    wide = np.empty((out.shape[2] // factor + 2, out.shape[3]), np.float32)
    lefts, rights = np.empty(out.shape[3], np.uint32), np.empty(out.shape[3], np.uint32)
    places = (np.arange(max(out.shape[2], out.shape[3])) + 0.5) / factor + 0.5
    cells = places.astype(np.int64)
    shares = (places - cells).astype(np.float32)
    for at in range(len(corners)):
        n, top, left = corners[at, 0], corners[at, 1] // factor - 1, corners[at, 2] // factor - 1
        for x in range(len(lefts)):
            lefts[x] = min(max(left + cells[x], 0), width - 1)
            rights[x] = min(max(left + cells[x] + 1, 0), width - 1)
        for channel in range(planes.shape[1]):
            for y in range(len(wide)):
                source = planes[n, channel, min(max(top + y, 0), height - 1)]
                for x in range(len(lefts)):
                    first = source[lefts[x]]
                    wide[y, x] = first + shares[x] * (source[rights[x]] - first)
            for y in range(out.shape[2]):
                upper, lower, share = wide[cells[y]], wide[cells[y] + 1], shares[y]
                row = out[at, channel, y]
                for x in range(len(row)):
                    row[x] = upper[x] + share * (lower[x] - upper[x])


@numba.njit(nogil=True, cache=True)
def add(parts: np.ndarray, corners: np.ndarray, onto: np.ndarray) -> None:
    """Add each part at its corner, as far as the picture goes."""
    for at in range(len(corners)):
        n, top, left = corners[at]
        for y in range(min(parts.shape[2], onto.shape[2] - top)):
            for channel in range(parts.shape[1]):
                row, part = onto[n, channel, top + y, left:], parts[at, channel, y]
                for x in range(min(len(part), len(row))):
                    row[x] += part[x]
