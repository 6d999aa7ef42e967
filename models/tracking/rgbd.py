"""One frame as the subject finder and the tracker see it: picture, disparity and flow.

These arrays all cover the whole picture but differ in size, so places are given in fractions.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import cv2
import numpy as np

Box = tuple[float, float, float, float]
"""x0, y0, x1, y1 in fractions of the picture."""

GRID_LINES = 90
"""Short side of the grid on which the whole picture is searched for subjects."""
GRID_LENGTH = 4 * GRID_LINES
"""The most cells along its long side."""

CAMERA_SAMPLES = (16, 12)
"""Columns and rows of flow from which the camera's step is taken."""

SUPERSAMPLING = 3
"""The most samples, each way, that are averaged into one colour."""

EPSILON = 1e-6
"""Keeps a sum of weights from being zero."""


@dataclass
class Rgbd:
    image: np.ndarray
    """(h, w, 3) uint8 RGB with square pixels."""
    disparity: np.ndarray
    """(h, w) float32 in [0, 1]."""
    flow: np.ndarray | None = None
    """(h, w, 2) float32, in its own pixels, from each pixel to its place in the last frame."""
    confidence: np.ndarray | None = None
    """(h, w) float32 in [0, 1], for `flow`."""
    window: Box = (0.0, 0.0, 1.0, 1.0)
    """The picture inside any letterbox bars."""

    @property
    def short_side(self) -> np.ndarray:
        """The length of the short side as a fraction of the width and of the height."""
        height, width = self.image.shape[:2]
        return min(height, width) / np.array([width, height])

    @functools.cached_property
    def grid_shape(self) -> tuple[int, int]:
        """Columns and rows of the grid that covers `window`."""
        extent = np.subtract(self.window[2:], self.window[:2]) / self.short_side
        columns, rows = np.clip(np.rint(extent / extent.min() * GRID_LINES), 1, GRID_LENGTH)
        return int(columns), int(rows)

    @functools.cached_property
    def grid(self) -> np.ndarray:
        """Disparity on the grid."""
        return self.depths(self.window, self.grid_shape)

    @functools.cached_property
    def camera_step(self) -> np.ndarray:
        """How far most of the picture has moved since the last frame."""
        steps, _ = self.steps(self.window, CAMERA_SAMPLES)
        return np.median(steps.reshape(-1, 2), axis=0)

    def colours(self, box: Box, shape: tuple[int, int]) -> np.ndarray:
        """`box` resampled to `shape` (columns, rows), as 8-bit Lab."""
        image = self.image
        height, width = image.shape[:2]
        stride = np.sqrt(
            (box[2] - box[0]) * width / shape[0] * (box[3] - box[1]) * height / shape[1]
        )
        # Sampling finer and then averaging keeps fine texture from aliasing.
        fine = int(np.clip(np.rint(stride), 1, SUPERSAMPLING))
        patch = _resample(image, box, (shape[0] * fine, shape[1] * fine), cv2.INTER_LINEAR)
        return cv2.cvtColor(
            cv2.resize(patch, shape, interpolation=cv2.INTER_AREA), cv2.COLOR_RGB2Lab
        )

    def depths(self, box: Box, shape: tuple[int, int]) -> np.ndarray:
        """Disparity in `box`, not interpolated: nothing lies between a subject and its backdrop."""
        return _resample(self.disparity, box, shape, cv2.INTER_NEAREST)

    def steps(self, box: Box, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """How far each sample of `box` has come since the last frame, and its confidence."""
        if self.flow is None:
            return np.zeros((*shape[::-1], 2), np.float32), np.zeros(shape[::-1], np.float32)
        size = np.array(self.flow.shape[1::-1], np.float32)
        steps = _resample(self.flow, box, shape, cv2.INTER_LINEAR) / -size
        if self.confidence is None:
            return steps, np.ones(shape[::-1], np.float32)
        return steps, _resample(self.confidence, box, shape, cv2.INTER_LINEAR)

    def inside(self, box: Box, shape: tuple[int, int]) -> np.ndarray:
        """Which samples of `box` lie in the picture."""
        x, y = sample_places(box, shape)
        left, top, right, bottom = self.window
        return ((y >= top) & (y <= bottom))[:, None] & ((x >= left) & (x <= right))


def sample_places(box: Box, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The x of each column and the y of each row when `box` is resampled to `shape`."""
    x = box[0] + (np.arange(shape[0], dtype=np.float32) + 0.5) * ((box[2] - box[0]) / shape[0])
    y = box[1] + (np.arange(shape[1], dtype=np.float32) + 0.5) * ((box[3] - box[1]) / shape[1])
    return x, y


def box_around(centre: np.ndarray, size: np.ndarray) -> Box:
    (x0, y0), (x1, y1) = (centre - size / 2).tolist(), (centre + size / 2).tolist()
    return x0, y0, x1, y1


def centre_and_size(box: Box) -> tuple[np.ndarray, np.ndarray]:
    return np.add(box[:2], box[2:]) / 2, np.subtract(box[2:], box[:2])


def clip_box(box: Box, limits: Box) -> Box:
    x0, x1 = (min(max(x, limits[0]), limits[2]) for x in box[::2])
    y0, y1 = (min(max(y, limits[1]), limits[3]) for y in box[1::2])
    return x0, y0, x1, y1


def quantiles(values: np.ndarray, weights: np.ndarray, shares: tuple[float, ...]) -> list[float]:
    """Weighted quantiles, each of which is one of `values`."""
    order = np.argsort(values, axis=None)
    total = np.cumsum(weights.ravel()[order] + 1e-9, dtype=np.float64)
    return values.ravel()[order[np.searchsorted(total, np.multiply(shares, total[-1]))]].tolist()


def _resample(array: np.ndarray, box: Box, shape: tuple[int, int], method: int) -> np.ndarray:
    height, width = array.shape[:2]
    across = (box[2] - box[0]) * width / shape[0]
    down = (box[3] - box[1]) * height / shape[1]
    to_source = np.array(
        [
            [across, 0, box[0] * width + across / 2 - 0.5],
            [0, down, box[1] * height + down / 2 - 0.5],
        ]
    )
    flags = method | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(array, to_source, shape, flags=flags, borderMode=cv2.BORDER_REPLICATE)
