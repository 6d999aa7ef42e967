"""Copy each block's sources into the window, and gather the blocks of the reduced layers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....runtime.lanes import LANES, any_above, kernel, load, maximum, routine, store
from ...tables import BLOCK, LEVEL, REACH, Tables
from .sources import GBuffer, disc, fade_of, fetch
from .window import ROW, SIDE, Scratch, gather_window, reach_of


@routine
def fill_window(
    gbuffer: GBuffer, tables: Tables, place: tuple[int, int, int], window: np.ndarray
) -> None:
    """Copy the sources round a block of a full-size layer into the window."""
    layer, top, left = place[0], place[1] * BLOCK, place[2] * BLOCK
    reach, fade = reach_of(tables.layers, layer), fade_of(tables.layers, layer)
    for y in range(-reach, BLOCK + reach):
        for x in range(-reach // LANES * LANES, BLOCK + reach, LANES):
            red, green, blue, weight, radius = fetch(gbuffer, layer, fade, top + y, left + x)
            if any_above(weight, 0):
                radius, scale = disc(tables.discs, False, radius / maximum(weight, 1e-20))
                red, green, blue, weight = red * scale, green * scale, blue * scale, weight * scale
            else:
                red = green = blue = weight
            at = (REACH + y) * ROW + REACH + x
            store(window, red, at)
            store(window, green, at + SIDE)
            store(window, blue, at + 2 * SIDE)
            store(window, weight, at + 3 * SIDE)
            store(window, radius, at + 4 * SIDE)


class Blocks(NamedTuple):
    """The reduced layers, kept only in the blocks where they have something."""

    places: np.ndarray
    """(n, 3): each slot's layer, block row and block column."""
    slots: np.ndarray
    """(layers, rows + 2, columns + 2): each place's slot or -1, with a ring outside the frame."""
    sources: np.ndarray
    """(n, BLOCK, 5, BLOCK)"""
    has_sources: np.ndarray
    sums: np.ndarray
    """(n, BLOCK, 4, BLOCK): gathered light and weight."""
    has_sums: np.ndarray


@kernel
def gather(
    gbuffer: GBuffer,
    tables: Tables,
    barrel: float,
    blocks: Blocks,
    work: Scratch,
    start: int,
    stop: int,
) -> None:
    """Fill slots [start, stop) of `blocks.sums`."""
    for slot in range(start, stop):
        layer, row, column = blocks.places[slot, 0], blocks.places[slot, 1], blocks.places[slot, 2]
        reach, side = reach_of(tables.layers, layer), BLOCK << int(tables.layers[layer, LEVEL])
        blocks.has_sums[slot] = False
        if not (0 <= row * side < gbuffer.planes.shape[1] and 0 <= column * side < gbuffer.width):
            continue
        for y in range(-reach, BLOCK + reach):
            for x in range(-reach // LANES * LANES, BLOCK + reach, LANES):
                source = blocks.slots[layer, row + 1 + y // BLOCK, column + 1 + x // BLOCK]
                at = (REACH + y) * ROW + REACH + x
                if source >= 0 and blocks.has_sources[source]:
                    for plane in range(5):
                        values = load(blocks.sources, source, y % BLOCK, plane, x % BLOCK)
                        store(work.window, values, at + plane * SIDE)
                else:
                    for plane in range(5):
                        store(work.window, 0, at + plane * SIDE)
        place = layer, row, column
        blocks.has_sums[slot] = gather_window(
            gbuffer, tables, barrel, place, work, blocks.sums, slot
        )
