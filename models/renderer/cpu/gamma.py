"""From an encoded, interleaved picture to planes of linear light."""

from __future__ import annotations

import numpy as np

from ...runtime.lanes import (
    LANES,
    Lanes,
    absolute,
    copysign,
    exp2,
    floor,
    from_bits,
    if_above,
    inline,
    kernel,
    load,
    load_rgb,
    maximum,
    minimum,
    store,
    to_bits,
)
from ..tables import MOST_LOG

MARGIN = LANES
"""Columns on each side of a plane that repeat its edge, so that a tap needs no bounds check."""
DEFOCUS = 3
"""The plane after red, green and blue."""
NOWHERE = 1e9
"""A defocus that is in no layer."""

_MANTISSA = 2.0**23


@inline
def log_of_power(value: Lanes, exponent: float) -> Lanes:
    """The first half of `value ** exponent`. The halves are quicker in a loop each."""
    size = maximum(absolute(value), 1e-30)
    octave = floor(to_bits(size) * (1 / _MANTISSA) - 126.414)
    fraction = size * from_bits((127 - octave) * _MANTISSA)
    t = (fraction - 1) / (fraction + 1)
    square = t * t
    series = 2.88539008 + square * (0.96179884 + square * (0.57671519 + square * 0.43171769))
    return minimum(maximum((octave + t * series) * exponent, -100), MOST_LOG)


@inline
def power(value: Lanes, log: Lanes) -> Lanes:
    """The power, mirrored for negative values."""
    return if_above(minimum(log + 100, absolute(value) - 1e-30), 0, copysign(exp2(log), value), 0)


@kernel
def linearise(
    image: np.ndarray,
    defocus: np.ndarray,
    gamma: float,
    mirror: bool,
    planes: np.ndarray,
    logs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fill rows of `planes` (4, H, padded W) from `image` (H, 3·W) and `defocus` (H, W).

    Columns past the right edge mirror the picture, or else hold no source. `logs` is a spare row.
    """
    width = defocus.shape[1]
    for y in range(start, stop):
        for step in range(0, width, LANES):
            x = min(step, width - LANES)
            red, green, blue = load_rgb(image, y, 3 * x)
            store(planes, red, 0, y, MARGIN + x)
            store(planes, green, 1, y, MARGIN + x)
            store(planes, blue, 2, y, MARGIN + x)
            store(planes, load(defocus, y, x), DEFOCUS, y, MARGIN + x)
        end = MARGIN + width
        for plane in range(3):
            for x in range(MARGIN, end, LANES):
                store(logs, log_of_power(load(planes, plane, y, x), gamma), x)
            for x in range(MARGIN, end, LANES):
                store(planes, power(load(planes, plane, y, x), load(logs, x)), plane, y, x)
        for plane in range(4):
            for x in range(MARGIN):
                planes[plane, y, x] = planes[plane, y, MARGIN]
            for x in range(end, planes.shape[2]):
                planes[plane, y, x] = planes[plane, y, max(2 * end - 1 - x, end - LANES)]
                if plane == DEFOCUS and not mirror:
                    planes[plane, y, x] = NOWHERE
