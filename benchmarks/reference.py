"""BokehMe's classical scatter, written directly: the oracle in tests, the baseline in benchmarks.

It costs the square of the radius for each pixel.
"""

from __future__ import annotations

import math

import numba
import numpy as np

from focuspull.models.lens.aperture import Aperture
from focuspull.models.runtime.threads import parallel

TAIL = 1.5
"""Pixels beyond the rim at which a weight is under a hundred-thousandth, and is dropped."""


@numba.njit(nogil=True, cache=True, fastmath=True)
def scatter_weight(radius: float, rim: float, distance: float) -> float:
    """The weight of a source at `distance`, where its aperture's rim is `rim` pixels out."""
    return (0.5 + 0.5 * math.tanh(4 * (rim - distance))) / (radius * radius + 0.2)


@numba.njit(nogil=True, cache=True, fastmath=True)
def _scatter_rows(
    light: np.ndarray,
    defocus: np.ndarray,
    rims: np.ndarray,
    sums: np.ndarray,
    dilated: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Scatter every source onto rows [start, stop), so that no two threads write one pixel."""
    height, width = defocus.shape
    widest = len(rims) // 2
    for y in range(max(start - widest, 0), min(stop + widest, height)):
        for x in range(width):
            radius = abs(defocus[y, x])
            reach = int(radius + TAIL)
            for row in range(max(y - reach, start), min(y + reach + 1, stop)):
                for column in range(max(x - reach, 0), min(x + reach + 1, width)):
                    rim = radius * rims[row - y + widest, column - x + widest]
                    distance = math.sqrt((row - y) ** 2 + (column - x) ** 2)
                    if distance > rim + TAIL:
                        continue
                    weight = scatter_weight(radius, rim, distance)
                    for channel in range(3):
                        sums[row, column, channel] += weight * light[y, x, channel]
                    sums[row, column, 3] += weight
                    if distance <= rim:
                        dilated[row, column] = max(dilated[row, column], defocus[y, x])


def reference_scatter(
    image: np.ndarray, defocus: np.ndarray, gamma: float = 2.2, aperture: Aperture | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The bokeh (H, W, 3) and dilated defocus (H, W) of an image and its signed defocus in pixels.

    The aperture is the same all over the frame: the paper has no cat's-eye.
    """
    defocus = np.ascontiguousarray(defocus, np.float32)
    light = np.ascontiguousarray(np.maximum(image, 0) ** gamma, np.float32)
    widest = int(float(np.abs(defocus).max()) + TAIL)
    dy, dx = np.mgrid[-widest : widest + 1, -widest : widest + 1]
    rims = (aperture or Aperture()).rim(dx, dy)
    sums, dilated = np.zeros((*defocus.shape, 4)), defocus.copy()
    parallel(lambda *rows: _scatter_rows(light, defocus, rims, sums, dilated, *rows), len(defocus))
    return ((sums[..., :3] / sums[..., 3:]) ** (1 / gamma)).astype(np.float32), dilated
