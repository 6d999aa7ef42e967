"""Make each depth edge a step, and move it onto the picture's outline where it is a little off.

A soft edge between a blurred foreground and a blurred background passes through the focal plane,
and would draw a sharp line. An edge inside its subject would smear the subject's rim into a halo.
"""

from __future__ import annotations

import cv2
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
    load,
    maximum,
    minimum,
    ramp,
    splat,
    sqrt,
    store,
    total,
)
from ...occlusion import (
    CELL,
    LEAST_STEP,
    MAP_WEIGHT,
    NEAR_BIAS,
    NEIGHBOUR_TAPS,
    RAMP_FLOOR,
    RAMP_GAIN,
    SPAN_TAPS,
    TREND_BLOCKS,
    TREND_FLOOR,
    TREND_GAIN,
    TREND_SHARE,
    VOTE_NOISE,
    VOTE_PAIRS,
    VOTE_TAPS,
)
from ...tables import BLOCK
from ..gamma import DEFOCUS, MARGIN

FAR, NEAR, VOTE = range(3)
"""Planes of `sides`: the two sides' defocus, and the vote, which is positive for the near one."""


@inline
def row_at(planes: np.ndarray, y: int) -> int:
    return min(max(y, 0), planes.shape[1] - 1)


@inline
def span(planes: np.ndarray, taps: np.ndarray, y: int, x: int) -> tuple[Lanes, Lanes]:
    """The least and greatest defocus of a pixel and its `taps`."""
    low = high = load(planes, DEFOCUS, y, x)
    for tap in range(len(taps)):
        defocus = load(planes, DEFOCUS, row_at(planes, y + taps[tap, 0]), x + taps[tap, 1])
        low, high = minimum(low, defocus), maximum(high, defocus)
    return low, high


@inline
def _tone(planes: np.ndarray, y: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    """Colour in which a distance means about as much in shadow as in light."""
    red, green, blue = load(planes, 0, y, x), load(planes, 1, y, x), load(planes, 2, y, x)
    return sqrt(absolute(red)), sqrt(absolute(green)), sqrt(absolute(blue))


@inline
def _likeness(first: tuple[Lanes, ...], second: tuple[Lanes, ...]) -> Lanes:
    red, green, blue = first[0] - second[0], first[1] - second[1], first[2] - second[2]
    return 1 / (red * red + green * green + blue * blue + VOTE_NOISE)


@inline
def _vote(planes: np.ndarray, low: Lanes, high: Lanes, y: int, x: int) -> Lanes:
    """Which side's colours a pixel has: up to 1 for the near side's, down to -1 for the far's."""
    own, middle, rate = _tone(planes, y, x), (low + high) * 0.5, 2 / maximum(high - low, 1e-6)
    near = far = pairs = splat(0)
    for tap in range(len(VOTE_TAPS)):
        y0, y1 = row_at(planes, y + VOTE_TAPS[tap, 0]), row_at(planes, y - VOTE_TAPS[tap, 0])
        x0, x1 = x + VOTE_TAPS[tap, 1], x - VOTE_TAPS[tap, 1]
        across = clamp((load(planes, DEFOCUS, y0, x0) - middle) * rate + 0.5)
        across -= clamp((load(planes, DEFOCUS, y1, x1) - middle) * rate + 0.5)
        first = _likeness(own, _tone(planes, y0, x0))
        second = _likeness(own, _tone(planes, y1, x1))
        weight = across * across
        near += weight * if_above(across, 0, first, second)
        far += weight * if_above(across, 0, second, first)
        pairs += weight
    return (near - far) * pairs / ((near + far + 1e-9) * (pairs + VOTE_PAIRS))


@kernel
def vote_on_sides(
    planes: np.ndarray,
    unmatted: np.ndarray,
    sides: np.ndarray,
    voting: np.ndarray,
    votes: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fill rows of blocks of `sides`, and add to `votes`: each block's mean vote and weight.

    `voting` marks the runs of eight pixels that have any `sides`.
    `unmatted` is 0 in the cells where a matte has the edges right already.
    """
    for y in range(start * BLOCK, min(stop * BLOCK, planes.shape[1])):
        for x in range(MARGIN, planes.shape[2] - MARGIN, LANES):
            low, high = span(planes, SPAN_TAPS, y, x)
            if not any_above(high - low, LEAST_STEP):
                continue
            row, cell, last = y // CELL, (x - MARGIN) // CELL, unmatted.shape[1] - 1
            left, right = unmatted[row, min(cell, last)], unmatted[row, min(cell + 1, last)]
            if left + right <= 0:
                continue
            own, voting[y, x // LANES] = load(planes, DEFOCUS, y, x), True
            # A pixel on a flat is one of the two sides itself, whatever else is close by.
            below, above = span(planes, NEIGHBOUR_TAPS, y, x)
            slope = minimum(own - below, above - own) / maximum(high - low, 1e-6)
            soft, nearer = clamp(slope * RAMP_GAIN - RAMP_FLOOR), 2 * own - low - high
            low = if_above(nearer, 0, low, own + (low - own) * soft)
            high = if_above(nearer, 0, own + (high - own) * soft, high)
            strength = clamp((high - low) * (1 / LEAST_STEP) - 1)
            strength *= if_above(ramp(), CELL - 0.5, right, left)
            vote = _vote(planes, low, high, y, x)
            by_map = (2 * own - low - high) / maximum(high - low, 1e-6)
            store(sides, own + (low - own) * strength, FAR, y, x)
            store(sides, own + (high - own) * strength, NEAR, y, x)
            store(sides, vote + MAP_WEIGHT * by_map + NEAR_BIAS, VOTE, y, x)
            votes[y // BLOCK, (x - MARGIN) // BLOCK, 0] += total(vote * strength) / BLOCK**2
            votes[y // BLOCK, (x - MARGIN) // BLOCK, 1] += total(strength) / BLOCK**2


def trend(votes: np.ndarray) -> np.ndarray:
    """For each block, how far the votes round it agree that the near side is larger."""
    vote, weight = cv2.split(cv2.blur(votes, (TREND_BLOCKS,) * 2, borderType=cv2.BORDER_REFLECT))
    mean = vote / (weight + TREND_SHARE)
    return TREND_GAIN * (mean - mean.clip(-TREND_FLOOR, TREND_FLOOR))


@kernel
def take_sides(
    planes: np.ndarray,
    sides: np.ndarray,
    voting: np.ndarray,
    trends: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Rewrite the defocus in rows [start, stop) of `planes`."""
    end = planes.shape[2] - MARGIN
    for y in range(start, stop):
        for x in range(MARGIN, end, LANES):
            if not voting[y, x // LANES]:
                continue
            vote = load(sides, VOTE, y, x) + trends[y // BLOCK, (x - MARGIN) // BLOCK]
            side = if_above(vote, 0, load(sides, NEAR, y, x), load(sides, FAR, y, x))
            store(planes, side, DEFOCUS, y, x)
        store(planes, planes[DEFOCUS, y, MARGIN], DEFOCUS, y, 0)
        store(planes, planes[DEFOCUS, y, end - 1], DEFOCUS, y, end)
