"""Give each pixel near a depth edge two surfaces: the one in front, and the one behind it."""

from __future__ import annotations

import numpy as np

from ....runtime.lanes import (
    LANES,
    Lanes,
    any_above,
    floor,
    if_above,
    inline,
    kernel,
    load,
    maximum,
    permute,
    ramp,
    splat,
    store,
)
from ...occlusion import CELL
from ...tables import BLOCK
from ..gamma import DEFOCUS, MARGIN
from .hidden import SURE
from .sources import ALPHA, BACK, BACK_DEFOCUS, HIDDEN, GBuffer, in_split
from .unmix import unmix


@inline
def enlarged(guess: np.ndarray, plane: int, y: int, x: int) -> Lanes:
    """A plane of cells, interpolated at the eight pixels from (x, y)."""
    position = max((y + 0.5) / CELL - 0.5, 0.0)
    row, column = int(position), MARGIN + x // CELL - 1
    upper = load(guess, plane, row, column)
    lower = load(guess, plane, min(row + 1, guess.shape[1] - 1), column)
    values = upper + (lower - upper) * (position - row)
    between = (ramp() + 0.5) * (1 / CELL) + 0.5
    low, high = permute(values, floor(between)), permute(values, floor(between) + 1)
    return low + (high - low) * (between - floor(between))


@kernel
def mark_hiding(guess: np.ndarray, wanted: np.ndarray) -> None:
    """Add to `wanted` the blocks that hide any surface."""
    cells = BLOCK // CELL
    for row in range(len(wanted)):
        for column in range(wanted.shape[1]):
            sure = splat(0)
            for y in range(max(row * cells - 1, 0), min(row * cells + cells + 1, guess.shape[1])):
                sure += load(guess, SURE, y, MARGIN + column * cells - 1)
                sure += load(guess, SURE, y, MARGIN + column * cells + 1)
            wanted[row, column] |= any_above(sure, 0)


@kernel
def split_pixels(gbuffer: GBuffer, guess: np.ndarray, start: int, stop: int) -> None:
    """Fill `gbuffer.split` for those rows of blocks."""
    planes, split = gbuffer.planes, gbuffer.split
    height, width = planes.shape[1], planes.shape[2] - 2 * MARGIN
    for y in range(start * BLOCK, min(stop * BLOCK, height)):
        for x in range(0, width, LANES):
            line, column = in_split(gbuffer, y, x)
            if line < 0:
                continue
            at = MARGIN + x
            own, sure = load(planes, DEFOCUS, y, at), enlarged(guess, np.intp(SURE), y, x)
            scale = 1 / maximum(sure, 1e-20)
            for plane in range(3):
                store(split, load(planes, plane, y, at), line, plane, column)
                store(split, enlarged(guess, plane, y, x) * scale, line, BACK + plane, column)
            behind = enlarged(guess, np.intp(DEFOCUS), y, x) * scale
            store(split, own, line, DEFOCUS, column)
            store(split, 1, line, ALPHA, column)
            store(split, if_above(sure, 1e-6, behind, own), line, BACK_DEFOCUS, column)
            store(split, sure, line, HIDDEN, column)
            unmix(planes, split, y, at, line, column)
