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
from .sources import ALPHA, BACK, BACK_DEFOCUS, HIDDEN, GBuffer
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
def split_pixels(gbuffer: GBuffer, guess: np.ndarray, start: int, stop: int) -> None:
    """Fill rows of blocks of `gbuffer.split`, and add to `gbuffer.is_split`."""
    planes, split = gbuffer.planes, gbuffer.split
    height, width = planes.shape[1], planes.shape[2] - 2 * MARGIN
    cells = BLOCK // CELL
    for row in range(start, stop):
        for column in range(gbuffer.is_split.shape[1]):
            sure = splat(0)
            for y in range(max(row * cells - 1, 0), min(row * cells + cells + 1, guess.shape[1])):
                sure += load(guess, SURE, y, MARGIN + column * cells - 1)
                sure += load(guess, SURE, y, MARGIN + column * cells + 1)
            gbuffer.is_split[row, column] |= any_above(sure, 0)
        for y in range(row * BLOCK, min(row * BLOCK + BLOCK, height)):
            for x in range(0, width, LANES):
                if not gbuffer.is_split[row, x // BLOCK]:
                    continue
                at = MARGIN + x
                own = load(planes, DEFOCUS, y, at)
                sure = enlarged(guess, np.intp(SURE), y, x)
                scale = 1 / maximum(sure, 1e-20)
                for plane in range(3):
                    store(split, load(planes, plane, y, at), plane, y, at)
                    store(split, enlarged(guess, plane, y, x) * scale, BACK + plane, y, at)
                behind = enlarged(guess, np.intp(DEFOCUS), y, x) * scale
                store(split, own, DEFOCUS, y, at)
                store(split, 1, ALPHA, y, at)
                store(split, if_above(sure, 1e-6, behind, own), BACK_DEFOCUS, y, at)
                store(split, sure, HIDDEN, y, at)
                unmix(planes, split, y, at)
