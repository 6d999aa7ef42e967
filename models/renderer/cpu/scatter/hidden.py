"""Guess the surface that runs on behind each depth edge.

A lens sees round an edge, as far as the defocus on its two sides differs. So a pixel looks for
surfaces that lie deeper than they are distant, and takes its guess from the closest of them.
"""

from __future__ import annotations

import numpy as np

from ....runtime.lanes import (
    LANES,
    Lanes,
    absolute,
    any_above,
    clamp,
    group_least,
    group_most,
    group_total,
    inline,
    kernel,
    load,
    maximum,
    minimum,
    most,
    splat,
    store,
)
from ...occlusion import (
    CELL,
    EDGE_DOUBT,
    FAR_SHARE,
    FAR_SLACK,
    LEAST_CONFIDENCE,
    TEXTURE_GONE,
    TEXTURE_KEPT,
)
from ..gamma import DEFOCUS, MARGIN

FARTHEST, NEAREST, CONFIDENCE = 3, 4, 5
"""Planes of the cells, after the light of each cell's farthest surface."""
SURE = 4
"""The plane of the guess after its light and defocus, which are both multiplied by it."""


@kernel
def summarise(
    planes: np.ndarray, cells: np.ndarray, spare: np.ndarray, start: int, stop: int
) -> None:
    """Fill rows of `cells` (6, rows, padded columns). `spare` is (6, LANES)."""
    height, width = planes.shape[1], planes.shape[2] - 2 * MARGIN
    for row in range(start, stop):
        top, bottom = row * CELL, min(row * CELL + CELL, height)
        for x in range(MARGIN, MARGIN + width, LANES):
            low, high = splat(np.inf), splat(-np.inf)
            for y in range(top, bottom):
                defocus = load(planes, DEFOCUS, y, x)
                low, high = minimum(low, defocus), maximum(high, defocus)
            low, high = group_least(low), group_most(high)
            span = high - low
            red = green = blue = weight = splat(0)
            for y in range(top, bottom):
                far = clamp(
                    1 - (load(planes, DEFOCUS, y, x) - low) / (FAR_SHARE * span + FAR_SLACK)
                )
                red, green = red + far * load(planes, 0, y, x), green + far * load(planes, 1, y, x)
                blue, weight = blue + far * load(planes, 2, y, x), weight + far
            scale = 1 / group_total(weight)
            red, green = group_total(red) * scale, group_total(green) * scale
            blue = group_total(blue) * scale
            # Pixels on an edge carry some of the nearer colour, which must not spread as a halo.
            # Nor may a lamp be copied behind the edge that it stands beside.
            confidence = LEAST_CONFIDENCE + 1 / (1 + span * span * EDGE_DOUBT)
            confidence /= maximum(maximum(red, green), maximum(blue, 1))
            store(spare, red, 0, 0)
            store(spare, green, 1, 0)
            store(spare, blue, 2, 0)
            store(spare, low, FARTHEST, 0)
            store(spare, high, NEAREST, 0)
            store(spare, confidence, CONFIDENCE, 0)
            for plane in range(6):
                for cell in range(LANES // CELL):
                    column = MARGIN + (x - MARGIN) // CELL + cell
                    cells[plane, row, column] = spare[plane, cell * CELL]
        end = MARGIN + width // CELL
        for plane in range(6):
            store(cells, cells[plane, row, MARGIN], plane, row, 0)
            for column in range(end, cells.shape[2]):
                cells[plane, row, column] = cells[plane, row, end - 1]


@inline
def detail_kept(defocus: Lanes) -> Lanes:
    """How much of a hidden surface's fine detail its blur would leave."""
    return clamp((TEXTURE_GONE - absolute(defocus)) * (1 / (TEXTURE_GONE - TEXTURE_KEPT)))


@inline
def _plus(
    sums: tuple[Lanes, ...], vote: Lanes, cells: np.ndarray, y: int, x: int
) -> tuple[Lanes, ...]:
    """Add cells to sums of red, green, blue and weight."""
    red, green = sums[0] + vote * load(cells, 0, y, x), sums[1] + vote * load(cells, 1, y, x)
    return red, green, sums[2] + vote * load(cells, 2, y, x), sums[3] + vote


@kernel
def search(
    cells: np.ndarray, taps: np.ndarray, deepest: float, guess: np.ndarray, start: int, stop: int
) -> None:
    """Fill rows of `guess` (5, rows, padded columns). `taps` is `occlusion.search_taps()`."""
    last_row, last_column = cells.shape[1] - 1, cells.shape[2] - LANES
    for row in range(start, stop):
        for column in range(MARGIN, last_column, LANES):
            own = load(cells, NEAREST, row, column)
            limit = most(own) - deepest
            defocus = sure = zero = splat(0)
            broad = close = zero, zero, zero, zero
            for tap in range(len(taps)):
                fall = taps[tap, 2]
                if fall >= limit:
                    break
                y = min(max(row + int(taps[tap, 0]), 0), last_row)
                x = min(max(column + int(taps[tap, 1]), 0), last_column)
                farthest = load(cells, FARTHEST, y, x)
                drop = own - farthest - fall
                if not any_above(drop, 0):
                    continue
                evidence = clamp(drop * taps[tap, 3])
                sure = maximum(sure, evidence)
                vote = evidence * load(cells, CONFIDENCE, y, x) * taps[tap, 4]
                broad, defocus = _plus(broad, vote, cells, y, x), defocus + vote * farthest
                close = _plus(close, vote * (taps[tap, 4] * taps[tap, 4]), cells, y, x)
            scale = 1 / maximum(broad[3], 1e-20)
            sharp, defocus = detail_kept(defocus * scale), defocus * scale
            for plane in range(3):
                light, local = broad[plane] * scale, close[plane] / maximum(close[3], 1e-20)
                store(guess, (light + (local - light) * sharp) * sure, plane, row, column)
            store(guess, defocus * sure, DEFOCUS, row, column)
            store(guess, sure, SURE, row, column)
        for plane in range(5):
            store(guess, guess[plane, row, MARGIN], plane, row, 0)
            store(guess, guess[plane, row, last_column - 1], plane, row, last_column)
