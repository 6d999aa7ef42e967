"""IUNet on the CPU: the twin of `hybrid/iunet.py`."""

from __future__ import annotations

import numpy as np

from ....runtime.lanes import LANES, inline, kernel, load, routine, splat, store
from ...hybrid.guide import FEATURES, Colour, features_of, minus
from .arnet import colour
from .convolve import Stack, enter_row, output, run_stack
from .levels import ArrayLevel
from .tiles import HALO, PITCH, cut, enlarge_row

NEAR, FAR, MASK, CORRECTION, IMAGE, BASE, DEFOCUS = 0, 8, 16, 17, 20, 23, 26
"""The planes that are read. Those before IMAGE come from smaller sizes."""


@inline
def _pixels(planes: np.ndarray, plane: int, y: int, x: int) -> Colour:
    return load(planes, plane, y, x), load(planes, plane + 1, y, x), load(planes, plane + 2, y, x)


@routine
def _read_row(planes: np.ndarray, y: int, columns: int, row: np.ndarray) -> None:
    enlarge_row(planes[:CORRECTION], 4, y, columns, row)
    enlarge_row(planes[CORRECTION:IMAGE], 2, y, columns, row[CORRECTION:])


@routine
def _describe(
    planes: np.ndarray, row: np.ndarray, y: int, columns: int, last: bool, features: np.ndarray
) -> None:
    for x in range(0, columns, LANES):
        right, below = _pixels(planes, IMAGE, y, x + 1), _pixels(planes, IMAGE, y + 1, x)
        found = features_of(
            (_pixels(planes, IMAGE, y, x), right, below),
            (_pixels(planes, BASE, y, x), load(planes, DEFOCUS, y, x)),
            (colour(row, NEAR, x), load(row, NEAR + 6, x)),
            (colour(row, FAR, x), colour(row, FAR + 3, x), load(row, FAR + 6, x)),
            colour(row, CORRECTION, x),
        )
        for at in range(len(found)):
            store(features, found[at], at * PITCH + x)
        store(features, last, len(found) * PITCH + x)


@inline
def _softened(planes: np.ndarray, y: int, x: int) -> Colour:
    red = green = blue = splat(0)
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            more = _pixels(planes, IMAGE, y + dy, x + dx)
            red, green, blue = red + more[0], green + more[1], blue + more[2]
    return red * (1 / 9), green * (1 / 9), blue * (1 / 9)


@kernel
def refine(
    stack: Stack,
    level: ArrayLevel,
    smaller: tuple[np.ndarray, np.ndarray, np.ndarray],
    last: bool,
    tiles: np.ndarray,
    changes: np.ndarray,
    work: tuple[np.ndarray, ...],
    start: int,
    stop: int,
) -> None:
    """Fill `changes` (tiles, rows, 3, columns). `smaller` is the sides, mask and correction."""
    planes, row, features, hidden = work
    for at in range(start, stop):
        tile, rows, columns = tiles[at], tiles[at, 2], tiles[at, 3]
        for part, plane in enumerate((NEAR, MASK, CORRECTION)):
            cut(smaller[part], tile, 2 if plane == CORRECTION else 4, planes[plane:])
        for part, plane in enumerate((IMAGE, BASE, DEFOCUS)):
            cut(level[part], tile, 1, planes[plane:])
        for y in range(rows + 2 * HALO):
            _read_row(planes, y, columns + 2 * HALO, row)
            _describe(
                planes, row, y, columns + 2 * HALO, last, features[y % 2 * FEATURES * PITCH :]
            )
            if y % 2:
                enter_row(stack, features, y, columns + 2 * HALO, hidden)
        run_stack(stack, rows + 2 * HALO, columns + 2 * HALO, hidden)

        for y in range(rows):
            _read_row(planes, HALO + y, HALO + columns, row)
            for x in range(0, columns, LANES):
                i, j = HALO + x, HALO + y
                base, correction = _pixels(planes, BASE, j, i), colour(row, CORRECTION, i)
                offers = (
                    correction,
                    minus(_softened(planes, j, i), base),
                    minus(_pixels(planes, IMAGE, j, i), base),
                    minus(colour(row, NEAR, i), base),
                    minus(colour(row, NEAR + 3, i), base),
                    minus(colour(row, FAR, i), base),
                    minus(colour(row, FAR + 3, i), base),
                )
                red = green = blue = splat(0)
                for offer in range(len(offers)):
                    weight = output(stack, hidden, offer, y, x) * load(row, MASK, i)
                    red, green = red + weight * offers[offer][0], green + weight * offers[offer][1]
                    blue += weight * offers[offer][2]
                for channel, values in enumerate((red, green, blue)):
                    store(changes, values, at, y, channel, x)
