"""Lay the layers down, block by block, and encode the result."""

from __future__ import annotations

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
    load_rgb,
    maximum,
    minimum,
    permute,
    prefetch,
    ramp,
    routine,
    splat,
    store,
    store_rgb,
)
from ...tables import BLOCK, LEVEL, OPAQUE, UNCHANGED, Tables
from ..gamma import MARGIN, log_of_power, power
from .gather import Blocks, fill_window
from .sources import ALPHA, GBuffer
from .window import Scratch, gather_window

SUMS, LAYER, WIDE, NARROW = range(4)
"""Tiles of scratch: the running sums, one layer at full size, and two steps in enlarging it."""


Box = tuple[int, int, int, int]


def tiles() -> np.ndarray:
    return np.zeros((4, BLOCK, 4, BLOCK), np.float32)


@routine
def _enlarge(
    gbuffer: GBuffer, blocks: Blocks, place: tuple[int, int, int], level: int, tile: np.ndarray
) -> bool:
    """Enlarge a reduced layer bilinearly into tile LAYER, or return False if it is empty here."""
    layer, factor, count = place[0], 1 << level, BLOCK >> level
    last_row, last_column = (gbuffer.planes.shape[1] - 1) >> level, (gbuffer.width - 1) >> level
    weights = splat(0)
    for row in range(count + 2):
        y = min(max(place[1] * count + row - 1, 0), last_row)
        column = 0
        while column < count + 2:
            x = min(max(place[2] * count + column - 1, 0), last_column)
            slot = blocks.slots[layer, 1 + y // BLOCK, 1 + x // BLOCK]
            filled = slot >= 0 and blocks.has_sums[slot]
            if 0 < column <= count + 1 - LANES and x + LANES <= last_column and x % LANES == 0:
                for plane in range(4):
                    sums = (
                        load(blocks.sums, slot, y % BLOCK, plane, x % BLOCK) if filled else splat(0)
                    )
                    store(tile, sums, NARROW, row, plane, column)
                weights += load(tile, NARROW, row, 3, column)
                column += LANES
            else:
                for plane in range(4):
                    value = (
                        blocks.sums[slot, y % BLOCK, plane, x % BLOCK] if filled else np.float32(0)
                    )
                    tile[NARROW, row, plane, column] = value
                weights += tile[NARROW, row, 3, column]
                column += 1
    if not any_above(weights, 0):
        return False
    for x in range(0, BLOCK, LANES):
        first = int((x + 0.5) / factor + 0.5)
        between = (ramp() + (x + 0.5)) * (1 / factor) + (0.5 - first)
        before = floor(between)
        for row in range(count + 2):
            for plane in range(4):
                values = load(tile, NARROW, row, plane, first)
                low, high = permute(values, before), permute(values, before + 1)
                store(tile, low + (high - low) * (between - before), WIDE, row, plane, x)
    for y in range(BLOCK):
        position = (y + 0.5) / factor + 0.5
        row = int(position)
        fraction = splat(position - row)
        for plane in range(4):
            for x in range(0, BLOCK, LANES):
                low, high = load(tile, WIDE, row, plane, x), load(tile, WIDE, row + 1, plane, x)
                store(tile, low + (high - low) * fraction, LAYER, y, plane, x)
    return True


@inline
def still_open(covered: Lanes, rest: Lanes) -> Lanes:
    """The share of the aperture through which farther layers are seen.

    `rest` is what the pixel's own front surface leaves open, which is no rounding however small.
    """
    gap = maximum(1 - covered, 0)
    return maximum(
        gap * clamp(gap * (2 / OPAQUE) - 1), minimum(gap, minimum(rest, 2 * OPAQUE - rest))
    )


@routine
def _lay_down(gbuffer: GBuffer, place: tuple[int, int, int], tile: np.ndarray) -> bool:
    """Add tile LAYER to the sums, behind what is there. Returns whether anything is left open.

    Coverage adds up and stops at 1. Unlike "over", that leaves no seam where one surface slopes
    from a layer into the next.
    """
    top, left = place[1] * BLOCK, MARGIN + place[2] * BLOCK
    line = gbuffer.starts[place[1], place[2]]
    widest = splat(0 if gbuffer.occlusion else 1)
    for y in range(min(BLOCK, gbuffer.planes.shape[1] - top)):
        for x in range(0, min(BLOCK, gbuffer.planes.shape[2] - MARGIN - left), LANES):
            covered, weight = load(tile, SUMS, y, 3, x), load(tile, LAYER, y, 3, x)
            taken = splat(1)
            rest = 1 - load(gbuffer.split, line + y, ALPHA, x) if line >= 0 else splat(0)
            if gbuffer.occlusion:
                taken = minimum(still_open(covered, rest) / maximum(weight, 1e-20), 1)
                widest = maximum(widest, still_open(covered + taken * weight, rest))
            for plane in range(4):
                sums = load(tile, SUMS, y, plane, x) + taken * load(tile, LAYER, y, plane, x)
                store(tile, sums, SUMS, y, plane, x)
    return any_above(widest, 0)


@inline
def _fetch_ahead(image: np.ndarray, y: int, left: int, out: np.ndarray) -> None:
    """Ask for a row of the next block. A CPU cannot foresee runs this short, and would wait."""
    for x in range(3 * left, min(3 * (left + BLOCK), image.shape[1]), 16):
        prefetch(image, y, x)
        prefetch(out, y, x)


@inline
def _changed(value: Lanes, source: Lanes) -> Lanes:
    """A value that only rounding has changed goes out as it came in."""
    return if_above(absolute(value - source), UNCHANGED * (1 + absolute(source)), value, source)


@routine
def _encode(
    image: np.ndarray, exponent: float, box: Box, tile: np.ndarray, out: np.ndarray
) -> None:
    """Write the block's sums."""
    top, left, rows, columns = box
    for y in range(rows):
        _fetch_ahead(image, top + y, left + BLOCK, out)
        for x in range(0, BLOCK, LANES):
            scale = 1 / maximum(load(tile, SUMS, y, 3, x), 1e-20)
            for plane in range(3):
                store(tile, load(tile, SUMS, y, plane, x) * scale, SUMS, y, plane, x)
        for plane in range(3):
            for x in range(0, BLOCK, LANES):
                log = log_of_power(load(tile, SUMS, y, plane, x), exponent)
                store(tile, log, LAYER, y, plane, x)
    for y in range(rows):
        for plane in range(3):
            for x in range(0, BLOCK, LANES):
                encoded = power(load(tile, SUMS, y, plane, x), load(tile, LAYER, y, plane, x))
                store(tile, encoded, LAYER, y, plane, x)
    for y in range(rows):
        for x in range(0, columns, LANES):
            red, green, blue = load_rgb(image, top + y, 3 * (left + x))
            red = _changed(load(tile, LAYER, y, 0, x), red)
            green = _changed(load(tile, LAYER, y, 1, x), green)
            blue = _changed(load(tile, LAYER, y, 2, x), blue)
            store_rgb(out, red, green, blue, top + y, 3 * (left + x))


@kernel
def composite(
    gbuffer: GBuffer,
    tables: Tables,
    barrel: float,
    blocks: Blocks,
    reached: np.ndarray,
    sharp: np.ndarray,
    image: np.ndarray,
    gamma: float,
    out: np.ndarray,
    work: Scratch,
    tile: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Render rows of blocks into `out` (H, 3·padded W), which is laid out like `image`.

    `reached` is (layers, rows, columns): whether a layer may touch a block. `sharp` marks the
    blocks that nothing changes.
    """
    for row in range(start, stop):
        top, rows = row * BLOCK, min(BLOCK, len(image) - row * BLOCK)
        for column in range(sharp.shape[1]):
            left, columns = column * BLOCK, min(BLOCK, image.shape[1] // 3 - column * BLOCK)
            if sharp[row, column]:
                for y in range(top, top + rows):
                    for x in range(3 * left, 3 * (left + columns), LANES):
                        store(out, load(image, y, x), y, x)
                continue
            for y in range(BLOCK):
                for plane in range(4):
                    for x in range(0, BLOCK, LANES):
                        store(tile, 0, SUMS, y, plane, x)
            for layer in range(len(tables.layers)):
                if not reached[layer, row, column]:
                    continue
                place, level = (layer, row, column), int(tables.layers[layer, LEVEL])
                if level:
                    found = _enlarge(gbuffer, blocks, place, level, tile)
                else:
                    fill_window(gbuffer, tables, place, work.window)
                    found = gather_window(
                        gbuffer, tables, barrel, place, work, tile, np.intp(LAYER)
                    )
                if found and not _lay_down(gbuffer, place, tile):
                    break
            _encode(image, 1 / gamma, (top, left, rows, columns), tile, out)
