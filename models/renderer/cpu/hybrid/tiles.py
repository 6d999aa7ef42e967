"""The tiles that the CPU's networks run on, and copies between them and (H, W, C) pictures.

A tile is a row of an (n, 4) array: top, left, height and width. It is cut with a halo as wide as
the network can see, so a pixel's result does not depend on which tiles run or on their size.
"""

from __future__ import annotations

import cv2
import numpy as np

from ....runtime.lanes import (
    LANES,
    floor,
    kernel,
    load,
    load_rgb,
    permute,
    ramp,
    routine,
    store,
    store_rgb,
)
from ...hybrid.constants import BLOCKS

TILE = 32
"""Work is done or skipped in squares of this side."""
SHAPES = ((2, 2), (1, 2), (2, 1), (1, 1))
"""Neighbouring squares join into tiles of these shapes, which share one halo."""
HALO = 4 * BLOCKS
SIDE = 2 * TILE + 2 * HALO
PITCH = SIDE + LANES
"""The length of a row of scratch."""


def active_tiles(mask: np.ndarray, factor: int) -> np.ndarray:
    """Tiles that cover all of an (h, w, 1) mask above zero, once it is enlarged by `factor`."""
    # Bilinear enlargement carries a cell's value into the next.
    on, cells = cv2.dilate((mask > 0).view(np.uint8), None), TILE // factor  # pyright: ignore
    for axis in (0, 1):
        on = np.maximum.reduceat(on, range(0, on.shape[axis], cells), axis)
    waiting, tiles = {(row, column) for row, column in np.argwhere(on).tolist()}, []
    for tall, wide in SHAPES:
        steps = [(y, x) for y in range(tall) for x in range(wide)]
        for row, column in sorted(waiting):
            block = {(row + y, column + x) for y, x in steps}
            if block <= waiting:
                waiting -= block
                tiles.append((row, column, tall, wide))
    return TILE * np.array(sorted(tiles), np.intp).reshape(-1, 4)


@routine
def cut(picture: np.ndarray, tile: np.ndarray, factor: int, planes: np.ndarray) -> None:
    """Copy a tile and its halo into `planes` (C, rows, PITCH), repeating the picture's edge.

    A picture that is `factor` times smaller gives one more pixel on each side, for `enlarge_row`.
    """
    height, width, channels = picture.shape
    spare = 1 if factor > 1 else 0
    top, left = (tile[0] - HALO) // factor - spare, (tile[1] - HALO) // factor - spare
    rows, columns = (tile[2] + 2 * HALO) // factor + 2, (tile[3] + 2 * HALO) // factor + 2
    inside = left >= 0 and left + columns + LANES <= width
    for y in range(rows):
        row = min(max(top + y, 0), height - 1)
        if inside and channels == 3:
            for x in range(0, columns, LANES):
                red, green, blue = load_rgb(picture, row, left + x, 0)
                store(planes, red, 0, y, x)
                store(planes, green, 1, y, x)
                store(planes, blue, 2, y, x)
        elif inside and channels == 1:
            for x in range(0, columns, LANES):
                store(planes, load(picture, row, left + x, 0), 0, y, x)
        else:
            for x in range(columns):
                column = np.uintp(min(max(left + x, 0), width - 1))
                for channel in range(channels):
                    planes[channel, y, x] = picture[np.uintp(row), column, channel]


@routine
def enlarge_row(planes: np.ndarray, factor: int, y: int, columns: int, row: np.ndarray) -> None:
    """Row `y` of a tile with its halo, into `row` (C, PITCH), from planes cut at `factor`."""
    position = (y + 0.5) / factor + 0.5
    above, between = int(position), (ramp() + 0.5) * (1 / factor) + 0.5
    down, before, step = position - above, floor(between), LANES // factor
    for plane in range(len(planes)):
        for x in range(columns // LANES):
            upper, lower = (
                load(planes, plane, above, x * step),
                load(planes, plane, above + 1, x * step),
            )
            values = upper + (lower - upper) * down
            low, high = permute(values, before), permute(values, before + 1)
            store(row, low + (high - low) * (between - before), plane, x * LANES)


@routine
def add_row(colours: np.ndarray, top: int, left: int, columns: int, picture: np.ndarray) -> None:
    """Add `colours` (3, columns) to a row of an RGB picture, as far as the picture goes."""
    if top >= len(picture):
        return
    columns = min(columns, picture.shape[1] - left)
    for x in range(0, columns - LANES + 1, LANES):
        red, green, blue = load_rgb(picture, top, left + x, 0)
        red, green = red + load(colours, 0, x), green + load(colours, 1, x)
        store_rgb(picture, red, green, blue + load(colours, 2, x), top, left + x, 0)
    for x in range(columns // LANES * LANES, columns):
        for channel in range(3):
            picture[top, left + x, channel] += colours[channel, x]


@kernel
def add_tiles(
    changes: np.ndarray, tiles: np.ndarray, picture: np.ndarray, start: int, stop: int
) -> None:
    """Add `changes` (n, rows, 3, columns) to the picture, each at its tile."""
    for at in range(start, stop):
        for y in range(tiles[at, 2]):
            add_row(changes[at, y], tiles[at, 0] + y, tiles[at, 1], tiles[at, 3], picture)


@kernel
def add_weighted(
    correction: np.ndarray,
    error: np.ndarray,
    tiles: np.ndarray,
    picture: np.ndarray,
    planes: np.ndarray,
    row: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Add a half-size `correction`, times a quarter-size `error`, to tiles of the picture."""
    for at in range(start, stop):
        tile = tiles[at]
        cut(correction, tile, 2, planes[:3])
        cut(error, tile, 4, planes[3:4])
        for y in range(tile[2]):
            enlarge_row(planes[:3], 2, HALO + y, HALO + tile[3], row[:3])
            enlarge_row(planes[3:4], 4, HALO + y, HALO + tile[3], row[3:4])
            for channel in range(3):
                for x in range(0, tile[3], LANES):
                    store(row, load(row, channel, HALO + x) * load(row, 3, HALO + x), channel, x)
            add_row(row, tile[0] + y, tile[1], tile[3], picture)
