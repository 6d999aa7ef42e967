"""ARNet on the CPU: the twin of `hybrid/arnet.py`."""

from __future__ import annotations

import numpy as np

from ....runtime.lanes import (
    LANES,
    Lanes,
    inline,
    kernel,
    load,
    maximum,
    minimum,
    routine,
    splat,
    store,
)
from ...hybrid.constants import (
    ALIKE,
    CHANGE_KNEE,
    DEFOCUS_KNEE,
    LIGHT_KNEE,
    MAX_RADIUS,
    SHARE_KNEE,
    STEP_KNEE,
)
from ...hybrid.guide import Colour, apart, dot, minus, squashed
from .convolve import Stack, enter_row, output, run_stack
from .levels import ArrayLevel
from .tiles import HALO, PITCH, add_row, cut, enlarge_row

IMAGE, BASE, DEFOCUS, NEAREST, FARTHEST, CLOSE, WIDE, PLANES = 0, 3, 6, 7, 8, 9, 25, 41
"""The planes that are read. CLOSE holds the sides at this size, and WIDE those at the next."""
FEATURES = 31

_SIDES = [CLOSE, CLOSE + 8, WIDE, WIDE + 8]
_COLOURS = np.array([IMAGE, *(side + part for side in _SIDES for part in (IMAGE, BASE))])
_DEFOCUS = np.array([DEFOCUS, NEAREST, FARTHEST, *(side + DEFOCUS for side in _SIDES)])


@inline
def colour(row: np.ndarray, plane: int, x: int) -> Colour:
    return load(row, plane, x), load(row, plane + 1, x), load(row, plane + 2, x)


@inline
def _clipped(row: np.ndarray, plane: int, x: int) -> Lanes:
    return minimum(maximum(load(row, plane, x), -MAX_RADIUS), MAX_RADIUS)


@routine
def _read_row(planes: np.ndarray, y: int, columns: int, row: np.ndarray) -> None:
    for plane in range(WIDE):
        for x in range(0, columns, LANES):
            store(row, load(planes, plane, y, x), plane, x)
    enlarge_row(planes[WIDE:PLANES], 2, y, columns, row[WIDE:])


@routine
def _describe(row: np.ndarray, gamma: float, columns: int, features: np.ndarray) -> None:
    for x in range(0, columns, LANES):
        image, base, far = colour(row, IMAGE, x), colour(row, BASE, x), colour(row, WIDE + 8, x)
        axis = minus(colour(row, WIDE, x), far)
        per_axis = 1 / (dot(axis, axis) + ALIKE)
        for at in range(len(_COLOURS)):
            other = colour(row, _COLOURS[at], x)
            store(
                features,
                squashed(dot(minus(other, base), axis) * per_axis, SHARE_KNEE),
                at * PITCH + x,
            )
            store(features, squashed(apart(other, base), CHANGE_KNEE), (9 + at) * PITCH + x)
        for at in range(len(_DEFOCUS)):
            store(
                features,
                squashed(_clipped(row, _DEFOCUS[at], x), DEFOCUS_KNEE),
                (18 + at) * PITCH + x,
            )
        rest = (
            _clipped(row, DEFOCUS, x) * (2 / MAX_RADIUS),
            squashed(_clipped(row, NEAREST, x) - _clipped(row, FARTHEST, x), STEP_KNEE),
            squashed(dot(minus(image, far), axis) * per_axis - 0.5, SHARE_KNEE),
            squashed(axis[0] + axis[1] + axis[2], STEP_KNEE),
            squashed(base[0] + base[1] + base[2], LIGHT_KNEE),
            splat(gamma),
        )
        for at in range(len(rest)):
            store(features, rest[at], (25 + at) * PITCH + x)


@kernel
def estimate(
    stack: Stack,
    level: ArrayLevel,
    sides: tuple[np.ndarray, np.ndarray],
    gamma: float,
    tiles: np.ndarray,
    correction: np.ndarray,
    logit: np.ndarray,
    work: tuple[np.ndarray, ...],
    start: int,
    stop: int,
) -> None:
    """Add to `correction` and fill `logit` in the tiles.

    `sides` are at this size and the next. `gamma` is centred.
    """
    planes, row, features, hidden = work
    for tile in tiles[start:stop]:
        top, left, rows, columns = tile[0], tile[1], tile[2], tile[3]
        for part, plane in enumerate((IMAGE, BASE, DEFOCUS, NEAREST, FARTHEST)):
            cut(level[part], tile, 1, planes[plane:])
        cut(sides[0], tile, 1, planes[CLOSE:])
        cut(sides[1], tile, 2, planes[WIDE:])
        for y in range(rows + 2 * HALO):
            _read_row(planes, y, columns + 2 * HALO, row)
            _describe(row, gamma, columns + 2 * HALO, features[y % 2 * FEATURES * PITCH :])
            if y % 2:
                enter_row(stack, features, y, columns + 2 * HALO, hidden)
        run_stack(stack, rows + 2 * HALO, columns + 2 * HALO, hidden)

        for y in range(min(rows, len(logit) - top)):
            _read_row(planes, HALO + y, HALO + columns, row)
            for x in range(0, columns, LANES):
                base = colour(row, BASE, HALO + x)
                red = green = blue = splat(0)
                for at in range(len(_COLOURS)):
                    change = minus(colour(row, _COLOURS[at], HALO + x), base)
                    weight = output(stack, hidden, at, y, x)
                    red, green = red + weight * change[0], green + weight * change[1]
                    blue += weight * change[2]
                for plane, values in enumerate((red, green, blue, output(stack, hidden, 9, y, x))):
                    store(row, values, plane, x)
            add_row(row, top + y, left, columns, correction)
            for x in range(min(columns, logit.shape[1] - left)):
                logit[top + y, left + x, 0] = row[3, x]
