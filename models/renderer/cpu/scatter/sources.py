"""Which sources belong to a layer, and their light at that layer's size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....runtime.lanes import (
    LANES,
    Lanes,
    absolute,
    any_above,
    clamp,
    if_above,
    inline,
    kernel,
    least,
    load,
    load_pairs,
    lookup,
    maximum,
    minimum,
    most,
    permute,
    ramp,
    splat,
    store,
)
from ...occlusion import HIDING_RATE
from ...tables import BLOCK, DISC_STEPS, FADING, FULL, IN, LEVEL, OUT, REACH, STRETCH
from ..gamma import DEFOCUS, MARGIN

ALPHA, BACK, BACK_DEFOCUS, HIDDEN = 4, 5, 8, 9
"""Planes of a split pixel. The first four are the front surface's light, times its ALPHA, and its
defocus. Then come the light and defocus of the surface behind, and how surely it runs on out
of sight."""


class GBuffer(NamedTuple):
    """Each pixel's light and defocus, ready to be scattered."""

    planes: np.ndarray
    """(4, H, padded W): linear light and defocus."""
    split: np.ndarray
    """(n·BLOCK, 10, BLOCK): two surfaces for each pixel, in the few blocks that need them."""
    starts: np.ndarray
    """(block rows, block columns) int32: each block's first line in `split`, or -1."""
    present: np.ndarray
    """(layers, block rows, block columns) uint8: whether the layer has a source in the block."""
    width: int
    occlusion: bool


@inline
def in_split(gbuffer: GBuffer, y: int, x: int) -> tuple[int, int]:
    """A pixel's line in `split`, which is negative if it has none, and its column."""
    start = gbuffer.starts[np.uintp(y) // np.uintp(BLOCK), np.uintp(x) // np.uintp(BLOCK)]
    return start + (y & BLOCK - 1) if start >= 0 else -1, x & BLOCK - 1


@inline
def fade_of(layers: np.ndarray, layer: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A layer's limits, as `share` takes them."""
    low, high = layers[layer, IN], layers[layer, OUT]
    rise, fall = 1 / (layers[layer, FULL] - low), 1 / (high - layers[layer, FADING])
    return splat(low), splat(rise), splat(high), splat(fall)


@inline
def share(defocus: Lanes, fade: tuple[Lanes, Lanes, Lanes, Lanes]) -> Lanes:
    """How much of a source is in a layer. Its shares over all layers add up to 1."""
    return clamp(minimum((defocus - fade[0]) * fade[1], (fade[2] - defocus) * fade[3]))


@inline
def _two_shares(split: np.ndarray, fade: tuple[Lanes, ...], y: int, x: int) -> tuple[Lanes, Lanes]:
    """The shares of a split pixel's surfaces. The hidden one joins only layers behind the front."""
    front, alpha = load(split, y, DEFOCUS, x), load(split, y, ALPHA, x)
    behind = clamp((front - fade[2]) * fade[3] * HIDING_RATE) * load(split, y, HIDDEN, x)
    back = share(load(split, y, BACK_DEFOCUS, x), fade) * (1 - alpha + alpha * behind)
    return share(front, fade), back


@inline
def _inside(position: int, size: int) -> int:
    """The row or column that stands in for one outside the frame."""
    if position < 0:
        return min((-1 - position) // STRETCH, size - 1)
    return position if position < size else max(size - 1 - (position - size) // STRETCH, 0)


@inline
def fetch(
    gbuffer: GBuffer, layer: int, fade: tuple[Lanes, ...], y: int, x: int
) -> tuple[Lanes, ...]:
    """Red, green, blue, 1 and radius, each times the share, of the eight pixels from (x, y).

    With occlusion the picture runs on past its borders; the classical scatter has nothing there.
    """
    planes, split = gbuffer.planes, gbuffer.split
    height, width = planes.shape[1], planes.shape[2] - 2 * MARGIN
    zero, beside, lanes = splat(0), x < 0 or x >= width, ramp()
    if beside or y < 0 or y >= height:
        if not gbuffer.occlusion:
            return zero, zero, zero, zero, zero
        y = _inside(y, height)
        if beside:
            first, last = _inside(x, width), _inside(x + LANES - 1, width)
            lanes, x = (
                if_above(lanes, STRETCH - 0.5, last % LANES, first % LANES),
                first // LANES * LANES,
            )
    row, column = np.uintp(y) // np.uintp(BLOCK), np.uintp(x) // np.uintp(BLOCK)
    if not gbuffer.present[np.uintp(layer), row, column]:
        return zero, zero, zero, zero, zero
    line, at = in_split(gbuffer, y, x)
    if line >= 0:
        front, back = _two_shares(split, fade, line, at)
        red = front * load(split, line, 0, at) + back * load(split, line, BACK, at)
        green = front * load(split, line, 1, at) + back * load(split, line, BACK + 1, at)
        blue = front * load(split, line, 2, at) + back * load(split, line, BACK + 2, at)
        front *= load(split, line, ALPHA, at)
        weight = front + back
        radius = front * absolute(load(split, line, DEFOCUS, at))
        radius += back * absolute(load(split, line, BACK_DEFOCUS, at))
    else:
        at = MARGIN + x
        defocus = load(planes, DEFOCUS, y, at)
        weight = share(defocus if gbuffer.occlusion else absolute(defocus), fade)
        red, green = weight * load(planes, 0, y, at), weight * load(planes, 1, y, at)
        blue, radius = weight * load(planes, 2, y, at), weight * absolute(defocus)
    if beside:
        red, green, blue = permute(red, lanes), permute(green, lanes), permute(blue, lanes)
        weight, radius = permute(weight, lanes), permute(radius, lanes)
    return red, green, blue, weight, radius


@inline
def disc(discs: np.ndarray, reduced: bool, radius: Lanes) -> tuple[Lanes, Lanes]:
    """The radius with which to draw a source, and the gain on its weights."""
    steps = discs.shape[2]
    place = minimum(maximum(radius, 0), REACH) * DISC_STEPS + (2 * steps * reduced + 0.5)
    return lookup(discs, place), lookup(discs, place + steps)


@kernel
def survey(gbuffer: GBuffer, layers: np.ndarray, widest: np.ndarray, start: int, stop: int) -> None:
    """Fill rows of blocks of `gbuffer.present`, and of `widest`: each block's largest radius."""
    planes, split = gbuffer.planes, gbuffer.split
    height, width = planes.shape[1], planes.shape[2] - 2 * MARGIN
    for row in range(start, stop):
        top, rows = row * BLOCK, min(BLOCK, height - row * BLOCK)
        for column in range(widest.shape[1]):
            left, columns = MARGIN + column * BLOCK, min(BLOCK, width - column * BLOCK)
            line, low, high = gbuffer.starts[row, column], splat(np.inf), splat(-np.inf)
            for y in range(rows):
                for x in range(0, columns, LANES):
                    if line >= 0:
                        front = load(split, line + y, DEFOCUS, x)
                        back = load(split, line + y, BACK_DEFOCUS, x)
                    else:
                        front = load(planes, DEFOCUS, top + y, left + x)
                        front = back = front if gbuffer.occlusion else absolute(front)
                    low = minimum(low, minimum(front, back))
                    high = maximum(high, maximum(front, back))
            lowest, highest = least(low), most(high)
            widest[row, column] = max(highest, -lowest)
            for layer in range(len(layers)):
                found = False
                if highest > layers[layer, IN] and lowest < layers[layer, OUT]:
                    fade, shares = fade_of(layers, layer), splat(0)
                    for y in range(rows):
                        for x in range(0, columns, LANES):
                            if line >= 0:
                                front, back = _two_shares(split, fade, line + y, x)
                                shares += front * load(split, line + y, ALPHA, x) + back
                            else:
                                own = load(planes, DEFOCUS, top + y, left + x)
                                shares += share(own if gbuffer.occlusion else absolute(own), fade)
                        found = any_above(shares, 0)
                        if found:
                            break
                gbuffer.present[layer, row, column] = found


def deposit_scratch(level: int) -> np.ndarray:
    """Room for two rows of a block at up to `level`, before they are reduced."""
    return np.zeros((2, 5, (BLOCK << level) + 4 * BLOCK), np.float32)


@inline
def _plus(sums: tuple[Lanes, ...], weight: float, more: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    red, green = sums[0] + weight * more[0], sums[1] + weight * more[1]
    blue = sums[2] + weight * more[2]
    return red, green, blue, sums[3] + weight * more[3], sums[4] + weight * more[4]


@inline
def _narrow(line: np.ndarray, start: int, factor: int) -> None:
    """Leave BLOCK tent-weighted sums at the line's start, halving it in place again and again."""
    for x in range(0, (BLOCK + 1) * factor // 2, LANES):
        (a, b), (c, d) = load_pairs(line, start + 2 * x), load_pairs(line, start + 2 * x + 2)
        store(line, 0.5 * (a + d) + 1.5 * (b + c), x)
    while factor > 2:
        factor //= 2
        for x in range(0, (BLOCK + 1) * factor // 2, LANES):
            (a, b), (c, _) = load_pairs(line, 2 * x), load_pairs(line, 2 * x + 2)
            store(line, a + 2 * b + c, x)


@kernel
def deposit(
    gbuffer: GBuffer,
    layers: np.ndarray,
    discs: np.ndarray,
    places: np.ndarray,
    sources: np.ndarray,
    filled: np.ndarray,
    lines: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Reduce a layer into each block of `sources` (n, BLOCK, 5, BLOCK) that `places` names.

    `places` is (n, 3): layer, block row and block column at the layer's level. The planes are
    light and weight, times the gain, and radius. A tent filter keeps a point's centre where it
    is, so a moving light does not step from cell to cell.
    """
    height, zero = gbuffer.planes.shape[1], splat(0)
    for slot in range(start, stop):
        layer = places[slot, 0]
        factor = 1 << int(layers[layer, LEVEL])
        fade, half = fade_of(layers, layer), factor // 2
        top, left = places[slot, 1] * BLOCK * factor, places[slot, 2] * BLOCK * factor
        margin = min(int(max(layers[layer, OUT], -layers[layer, IN])), REACH * factor) + 3 * factor
        lead = max(half, LANES)
        first = max(left - lead, -margin // LANES * LANES)
        last = min(left + BLOCK * factor + lead, gbuffer.width + margin)
        filled[slot] = False
        # Each band of source rows is read once, for the end of one tent and the start of the next.
        for row in range(-1, BLOCK):
            y0, any_weight = top + row * factor - half, zero
            if -margin <= y0 + 2 * factor and y0 < height + margin:
                for x in range(left - lead, left + BLOCK * factor + lead + LANES, LANES):
                    ending = starting = zero, zero, zero, zero, zero
                    if first <= x < last:
                        for step in range(factor):
                            source = fetch(gbuffer, layer, fade, y0 + factor + step, x)
                            ending = _plus(ending, factor - 0.5 - step, source)
                            starting = _plus(starting, 0.5 + step, source)
                    at = x - left + lead
                    for plane in range(5):
                        store(lines, load(lines, 1, plane, at) + ending[plane], 0, plane, at)
                        store(lines, starting[plane], 1, plane, at)
                    any_weight += load(lines, 0, 3, at)
            if row < 0:
                continue
            if y0 + factor < -margin or not any_above(any_weight, 0):
                for plane in range(5):
                    for x in range(0, BLOCK, LANES):
                        store(sources, zero, slot, row, plane, x)
                continue
            filled[slot] = True
            for plane in range(5):
                _narrow(lines[0, plane], lead - half, factor)
            for x in range(0, BLOCK, LANES):
                weight = load(lines, 0, 3, x)
                radius = load(lines, 0, 4, x) / maximum(weight * factor, 1e-20)
                radius, scale = disc(discs, True, radius)
                scale *= 1 / factor**4
                for plane in range(4):
                    store(sources, load(lines, 0, plane, x) * scale, slot, row, plane, x)
                store(sources, radius, slot, row, 4, x)
