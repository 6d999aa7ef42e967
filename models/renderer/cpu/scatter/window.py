"""The scatter as a gather: each output pixel sums the sources whose discs reach it.

A block's sources are first copied, with a margin, into a window small enough to stay in cache.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....runtime.lanes import (
    LANES,
    aligned,
    clamp,
    if_above,
    least,
    load,
    maximum,
    minimum,
    most,
    ramp,
    routine,
    splat,
    store,
)
from ...tables import (
    BARREL,
    BLOCK,
    EDGE,
    IN,
    LENGTH,
    LEVEL,
    OUT,
    OVAL,
    REACH,
    RIM,
    TOWARD_X,
    TOWARD_Y,
    TURN,
    TYPICAL_RADIUS,
    WIDEST_SHIFT,
    Tables,
)
from .sources import GBuffer

SIDE = BLOCK + 2 * REACH
ROW = 5 * SIDE
"""A window's row: red, green, blue and weight, each times the gain, then radius."""
RUN = 3
"""Inside every disc of a window, a column of taps is read as sums of RUN and of RUN² rows."""
SHEET = SIDE * ROW
"""The window is three sheets: single rows, then each length of run."""


class Scratch(NamedTuple):
    """One thread's working memory."""

    window: np.ndarray
    offsets: np.ndarray
    """Where in the window each tap is."""
    ramps: np.ndarray
    """Each tap's weight is clamp(ramps[tap, 0] · radius + ramps[tap, 1])."""


def scratch() -> Scratch:
    taps = (2 * REACH + 1) ** 2
    return Scratch(
        aligned(3 * SHEET), np.empty(2 * taps, np.int32), np.empty((taps, 2), np.float32)
    )


@routine
def reach_of(layers: np.ndarray, layer: int) -> int:
    """How many pixels of its own level a layer's sources can be from a pixel that they reach."""
    radius = max(layers[layer, OUT], -layers[layer, IN]) / (1 << int(layers[layer, LEVEL]))
    return min(int(radius + 0.5 / EDGE), REACH)


@routine
def _list_taps(
    taps: np.ndarray,
    work: Scratch,
    radii: tuple[float, float],
    reach: int,
    turn: int,
    barrel: tuple[float, float],
) -> tuple[int, int, float]:
    """List the taps that discs between `radii` may reach, and apart from them those that all do.

    Returns the two counts, and by how much the barrel has shrunk the aperture.
    """
    partial = whole = 0
    second, middle = len(work.ramps), TYPICAL_RADIUS * reach
    shift = barrel[0] ** 2 + barrel[1] ** 2
    open_area = clipped_area = 1e-9
    for dx in range(-reach, reach + 1):
        run = 0
        for dy in range(-reach, reach + 2):
            inside = False
            if dy <= reach:
                row, column = np.uintp(REACH - turn * dy), np.uintp(REACH - turn * dx)
                slope, base = EDGE * taps[RIM, row, column], 0.5 - EDGE * taps[LENGTH, row, column]
                if shift > 0 and base < 0.5:
                    # The rim of the overlap of two unit discs, shifted either way by `barrel`.
                    along = abs(
                        barrel[0] * taps[TOWARD_X, row, column]
                        + barrel[1] * taps[TOWARD_Y, row, column]
                    )
                    rim = taps[OVAL, row, column] * (math.sqrt(along * along + 1 - shift) - along)
                    open_area += min(max(slope * middle + base, 0.0), 1.0)
                    slope = min(slope, EDGE * rim)
                    clipped_area += min(max(slope * middle + base, 0.0), 1.0)
                elif shift > 0:
                    open_area, clipped_area = open_area + 1, clipped_area + 1
                inside = slope * radii[0] + base >= 1
                if not inside and slope * radii[1] + base > 0:
                    work.offsets[partial] = dy * ROW + dx
                    work.ramps[partial, 0], work.ramps[partial, 1] = slope, base
                    partial += 1
            if inside:
                run += 1
                continue
            while run:
                sheet = 2 if run >= RUN * RUN else 1 if run >= RUN else 0
                work.offsets[second + whole] = sheet * SHEET + (dy - run) * ROW + dx
                whole += 1
                run -= RUN * RUN if sheet == 2 else RUN if sheet == 1 else 1
    return partial, whole, open_area / clipped_area


@routine
def _sum_taps(
    work: Scratch,
    partial: int,
    whole: int,
    scale: float,
    box: tuple[int, int, int, int],
    out: np.ndarray,
    slot: int,
) -> None:
    """The inner loop: two rows of eight pixels at a time, with all their sums in registers."""
    window, second = work.window, len(work.ramps)
    for y in range(box[1], box[3], 2):
        for x in range(box[0], box[2], LANES):
            centre = (REACH + y) * ROW + REACH + x
            r0 = g0 = b0 = w0 = r1 = g1 = b1 = w1 = splat(0)
            for tap in range(partial):
                at = centre + work.offsets[np.uintp(tap)]
                slope, base = (
                    splat(work.ramps[np.uintp(tap), 0]),
                    splat(work.ramps[np.uintp(tap), 1]),
                )
                upper = clamp(load(window, at + 4 * SIDE) * slope + base)
                lower = clamp(load(window, at + ROW + 4 * SIDE) * slope + base)
                r0, r1 = r0 + upper * load(window, at), r1 + lower * load(window, at + ROW)
                at += SIDE
                g0, g1 = g0 + upper * load(window, at), g1 + lower * load(window, at + ROW)
                at += SIDE
                b0, b1 = b0 + upper * load(window, at), b1 + lower * load(window, at + ROW)
                at += SIDE
                w0, w1 = w0 + upper * load(window, at), w1 + lower * load(window, at + ROW)
            for tap in range(second, second + whole):
                at = centre + work.offsets[np.uintp(tap)]
                r0, r1 = r0 + load(window, at), r1 + load(window, at + ROW)
                at += SIDE
                g0, g1 = g0 + load(window, at), g1 + load(window, at + ROW)
                at += SIDE
                b0, b1 = b0 + load(window, at), b1 + load(window, at + ROW)
                at += SIDE
                w0, w1 = w0 + load(window, at), w1 + load(window, at + ROW)
            store(out, r0 * scale, slot, y, 0, x)
            store(out, g0 * scale, slot, y, 1, x)
            store(out, b0 * scale, slot, y, 2, x)
            store(out, w0 * scale, slot, y, 3, x)
            store(out, r1 * scale, slot, y + 1, 0, x)
            store(out, g1 * scale, slot, y + 1, 1, x)
            store(out, b1 * scale, slot, y + 1, 2, x)
            store(out, w1 * scale, slot, y + 1, 3, x)


@routine
def _sum_runs(window: np.ndarray, sheet: int, reach: int) -> None:
    """Fill a sheet from the one before. Sums never subtract, so shadows keep their precision."""
    gap = ROW if sheet == 1 else RUN * ROW
    length = RUN if sheet == 1 else RUN * RUN
    for y in range(REACH - reach, REACH + BLOCK + reach - length + 1):
        for plane in range(4):
            for x in range((REACH - reach) // LANES * LANES, REACH + BLOCK + reach, LANES):
                at = (sheet - 1) * SHEET + y * ROW + plane * SIDE + x
                sums = load(window, at) + load(window, at + gap) + load(window, at + 2 * gap)
                store(window, sums, at + SHEET)


@routine
def gather_window(
    gbuffer: GBuffer,
    tables: Tables,
    barrel: float,
    place: tuple[int, int, int],
    work: Scratch,
    out: np.ndarray,
    slot: int,
) -> bool:
    """Gather the window into `out[slot]` (BLOCK, 4, BLOCK), or return False if nothing reaches it.

    `place` is the layer, block row and block column.
    """
    layer, window = place[0], work.window
    reach, factor = reach_of(tables.layers, layer), 1 << int(tables.layers[layer, LEVEL])
    low, high, first, last = splat(REACH), splat(-1), splat(SIDE), splat(-SIDE)
    upper, lower = splat(SIDE), splat(-SIDE)
    for y in range(-reach, BLOCK + reach):
        for x in range(-reach // LANES * LANES, BLOCK + reach, LANES):
            at = (REACH + y) * ROW + REACH + x
            weight, radius = load(window, at + 3 * SIDE), load(window, at + 4 * SIDE)
            low = minimum(low, if_above(weight, 0, radius, REACH))
            high = maximum(high, if_above(weight, 0, radius, -1))
            extent = if_above(weight, 0, radius + 1, -4 * SIDE)
            first, last = minimum(first, ramp() + x - extent), maximum(last, ramp() + x + extent)
            upper, lower = minimum(upper, y - extent), maximum(lower, y + extent)
    left, top = max(int(least(first)), 0) // LANES * LANES, max(int(least(upper)), 0) // 2 * 2
    right = min(int(most(last)) + 1, BLOCK, gbuffer.width // factor + 2 - place[2] * BLOCK)
    bottom = min(
        int(most(lower)) + 1, BLOCK, gbuffer.planes.shape[1] // factor + 2 - place[1] * BLOCK
    )
    if left >= right or top >= bottom:
        return False
    if left or top or right < BLOCK or bottom < BLOCK:
        for y in range(BLOCK):
            for plane in range(4):
                for x in range(0, BLOCK, LANES):
                    store(out, 0, slot, y, plane, x)

    radii = np.float64(least(low)), np.float64(most(high))
    barrel *= tables.layers[layer, BARREL]
    if not barrel:
        reach = min(reach, int(radii[1] + 0.5 / EDGE))
    longest = min(2 * int(max(radii[0] - 0.5 / EDGE, 0)) + 1, 2 * reach + 1)
    for sheet in range(1, 3 if longest >= RUN * RUN else 2 if longest >= RUN else 1):
        _sum_runs(window, sheet, reach)

    # A cat's-eye changes across the frame, so its taps are listed afresh for each small square.
    step = max(BLOCK // factor, LANES) if barrel else BLOCK
    for y in range(top // step * step, bottom, step):
        for x in range(left // step * step, right, step):
            shift_x = ((place[2] * BLOCK + x + step / 2) * factor - gbuffer.width / 2) * barrel
            shift_y = (
                (place[1] * BLOCK + y + step / 2) * factor - gbuffer.planes.shape[1] / 2
            ) * barrel
            within = WIDEST_SHIFT / max(math.sqrt(shift_x**2 + shift_y**2), WIDEST_SHIFT)
            turn = int(tables.layers[layer, TURN])
            partial, whole, shrunk = _list_taps(
                tables.taps, work, radii, reach, turn, (shift_x * within, shift_y * within)
            )
            box = max(x, left), max(y, top), min(x + step, right), min(y + step, bottom)
            _sum_taps(work, partial, whole, shrunk if gbuffer.occlusion else 1.0, box, out, slot)
    return True
