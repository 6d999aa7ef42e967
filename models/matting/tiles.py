"""Square tiles of a full-size picture, and the same squares out of smaller planes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

SIDE = 24
BATCH = 16
"""So many tiles at once stay in the processor's cache."""


@dataclass
class Tiles:
    shape: tuple[int, ...]
    """The picture's height and width."""
    corners: np.ndarray
    """(n, 2): each tile's first row and column."""

    def _lines(self, halo: int) -> tuple[np.ndarray, np.ndarray]:
        steps = np.arange(-halo, SIDE + halo)
        return self.corners[:, :1] + steps, self.corners[:, 1:] + steps

    def places(self) -> np.ndarray:
        """(n, side, side): indices into the flattened picture, and -1 beyond it."""
        rows, columns = self._lines(0)
        rows, columns, (height, width) = rows[..., None], columns[:, None], self.shape
        return np.where((rows < height) & (columns < width), width * rows + columns, -1)

    def cut(self, image: np.ndarray, halo: int = 0) -> np.ndarray:
        """(n, side, side, ...). Beyond the picture, its border is repeated."""
        rows, columns = self._lines(halo)
        height, width = self.shape
        index = width * rows.clip(0, height - 1)[..., None] + columns.clip(0, width - 1)[:, None]
        return image.reshape(-1, *image.shape[2:]).take(index, axis=0)

    def sample(self, planes: np.ndarray, covers: tuple[float, ...], halo: int = 0) -> np.ndarray:
        """(n, planes, side, side), bilinear. The picture `covers` so many rows and columns."""
        rows, columns = (
            ((lines + 0.5) * (small / full) - 0.5).astype(np.float32)
            for lines, small, full in zip(self._lines(halo), covers, self.shape, strict=True)
        )
        side = rows.shape[1]
        x, y = columns.repeat(side, axis=0), rows.reshape(-1, 1).repeat(side, axis=1)
        sampled = (
            cv2.remap(plane, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            for plane in planes
        )
        return np.stack([plane.reshape(-1, side, side) for plane in sampled], axis=1)

    def paste(self, tiles: np.ndarray, image: np.ndarray) -> None:
        for (y, x), tile in zip(self.corners.tolist(), tiles, strict=True):
            target = image[y : y + SIDE, x : x + SIDE]
            target[:] = tile[: len(target), : target.shape[1]]


def covering(wanted: np.ndarray, shape: tuple[int, ...]) -> Iterator[Tiles]:
    """Batches of the tiles of a picture of `shape` that touch the small, boolean `wanted`."""
    sums, bounds = cv2.integral(wanted.view(np.uint8)), []
    for small, full in zip(wanted.shape, shape, strict=True):
        starts = np.arange(0, full, SIDE)
        bounds += [starts * small // full, np.minimum(-(-(starts + SIDE) * small // full), small)]
    top, bottom, left, right = bounds
    strips = sums[bottom] - sums[top]
    corners = SIDE * np.argwhere(strips[:, right] > strips[:, left])
    for first in range(0, len(corners), BATCH):
        yield Tiles(shape, corners[first : first + BATCH])
