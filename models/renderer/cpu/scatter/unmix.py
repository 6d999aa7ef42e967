"""Unmix the pixels on an outline, which hold some of the near surface and some of the far.

Left whole, they give a sharp subject a stepped edge and a blurred one a dotted line.
"""

from __future__ import annotations

import numpy as np

from ....runtime.lanes import (
    Lanes,
    any_above,
    clamp,
    if_above,
    inline,
    load,
    maximum,
    minimum,
    splat,
    store,
)
from ...occlusion import (
    CROSS_TAPS,
    UNMIX_ALONG,
    UNMIX_NOISE,
    UNMIX_OWN,
    UNMIX_PRIOR,
    UNMIX_STEP,
    UNMIX_TAPS,
    UNMIX_TEXTURE,
)
from ..gamma import DEFOCUS
from .snap import row_at, span
from .sources import ALPHA, BACK, BACK_DEFOCUS


@inline
def _add(
    sums: tuple[Lanes, ...], weight: Lanes, planes: np.ndarray, y: int, x: int
) -> tuple[Lanes, ...]:
    """Add a pixel to sums of red, green, blue, energy and weight."""
    red, green, blue = load(planes, 0, y, x), load(planes, 1, y, x), load(planes, 2, y, x)
    return (
        sums[0] + weight * red,
        sums[1] + weight * green,
        sums[2] + weight * blue,
        sums[3] + weight * (red * red + green * green + blue * blue),
        sums[4] + weight,
    )


@inline
def _mean(sums: tuple[Lanes, ...]) -> tuple[tuple[Lanes, ...], Lanes]:
    """The mean colour, and the contrast that its texture and noise could fake."""
    scale = 1 / sums[4]
    red, green, blue, energy = sums[0] * scale, sums[1] * scale, sums[2] * scale, sums[3] * scale
    variance = maximum(energy - red * red - green * green - blue * blue, 0)
    return (red, green, blue), UNMIX_TEXTURE * variance + UNMIX_NOISE * energy


@inline
def unmix(planes: np.ndarray, split: np.ndarray, y: int, x: int, line: int, column: int) -> None:
    """Rewrite the split of the eight pixels from (x, y), where they touch a step in defocus."""
    low, high = span(planes, CROSS_TAPS, y, x)
    if not any_above(high - low, UNMIX_STEP):
        return
    own, zero = load(planes, DEFOCUS, y, x), splat(0)
    is_near = if_above(high - own, own - low, 0, 1)
    low, high = if_above(is_near, 0, low, own), if_above(is_near, 0, own, high)
    strength = clamp(high - low - UNMIX_STEP)

    middle, rate, around = (low + high) * 0.5, 2 / maximum(high - low, 1e-6), zero
    near_sums = far_sums = _add((zero, zero, zero, zero, zero), splat(UNMIX_OWN), planes, y, x)
    for tap in range(len(UNMIX_TAPS)):
        dy, dx = int(UNMIX_TAPS[tap, 0]), int(UNMIX_TAPS[tap, 1])
        y0, weight = row_at(planes, y + dy), UNMIX_TAPS[tap, 2]
        here = clamp((load(planes, DEFOCUS, y0, x + dx) - middle) * rate + 0.5)
        facing = clamp(
            (load(planes, DEFOCUS, row_at(planes, y - dy), x - dx) - middle) * rate + 0.5
        )
        near_sums = _add(near_sums, here * (1 + UNMIX_ALONG - facing) * weight, planes, y0, x + dx)
        far_sums = _add(far_sums, (1 - here) * (UNMIX_ALONG + facing) * weight, planes, y0, x + dx)
        around += here * UNMIX_TAPS[tap, 3]
    (near, near_doubt), (far, far_doubt) = _mean(near_sums), _mean(far_sums)

    # The pixel's place on the line from the far colour to the near, drawn toward the map's guess.
    contrast = near_doubt + far_doubt + 1e-20
    along = contrast * (is_near + (around - is_near) * UNMIX_PRIOR)
    for plane in range(3):
        step = near[plane] - far[plane]
        along, contrast = (
            along + (load(planes, plane, y, x) - far[plane]) * step,
            contrast + step * step,
        )
    alpha = if_above(strength, 0, is_near + (clamp(along / contrast) - is_near) * strength, 1)

    # The two parts add up to the pixel, whatever alpha is, and have its sign.
    rest = 1 - alpha
    for plane in range(3):
        light = load(planes, plane, y, x)
        back = far[plane] + (light - alpha * near[plane] - rest * far[plane]) * rest
        whole = light / maximum(rest, 1e-6)
        shown = minimum(maximum(back, minimum(whole, 0)), maximum(whole, 0))
        store(split, light - rest * shown, line, plane, column)
        # What the front hides may well be brighter than the pixel.
        back = if_above(
            strength,
            0,
            rest * shown + alpha * maximum(back, shown),
            load(split, line, BACK + plane, column),
        )
        store(split, back, line, BACK + plane, column)
    store(split, alpha, line, ALPHA, column)
    store(split, if_above(strength, 0, high, own), line, DEFOCUS, column)
    behind = load(split, line, BACK_DEFOCUS, column)
    store(split, if_above(strength, 0, low, behind), line, BACK_DEFOCUS, column)
