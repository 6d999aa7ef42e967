"""Square tiles of a full-size picture, and the same squares out of smaller planes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numba
import numpy as np

SIDE = 24


@numba.njit(nogil=True, cache=True, fastmath=True)
def _sample(
    out: np.ndarray, planes: np.ndarray, corners: np.ndarray, down: float, across: float
) -> None:
    side, (height, width) = out.shape[2], planes.shape[1:]
    before, after = np.empty((2, side), np.uintp), np.empty((2, side), np.uintp)
    share, rows = np.empty((2, side), np.float32), np.empty((height, side), np.float32)
    for tile in range(len(corners)):
        for axis in range(2):
            scale, last = (across, width - 1) if axis else (down, height - 1)
            for i in range(side):
                at = min(max((corners[tile, axis] + i + 0.5) * scale - 0.5, 0), last)
                before[axis, i], after[axis, i] = int(at), min(int(at) + 1, last)
                share[axis, i] = at - int(at)
        for plane in range(len(planes)):
            for y in range(int(before[0, 0]), int(after[0, -1]) + 1):
                for x in range(side):
                    left, right = planes[plane, y, before[1, x]], planes[plane, y, after[1, x]]
                    rows[y, x] = left + share[1, x] * (right - left)
            for y in range(side):
                above, below, part = rows[before[0, y]], rows[after[0, y]], share[0, y]
                for x in range(side):
                    out[tile, plane, y, x] = above[x] + part * (below[x] - above[x])


@dataclass
class OutlineTiles:
    shape: tuple[int, ...]
    """The picture's height and width."""
    corners: np.ndarray
    """(n, 2): each tile's first row and column."""

    def only(self, kept: np.ndarray | slice) -> OutlineTiles:
        return OutlineTiles(self.shape, np.ascontiguousarray(self.corners[kept]))

    def batches(self, count: int) -> Iterator[OutlineTiles]:
        return (self.only(slice(at, at + count)) for at in range(0, len(self.corners), count))

    def touch(self, wanted: np.ndarray) -> np.ndarray:
        """For each tile, whether it holds any of the small, boolean `wanted`."""
        sums, small = cv2.integral(wanted.view(np.uint8)), np.array(wanted.shape)
        top, left = (self.corners * small // self.shape).T
        bottom, right = np.minimum(-(-(self.corners + SIDE) * small // self.shape), small).T
        return sums[bottom, right] - sums[top, right] > sums[bottom, left] - sums[top, left]

    def cut(self, image: np.ndarray) -> np.ndarray:
        """(n, side, side, ...). Beyond the picture, its border is repeated."""
        lines = self.corners[..., None] + np.arange(SIDE)
        lines = lines.clip(0, np.array(self.shape)[:, None] - 1)
        index = self.shape[1] * lines[:, 0, :, None] + lines[:, 1, None]
        return image.reshape(-1, *image.shape[2:]).take(index, axis=0)

    def sample(self, planes: np.ndarray, covers: tuple[float, ...]) -> np.ndarray:
        """(n, planes, side, side), bilinear. The picture `covers` so many rows and columns."""
        out = np.empty((len(self.corners), len(planes), SIDE, SIDE), np.float32)
        down, across = covers[0] / self.shape[0], covers[1] / self.shape[1]
        _sample(out, planes, np.ascontiguousarray(self.corners), down, across)
        return out

    def paste(self, tiles: np.ndarray, image: np.ndarray) -> None:
        for (y, x), tile in zip(self.corners.tolist(), tiles, strict=True):
            target = image[y : y + SIDE, x : x + SIDE]
            target[:] = tile[: len(target), : target.shape[1]]


def covering(wanted: np.ndarray, shape: tuple[int, ...]) -> OutlineTiles:
    """The tiles of a picture of `shape` that touch the small, boolean `wanted`."""
    corners = np.mgrid[: shape[0] : SIDE, : shape[1] : SIDE].reshape(2, -1).T
    tiles = OutlineTiles(shape, corners)
    return tiles.only(tiles.touch(wanted))
