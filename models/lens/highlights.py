"""Find the lamps and glints that the camera clipped, and guess how bright they were.

A lamp is clipped, small and alone. A white shirt or the sky is not small, and a speck that clips
on some frames only is too faint once smoothed, which is what keeps discs from twinkling.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numba
import numpy as np

from ..runtime.lanes import LANES, clamp, kernel, load_rgb, maximum, splat, store
from ..runtime.threads import parallel

BRIGHTEST = 24.0
"""A lamp's light is multiplied by up to 1 + this, at `highlights` = 1."""
CLIPPED = (0.88, 0.98)
"""The value of the brightest channel, anywhere close by, over which a pixel comes to be clipped."""
SOLID = (0.27, 0.95)
"""The same for the smoothed light, which a speck does not reach."""
PALE = (0.6, 0.8)
"""The values over which a pixel comes to count toward a bright area."""
CROWDED = (0.1, 0.3)
"""The share of its surroundings that is bright, over which a lamp comes to be a surface."""
HALVED = 0.08
"""A lamp that fills this share gets half the boost, so that a large one does not burn out."""
DAYLIGHT = (0.25, 0.55)
"""The mean value of the neighbourhood, or of the picture, over which night comes to be day."""
NIGHT_GLOW, DAY_BOOST = 2.6, 0.3
"""At night a lamp's own glow may crowd it this many times more. By day, when paper and paint clip
too, it gets this share of the boost."""

# Shares of the picture's short side.
SURROUNDINGS = 0.02
SPECK = 1 / 1080
FULL_RADIUS = 0.008
"""The boost grows with the blur up to this radius. What is in focus gets none."""
BORDER = 0.012
"""It fades toward the frame's edge, so that a disc does not vanish at once when its lamp leaves."""
CELL = 1 / 135


class Lights(NamedTuple):
    """The pixels to brighten."""

    rows: np.ndarray
    columns: np.ndarray
    gains: np.ndarray
    """(n,) float32 factors on the encoded values."""


@numba.njit(nogil=True, cache=True, inline="always")
def _rise(value: float, low: float, high: float) -> float:
    share = min(max((value - low) / (high - low), 0.0), 1.0)
    return share * share * (3 - 2 * share)


@kernel
def _survey(
    image: np.ndarray, cell: int, cells: np.ndarray, line: np.ndarray, start: int, stop: int
) -> None:
    """Fill rows of `cells` (3, rows, columns): the share that is bright, the peak, the mean."""
    height, width = image.shape[0], image.shape[1] // 3
    for row in range(start, stop):
        rows = min(cell, height - row * cell)
        for step in range(0, width, LANES):
            x, pale, peak, level = min(step, width - LANES), splat(0), splat(0), splat(0)
            for y in range(row * cell, row * cell + rows):
                red, green, blue = load_rgb(image, y, 3 * x)
                value = maximum(maximum(red, green), blue)
                pale += clamp((value - PALE[0]) * (1 / (PALE[1] - PALE[0])))
                peak, level = maximum(peak, value), level + value
            store(line, pale, 0, x)
            store(line, peak, 1, x)
            store(line, level, 2, x)
        for column in range(cells.shape[2]):
            columns, total, most, mean = min(cell, width - column * cell), 0.0, 0.0, 0.0
            for x in range(column * cell, column * cell + columns):
                total, most, mean = total + line[0, x], max(most, line[1, x]), mean + line[2, x]
            cells[0, row, column], cells[1, row, column] = total / (rows * columns), most
            cells[2, row, column] = mean / (rows * columns)


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _score(
    image: np.ndarray, bell: np.ndarray, rows: np.ndarray, columns: np.ndarray, scores: np.ndarray
) -> None:
    """Multiply each pixel's score by how surely it is clipped, and more than a speck."""
    reach = len(bell) // 2
    for index in range(len(rows)):
        smoothed = peak = 0.0
        for dy in range(len(bell)):
            y = min(max(rows[index] + dy - reach, 0), image.shape[0] - 1)
            for dx in range(len(bell)):
                x = min(max(columns[index] + dx - reach, 0), image.shape[1] - 1)
                value = min(max(image[y, x, 0], image[y, x, 1], image[y, x, 2], 0.0), 1.0)
                smoothed, peak = smoothed + bell[dy] * bell[dx] * value * value, max(peak, value)
        scores[index] *= _rise(smoothed, SOLID[0], SOLID[1]) * _rise(peak, CLIPPED[0], CLIPPED[1])


def _rises(values: np.ndarray, low: float, high: float) -> np.ndarray:
    share = np.clip((values - low) / (high - low), 0, 1)
    return share * share * (3 - 2 * share)


def _candidates(image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the bright pixels near a lone peak, and how alone each is."""
    height, width = image.shape[:2]
    short = min(height, width)
    cell = max(round(short * CELL), 2)
    cells = np.empty((3, -(-height // cell), -(-width // cell)), np.float32)
    lines, line = image.reshape(height, -1), (3, width)
    parallel(lambda *band: _survey(lines, cell, cells, np.empty(line, "f"), *band), cells.shape[1])

    # Taking the most crowded spot nearby keeps the corners and tips of a bright area unlit too.
    spread = max(short * SURROUNDINGS / cell, 1.0)
    nearby = np.ones((2 * round(1.3 * spread) + 1,) * 2, np.uint8)
    crowd = cv2.dilate(cv2.GaussianBlur(cells[0], (0, 0), spread), nearby)
    around = cv2.blur(cv2.blur(cells[2], (2 * round(5 * spread) + 1,) * 2), nearby.shape)
    day = _rises(np.maximum(around, cells[2].mean()), *DAYLIGHT)
    alone = 1 - _rises(crowd / (NIGHT_GLOW + (1 - NIGHT_GLOW) * day), *CROWDED)
    alone *= (1 + (DAY_BOOST - 1) * day) / (1 + crowd / HALVED)
    by_peak = cv2.dilate(cells[1], np.ones((3, 3), np.uint8)) > CLIPPED[0]
    top, left = np.nonzero((alone > 0) & by_peak & (cells[1] > PALE[0]))
    dy, dx = np.divmod(np.arange(cell * cell), cell)
    rows, columns = (top[:, None] * cell + dy).ravel(), (left[:, None] * cell + dx).ravel()
    inside = (rows < height) & (columns < width)
    rows, columns, scores = rows[inside], columns[inside], alone[top, left].repeat(cell**2)[inside]
    red, green, blue = image.reshape(-1, 3).take(rows * width + columns, axis=0).T
    bright = np.maximum(np.maximum(red, green), blue) > PALE[0] / 2
    return rows[bright], columns[bright], scores[bright]


def find_lights(image: np.ndarray, defocus: np.ndarray, strength: float, gamma: float) -> Lights:
    """The boost for an encoded, C-ordered `image` (H, W, 3), blurred by `defocus` (H, W) pixels."""
    height, width = defocus.shape
    short = min(height, width)
    if short < LANES:
        return Lights(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, np.float32))
    rows, columns, scores = _candidates(image)
    blurred = np.abs(defocus.take(rows * width + columns)) > 1
    rows, columns, scores = rows[blurred], columns[blurred], scores[blurred]
    spread = max(short * SPECK, 1.3)
    bell = cv2.getGaussianKernel(2 * round(2 * spread) + 1, spread).ravel()
    _score(image, bell, rows, columns, scores)
    rows, columns, scores = rows[scores > 0], columns[scores > 0], scores[scores > 0]

    # A glint on a sharp subject's rim may have the background's depth, and must not become a halo.
    radius = np.abs(defocus[rows, columns])
    for dy, dx in ((-3, 0), (3, 0), (0, -3), (0, 3)):
        beside = defocus[np.clip(rows + dy, 0, height - 1), np.clip(columns + dx, 0, width - 1)]
        radius = np.minimum(radius, np.abs(beside))
    inset = np.minimum(
        np.minimum(rows, height - 1 - rows), np.minimum(columns, width - 1 - columns)
    )
    scores *= _rises(radius, 1, 1 + short * FULL_RADIUS) * _rises(inset, 0, short * BORDER)
    lit = scores > 0
    gains = (1 + strength * BRIGHTEST * scores[lit]) ** (1 / gamma)
    return Lights(rows[lit], columns[lit], gains.astype(np.float32))
