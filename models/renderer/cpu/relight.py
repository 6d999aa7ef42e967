"""The first pass over a picture: give clipped values their light back."""

from __future__ import annotations

import math

import cv2
import numpy as np

from ...lens.lights import cell_size, estimate_gains, survey
from ...runtime.lanes import (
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
    ramp,
    routine,
    store,
    store_rgb,
)
from ...runtime.threads import parallel
from ..framing import Framed
from ..relighting import Relighting
from .gamma import log_of_power, power

SHARE, RADII = 3, 4
"""The scratch rows after those of the red, green and blue gains."""


@inline
def _rise(value: Lanes) -> Lanes:
    share = clamp(value)
    return share * share * (3 - 2 * share)


@routine
def _prepare_row(
    defocus: np.ndarray, gains: np.ndarray, numbers: Relighting, y: int, scratch: np.ndarray
) -> None:
    """Row `y`'s gains, with one more at each end, and the share of them that each pixel takes."""
    (height, width), rim, columns = defocus.shape, int(numbers.rim), gains.shape[2]
    place = max((y + 0.5) / numbers.step - 0.5, 0.0)
    row, between = int(place), np.float32(place - int(place))
    for plane in range(3):
        upper, lower = gains[plane, row], gains[plane, min(row + 1, gains.shape[1] - 1)]
        into = scratch[plane, 1:]
        for x in range(columns):
            into[x] = upper[x] + (lower[x] - upper[x]) * between
        scratch[plane, 0], into[columns] = into[0], into[columns - 1]

    above, below, radii = max(y - rim, 0), min(y + rim, height - 1), scratch[RADII]
    for first in range(0, width, LANES):
        x = min(first, width - LANES)
        store(radii, absolute(load(defocus, y, x)), rim + x)
    for x in range(rim):
        radii[x] = radii[rim + width + x] = np.inf
    for first in range(0, width, LANES):
        x = min(first, width - LANES)
        radius = minimum(absolute(load(defocus, above, x)), absolute(load(defocus, below, x)))
        radius = minimum(radius, minimum(load(radii, x), load(radii, 2 * rim + x)))
        blurred = _rise((minimum(radius, load(radii, rim + x)) - 1) * (1 / numbers.full_radius))
        inset = minimum(minimum(ramp() + x, width - 1 - x - ramp()), min(y, height - 1 - y))
        share = blurred * _rise(inset * (1 / numbers.border)) * numbers.strength
        store(scratch, share, SHARE, x)


@inline
def _relit(value: Lanes, gains: Lanes, places: Lanes, share: Lanes, numbers: Relighting) -> Lanes:
    low = floor(places)
    gain, following = permute(gains, low), permute(gains, minimum(low + 1, LANES - 1))
    clipped = clamp((value - numbers.foot) * numbers.slope)
    added = (gain + (following - gain) * (places - low)) * share * clipped * clipped
    if not any_above(added, 0):
        return value
    factor = power(1 + added, log_of_power(1 + added, 1 / numbers.gamma))
    return if_above(added, 0, value * factor, value)


@kernel
def relight(
    image: np.ndarray,
    defocus: np.ndarray,
    gains: np.ndarray,
    gaining: np.ndarray,
    numbers: Relighting,
    scratch: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Relight rows of `image` (H, 3·W) in place. `gains` is (3, rows, columns).

    `gaining` is 0 where none of them reaches a run of pixels that starts in that cell.
    """
    width, pace = defocus.shape[1], 1 / numbers.step
    for y in range(start, stop):
        prepared, row = False, int(max((y + 0.5) * pace - 0.5, 0.0))
        for first in range(0, width, LANES):
            x = min(first, width - LANES)
            if not gaining[row, int(x * pace)]:
                continue
            red, green, blue = load_rgb(image, y, 3 * x)
            if not any_above(maximum(maximum(red, green), blue), numbers.foot):
                continue
            if not prepared:
                _prepare_row(defocus, gains, numbers, y, scratch)
                prepared = True
            # A last run overlaps the one before, whose pixels have their light already.
            share = if_above(first - x, ramp(), 0, load(scratch, SHARE, x))
            place = (x + 0.5) * pace + 0.5
            column = int(place)
            places = ramp() * pace + (place - column)
            red = _relit(red, load(scratch, 0, column), places, share, numbers)
            green = _relit(green, load(scratch, 1, column), places, share, numbers)
            blue = _relit(blue, load(scratch, 2, column), places, share, numbers)
            store_rgb(image, red, green, blue, y, 3 * x)


def relit(
    picture: Framed, clip_level: float, numbers: Relighting, spare: bool = False
) -> np.ndarray:
    """The picture with its clipped light: the same array if it has lost none, or is `spare`."""
    image, gains, (height, width) = picture.image, picture.gains, picture.defocus.shape
    if gains is None:
        gains = estimate_gains(survey(image, clip_level, cell_size(height, width)))
    reach = np.ones((3, 2 * math.ceil(LANES / numbers.step) + 3), np.uint8)
    gaining = cv2.dilate((gains.max(axis=0) > 0).view(np.uint8), reach)
    if not gaining.any():
        return image
    lit = image if spare else image.copy()
    rows = RADII + 1, max(width, gains.shape[2]) + 2 * (LANES + int(numbers.rim))
    given = lit.reshape(height, -1), picture.defocus, gains, gaining, numbers
    parallel(lambda *band: relight(*given, np.zeros(rows, np.float32), *band), height)
    return lit
