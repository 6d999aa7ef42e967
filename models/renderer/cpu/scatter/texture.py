"""Continue a sharp background's texture behind a blurred foreground.

The hidden surface's guess is smooth, and alone would ring the foreground with a halo. So each cell
borrows the fine detail of the closest patch that shows that surface. The offsets are fixed, and so
the texture stays with the background while the foreground moves over it.
"""

from __future__ import annotations

import cv2
import numpy as np

from ....runtime.lanes import (
    LANES,
    Lanes,
    absolute,
    any_above,
    clamp,
    floor,
    if_above,
    inline,
    kernel,
    load,
    maximum,
    minimum,
    permute,
    ramp,
    routine,
    splat,
    sqrt,
    store,
)
from ...occlusion import (
    CELL,
    LEAST_SURE,
    PATCH_DARK,
    PATCH_SHARE,
    PATCH_SLACK,
    PATCH_TINT,
    VEIL_FULL,
    VEIL_START,
)
from ...tables import BLOCK
from ..gamma import DEFOCUS, MARGIN
from .hidden import FARTHEST, NEAREST, SURE, detail_kept
from .sources import ALPHA, BACK, GBuffer, in_split
from .split import enlarged


def widen(cells: np.ndarray, patches: np.ndarray) -> None:
    """Fill `patches` with the mean light of each 3×3 cells, and the span of defocus of each 5×5.

    That is as far as the means reach once they are interpolated.
    """
    third, edge = np.full(3, 1 / 3), cv2.BORDER_REPLICATE
    for plane in range(3):
        cv2.sepFilter2D(cells[plane], -1, third, third, patches[plane], borderType=edge)
    cv2.erode(cells[FARTHEST], np.ones((5, 5), np.uint8), patches[FARTHEST])
    cv2.dilate(cells[NEAREST], np.ones((5, 5), np.uint8), patches[NEAREST])


@routine
def _borrow(
    gbuffer: GBuffer,
    patches: np.ndarray,
    place: tuple[int, int],
    offset: tuple[int, int],
    gains: Lanes,
) -> None:
    """Add the detail at `offset` to the hidden surface of the eight cells from `place`."""
    planes, split, top = gbuffer.planes, gbuffer.split, place[0] * CELL
    for step in range(0, BLOCK, LANES):
        gain = permute(gains, floor((ramp() + step) * (1 / CELL)))
        if not any_above(gain, 0):
            continue
        x = place[1] * CELL + step
        for y in range(top, min(top + CELL, planes.shape[1])):
            y0, x0 = y + offset[0] * CELL, x + offset[1] * CELL
            line, column = in_split(gbuffer, y, x)
            hidden = gain * clamp(2 * load(split, line, ALPHA, column) - 1)
            for plane in range(3):
                detail = load(planes, plane, y0, MARGIN + x0) - enlarged(patches, plane, y0, x0)
                back = load(split, line, BACK + plane, column)
                # Detail makes no lamp, and no light below black.
                light = minimum(maximum(back + hidden * detail, minimum(back, 0)), maximum(back, 1))
                store(split, light, line, BACK + plane, column)


@inline
def _likeness(
    patches: np.ndarray, y: int, x: int, light: tuple[Lanes, Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """How like `light` a patch is, and the gain that keeps its detail in proportion."""
    distance, theirs, ours = splat(0), splat(PATCH_DARK), splat(PATCH_DARK)
    for plane in range(3):
        other, own = absolute(load(patches, plane, y, x)), absolute(light[plane])
        apart = sqrt(other) - sqrt(own)
        distance, theirs, ours = distance + apart * apart, theirs + other, ours + own
    return clamp(2 - sqrt(distance) * (1 / PATCH_TINT)), minimum(ours / theirs, 1)


@kernel
def add_texture(
    gbuffer: GBuffer,
    cells: np.ndarray,
    patches: np.ndarray,
    guess: np.ndarray,
    taps: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Add to the hidden surfaces in rows of cells. `taps` is `occlusion.PATCH_TAPS`."""
    rows, columns = gbuffer.planes.shape[1] // CELL, gbuffer.width // CELL
    for row in range(start, stop):
        for column in range(0, -(-gbuffer.width // CELL), LANES):
            at = MARGIN + column
            sure, near = load(guess, SURE, row, at), load(cells, NEAREST, row, at)
            scale = 1 / maximum(sure, 1e-20)
            far = load(guess, DEFOCUS, row, at) * scale
            wanted = detail_kept(far)
            wanted *= clamp((absolute(near) - VEIL_START) * (1 / (VEIL_FULL - VEIL_START)))
            wanted *= clamp(sure * (1 / LEAST_SURE))
            wanted = if_above(gbuffer.width, (ramp() + column) * CELL, wanted, 0)
            red, green = load(guess, 0, row, at) * scale, load(guess, 1, row, at) * scale
            light = red, green, load(guess, 2, row, at) * scale
            rate = 1 / (PATCH_SLACK + PATCH_SHARE * maximum(near - far, 0))
            for tap in range(len(taps)):
                if not any_above(wanted, 0):
                    break
                dy, dx = int(taps[tap, 0]), int(taps[tap, 1])
                y, x = row + dy, column + dx
                if not (0 <= y < rows and -LANES < x < columns):
                    continue
                nearest, farthest = (
                    load(patches, NEAREST, y, at + dx),
                    load(patches, FARTHEST, y, at + dx),
                )
                fits = clamp(2 - maximum(nearest - far, far - farthest) * rate)
                fits *= clamp(ramp() + x) * clamp((columns - 1 - x) - ramp())
                if any_above(wanted * fits, 0):
                    alike, gain = _likeness(patches, y, at + dx, light)
                    taken = wanted * fits * alike
                    _borrow(gbuffer, patches, (row, column), (dy, dx), taken * gain * taps[tap, 2])
                    wanted -= taken
