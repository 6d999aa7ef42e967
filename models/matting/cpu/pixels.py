"""What both networks work out for a pixel, on eight pixels at once."""

from __future__ import annotations

import numpy as np

from ...runtime.lanes import LANES, Lanes, exp2, inline, load, maximum, minimum, sqrt, store, turned


@inline
def channels(flat: np.ndarray, at: int) -> tuple[Lanes, ...]:
    """The eight channels of the eight pixels from `at`."""
    a, b = load(flat, at), load(flat, at + LANES)
    c, d = load(flat, at + 2 * LANES), load(flat, at + 3 * LANES)
    e, f = load(flat, at + 4 * LANES), load(flat, at + 5 * LANES)
    return turned((a, b, c, d, e, f, load(flat, at + 6 * LANES), load(flat, at + 7 * LANES)))


@inline
def put_channels(flat: np.ndarray, values: tuple[Lanes, ...], at: int, step: int) -> None:
    """Eight channels of eight pixels, which lie `step` apart."""
    pixels = turned(values)
    for pixel in range(LANES):
        store(flat, pixels[pixel], at + pixel * step)


@inline
def toned(value: Lanes) -> Lanes:
    return 2 * value / (1 + value)


@inline
def sigmoid(logit: Lanes) -> Lanes:
    return 1 / (1 + exp2(minimum(maximum(logit * -1.44269504, -60), 60)))


@inline
def keyed(red: Lanes, green: Lanes, blue: Lanes, key: tuple[Lanes, ...]) -> Lanes:
    return minimum(maximum(red * key[0] + green * key[1] + blue * key[2] + key[3], -1), 2)


@inline
def distance(red: Lanes, green: Lanes, blue: Lanes) -> Lanes:
    return sqrt(red * red + green * green + blue * blue + 2e-4)
