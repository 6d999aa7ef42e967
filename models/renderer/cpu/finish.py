"""The last pass over a render: grain, dither and range."""

from __future__ import annotations

import math

import numpy as np

from ...lens.grain import (
    BLUE,
    CHROMA,
    COARSE,
    FINE,
    HEADROOM,
    LAST_KNOT,
    LUMA,
    PIXEL_SPREAD,
    RED,
    TILE,
    VEILED,
)
from ...runtime.lanes import (
    LANES,
    Lanes,
    absolute,
    any_above,
    clamp,
    floor,
    inline,
    kernel,
    load,
    load_rgb,
    maximum,
    minimum,
    permute,
    sqrt,
    store_rgb,
)
from ..tables import SHARP


@inline
def noise_lost(radius: Lanes, area: float) -> Lanes:
    """The share of the variance of grains of `area` pixels that a disc averages away."""
    square = maximum(radius * radius - SHARP**2, 0)
    grains = square * square * (math.pi / area) / (square + PIXEL_SPREAD)
    return grains / (1 + grains)


@inline
def _store_within(
    out: np.ndarray,
    red: Lanes,
    green: Lanes,
    blue: Lanes,
    limits: tuple[float, float],
    y: int,
    x: int,
) -> None:
    low, high = limits
    red, green = minimum(maximum(red, low), high), minimum(maximum(green, low), high)
    store_rgb(out, red, green, minimum(maximum(blue, low), high), y, 3 * x)


@kernel
def finish(
    out: np.ndarray,
    image: np.ndarray,
    defocus: np.ndarray,
    field: np.ndarray,
    offset: tuple[int, int],
    strength: np.ndarray,
    noise: tuple[float, float, float, float],
    limits: tuple[float, float],
    start: int,
    stop: int,
) -> None:
    """Finish rows of `out` (H, 3·W), the render of `image`. W is a multiple of LANES.

    `field` is `grain.noise_field()` with its first columns repeated at the end. `noise` is the
    coarse share, the colour, the area and the dither. A pixel that is sharp and unchanged stays so.
    """
    coarse, colour, area, dither = noise
    knots = load(strength, 0)
    for y in range(start, stop):
        row = (y + offset[0]) % TILE
        for x in range(0, defocus.shape[1], LANES):
            red, green, blue = load_rgb(out, y, 3 * x)
            before = load_rgb(image, y, 3 * x)
            change = (
                absolute(red - before[0]) + absolute(green - before[1]) + absolute(blue - before[2])
            )
            lost = maximum(
                noise_lost(load(defocus, y, x), area), clamp(change * (1 / (3 * VEILED)))
            )
            if not any_above(lost, 0):
                _store_within(out, red, green, blue, limits, y, x)
                continue

            luma = LUMA[0] * red + LUMA[1] * green + LUMA[2] * blue
            place = clamp(luma) * LAST_KNOT
            low, high = permute(knots, floor(place)), permute(knots, floor(place) + 1)
            # Black stays black and white stays white, as they do in the source.
            room = clamp(minimum(luma, absolute(1 - luma)) * (1 / HEADROOM))
            share = sqrt(lost) * room
            grain = low + (high - low) * (place - floor(place))

            column = (x + offset[1]) % TILE
            fine = sqrt(maximum(grain * grain * (1 - coarse), dither * dither))
            grey = fine * load(field, FINE, row, column)
            grey = (grey + grain * math.sqrt(coarse) * load(field, COARSE, row, column)) * share
            reddish = load(field, RED, row, column) * grain * share * colour
            bluish = load(field, BLUE, row, column) * grain * share * colour
            red, blue = red + grey + reddish, blue + grey + bluish
            green += grey + CHROMA[0][1] * reddish + CHROMA[1][1] * bluish
            _store_within(out, red, green, blue, limits, y, x)
