"""The fine network on the CPU. A tile goes through all of it while it is in the cache."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime.lanes import (
    LANES,
    Lanes,
    aligned,
    flattened,
    inline,
    kernel,
    load,
    load_rgb,
    maximum,
    minimum,
    most,
    routine,
    splat,
    store,
    store_rgb,
)
from ..networks import HALO
from ..outline_tiles import SIDE, OutlineTiles
from .pixels import channels, distance, keyed, put_channels, sigmoid, toned
from .winograd import Layer, convolve, linear, scratch, stack

WHOLE = SIDE + 2 * HALO
WIDTH = 2 * LANES
"""Channels of the network's input and of its hidden layers."""
NEAR, FAR, LOGIT, LEAN = 0, 3, 6, 7


class _Work(NamedTuple):
    pixels: np.ndarray
    """The tile's picture, in flat rows."""
    stretched: np.ndarray
    """For each of the coarse answers, its rows at the tile's width, in runs of eight pixels."""
    kept: np.ndarray
    """The planes that the answer is added to."""
    layers: tuple[np.ndarray, ...]
    winograd: np.ndarray


def _work() -> _Work:
    sides = range(WHOLE, SIDE - 1, -2)
    layers = [(side, side, WIDTH if side > SIDE else LANES) for side in sides]
    shapes = (WHOLE, 3 * WHOLE), (3, WHOLE + 2, LANES * WHOLE), (8, WHOLE, WHOLE)
    pixels, stretched, kept, *rest = (aligned(*each) for each in (*shapes, *layers))
    return _Work(pixels, stretched, kept, tuple(rest), scratch())


@inline
def _place(at: int, scale: float, length: int) -> tuple[int, int, float]:
    """The two small rows or columns round a full-size one, and the second's share."""
    exact = min(max((at + 0.5) * scale - 0.5, 0.0), length - 1.0)
    return int(exact), min(int(exact) + 1, length - 1), exact - int(exact)


@routine
def _stretch(
    planes: np.ndarray, top: int, left: int, down: float, across: float, out: np.ndarray
) -> None:
    height, width, _ = planes.shape
    first, last = _place(top, down, height)[0], _place(top + WHOLE - 1, down, height)[1]
    for x in range(WHOLE):
        before, after, part = _place(left + x, across, width)
        share = splat(part)
        for y in range(first, last + 1):
            pixel = load(planes, y, before, 0)
            store(out, pixel + share * (load(planes, y, after, 0) - pixel), y - first, x * LANES)
    for y in range(last + 1 - first):
        for at in range(0, WHOLE * LANES, LANES * LANES):
            values = channels(out[y], at)
            for channel in range(6):
                store(out, values[channel], y, at + channel * LANES)


@inline
def _between(rows: np.ndarray, place: tuple[int, int, float], at: int) -> Lanes:
    above = load(rows, place[0], at)
    return above + place[2] * (load(rows, place[1], at) - above)


@inline
def _six(rows: np.ndarray, place: tuple[int, int, float], x: int) -> tuple[Lanes, ...]:
    at = x * LANES
    a, b = _between(rows, place, at), _between(rows, place, at + LANES)
    c, d = _between(rows, place, at + 2 * LANES), _between(rows, place, at + 3 * LANES)
    return a, b, c, d, _between(rows, place, at + 4 * LANES), _between(rows, place, at + 5 * LANES)


@inline
def _row(top: int, y: int, down: float, height: int) -> tuple[int, int, float]:
    """`_place` among the rows that `_stretch` keeps."""
    first, (before, after, share) = _place(top, down, height)[0], _place(top + y, down, height)
    return before - first, after - first, share


@routine
def _cut(image: np.ndarray, top: int, left: int, pixels: np.ndarray) -> float:
    """A tile, with the border repeated beyond the picture. Returns its brightest value, or 1."""
    height, width, brightest = len(image), image.shape[1] // 3, splat(1)
    for y in range(WHOLE):
        source, start = image[min(max(top + y, 0), height - 1)], 3 * left
        if not 0 <= left <= width - WHOLE:
            for at in range(3 * WHOLE):
                pixels[y, at] = source[3 * min(max(left + at // 3, 0), width - 1) + at % 3]
            source, start = pixels[y], 0
        for at in range(0, 3 * WHOLE, LANES):
            values = maximum(load(source, start + at), 0)
            store(pixels, values, y, at)
            brightest = maximum(brightest, values)
    return most(brightest)


@routine
def _inputs(work: _Work, top: int, down: float, height: int) -> None:
    planes, kept = flattened(work.layers[0]), work.kept
    for y in range(WHOLE):
        row, half = _row(top, y, down, height), _row(top, y, down / 2, height // 2)
        for x in range(0, WHOLE, LANES):
            red, green, blue = load_rgb(work.pixels, y, 3 * x)
            red, green, blue = toned(red), toned(green), toned(blue)
            found, both = _six(work.stretched[0], row, x), _six(work.stretched[1], half, x)
            key = _six(work.stretched[2], half, x)
            a, b, c = both[0] - red, both[1] - green, both[2] - blue
            d, e, f = both[3] - red, both[4] - green, both[5] - blue
            near, far = distance(a, b, c), distance(d, e, f)
            by_key = 2 * keyed(red, green, blue, key)
            values = a, b, c, d, e, f, found[0], by_key - key[4]
            for plane in range(8):
                store(kept, values[plane], plane, y, x)
            at, bent = (y * WHOLE + x) * WIDTH, 4 * sigmoid(0.6 * found[0]) - 2
            put_channels(planes, (bent, *found[1:], 5 * a, 5 * b), at, WIDTH)
            likeness = 2 * (far - near) / (far + near), 3 * near, 1.5 * by_key, 2 * key[4]
            put_channels(planes, (5 * c, 5 * d, 5 * e, 5 * f, *likeness), at + LANES, WIDTH)


@inline
def _tint(
    pixel: Lanes, work: _Work, channel: int, y: int, x: int, gains: tuple[Lanes, ...], own: Lanes
) -> Lanes:
    near, far, clear, brightest = gains
    change = near * load(work.kept, NEAR + channel, y, x) + 0.2 * own
    change += far * load(work.kept, FAR + channel, y, x)
    tone = minimum(maximum(toned(pixel) + clear * change, 0), 1.95)
    return minimum(tone / (2 - tone), brightest) - pixel


@routine
def _answer(work: _Work, brightest: float, alpha: np.ndarray, tint: np.ndarray) -> None:
    """`alpha` comes with the prior."""
    found = flattened(work.layers[4])
    for row in range(SIDE):
        for column in range(0, SIDE, LANES):
            y, x, out = row + HALO, column + HALO, channels(found, (row * SIDE + column) * LANES)
            logit = load(work.kept, LOGIT, y, x) + 3 * (
                out[0] + out[6] * load(work.kept, LEAN, y, x)
            )
            store(alpha, sigmoid(logit + load(alpha, row, column)), row, column)
            gains = 1 + out[1], out[2] - 0.2, sigmoid(0 - logit), splat(brightest)
            red, green, blue = load_rgb(work.pixels, y, 3 * x)
            red = _tint(red, work, 0, y, x, gains, out[3])
            green = _tint(green, work, 1, y, x, gains, out[4])
            store_rgb(tint, red, green, _tint(blue, work, 2, y, x, gains, out[5]), row, column, 0)


@kernel
def _refine(
    image: np.ndarray,
    found: tuple[np.ndarray, ...],
    down: float,
    across: float,
    corners: np.ndarray,
    network: tuple[Layer, ...],
    work: _Work,
    alpha: np.ndarray,
    tint: np.ndarray,
) -> None:
    for tile in range(len(corners)):
        top, left = corners[tile, 0] - HALO, corners[tile, 1] - HALO
        for which in range(3):
            scale = 0.5 if which else 1.0
            _stretch(found[which], top, left, scale * down, scale * across, work.stretched[which])
        brightest = _cut(image, top, left, work.pixels)
        _inputs(work, top, down, len(found[0]))
        for layer in range(len(network)):
            convolve(work.layers[layer], network[layer], work.layers[layer + 1], work.winograd)
        _answer(work, brightest, alpha[tile], tint[tile])


def fine(
    image: np.ndarray, tiles: OutlineTiles, found: tuple[np.ndarray, ...], prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Opacity, and the near colour less the picture's, from what `coarse` has `found`."""
    alpha = tiles.sample(prior[None], prior.shape)[:, 0]
    tint = np.empty((*alpha.shape, 3), np.float32)
    down, across = prior.shape[0] / image.shape[0], prior.shape[1] / image.shape[1]
    network, rows = (*stack("fine.body"), linear("fine.head")), image.reshape(len(image), -1)
    _refine(rows, found, down, across, tiles.corners, network, _work(), alpha, tint)
    return alpha, tint
