"""Make each depth edge a step, and move it onto the picture's outline where it is a little off.

A soft edge between a blurred foreground and a blurred background passes through the focal plane,
and would draw a sharp line. An edge inside its subject would smear the subject's rim into a halo.
"""

from __future__ import annotations

import numpy as np

from ....runtime.lanes import (
    LANES,
    Lanes,
    absolute,
    clamp,
    if_above,
    inline,
    kernel,
    load,
    maximum,
    minimum,
    most,
    splat,
    sqrt,
    store,
    total,
)
from ...occlusion import (
    LEAST_STEP,
    LOYALTY,
    NEAR_BIAS,
    NEIGHBOUR_TAPS,
    RAMP_FLOOR,
    RAMP_GAIN,
    SMOOTH_ABSTAIN,
    SMOOTH_NOISE,
    SMOOTH_TAPS,
    SPAN_TAPS,
    VOTE_NOISE,
    VOTE_QUORUM,
    VOTE_TAPS,
)
from ...tables import BLOCK
from ..gamma import DEFOCUS, MARGIN
from .sources import GBuffer, unmatted_at

FAR, NEAR, VOTE, STRENGTH = range(4)
"""Planes of the ballot: the two sides' defocus, the vote from -1 (far) to 1, and its weight."""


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
def _likeness(first: tuple[Lanes, ...], second: tuple[Lanes, ...], noise: float) -> Lanes:
    red, green, blue = first[0] - second[0], first[1] - second[1], first[2] - second[2]
    return 1 / (red * red + green * green + blue * blue + noise)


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
        first = _likeness(own, _tone(planes, y0, x0), VOTE_NOISE)
        second = _likeness(own, _tone(planes, y1, x1), VOTE_NOISE)
        weight = across * across
        near += weight * if_above(across, 0, first, second)
        far += weight * if_above(across, 0, second, first)
        pairs += weight
    return (near - far) * pairs / ((near + far + 1e-9) * (pairs + VOTE_QUORUM))


@kernel
def cast_votes(
    gbuffer: GBuffer, ballot: np.ndarray, votes: np.ndarray, start: int, stop: int
) -> None:
    """Fill rows of blocks of `ballot`, and add each block's means to `votes` (2, rows, columns)."""
    planes = gbuffer.planes
    end = planes.shape[2] - MARGIN
    for y in range(start * BLOCK, min(stop * BLOCK, planes.shape[1])):
        for x in range(0, planes.shape[2], LANES):
            store(ballot, 0, VOTE, y, x)
            store(ballot, 0, STRENGTH, y, x)
            if x < MARGIN or x >= end:
                continue
            low, high = span(planes, SPAN_TAPS, y, x)
            if most(high - low) <= LEAST_STEP:
                continue
            unmatted = unmatted_at(gbuffer, y, x - MARGIN)
            if most(unmatted) <= 0:
                continue
            # A pixel on a flat is one of the two sides itself, whatever else is close by.
            own = load(planes, DEFOCUS, y, x)
            below, above = span(planes, NEIGHBOUR_TAPS, y, x)
            slope = minimum(own - below, above - own) / maximum(high - low, 1e-6)
            soft, nearer = clamp(slope * RAMP_GAIN - RAMP_FLOOR), 2 * own - low - high
            low = if_above(nearer, 0, low, own + (low - own) * soft)
            high = if_above(nearer, 0, own + (high - own) * soft, high)
            strength = clamp((high - low) * (1 / LEAST_STEP) - 1) * unmatted
            vote = _vote(planes, low, high, y, x) * strength
            store(ballot, own + (low - own) * strength, FAR, y, x)
            store(ballot, own + (high - own) * strength, NEAR, y, x)
            store(ballot, vote, VOTE, y, x)
            store(ballot, strength, STRENGTH, y, x)
            row, column = np.uintp(y // BLOCK), np.uintp((x - MARGIN) // BLOCK)
            votes[0, row, column] += total(vote) / BLOCK**2
            votes[1, row, column] += total(strength) / BLOCK**2


@kernel
def take_sides(
    planes: np.ndarray,
    ballot: np.ndarray,
    votes: np.ndarray,
    leans: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Rewrite the defocus in rows [start, stop) of `planes`. `leans` is `occlusion.lean(votes)`."""
    end = planes.shape[2] - MARGIN
    for y in range(start, stop):
        for x in range(MARGIN, end, LANES):
            row, column = np.uintp(y // BLOCK), np.uintp((x - MARGIN) // BLOCK)
            if votes[1, row, column] <= 0 or most(load(ballot, STRENGTH, y, x)) <= 0:
                continue
            own = _tone(planes, y, x)
            vote = strength = weight = splat(0)
            for tap in range(len(SMOOTH_TAPS)):
                y0, x0 = row_at(planes, y + SMOOTH_TAPS[tap, 0]), x + SMOOTH_TAPS[tap, 1]
                like = _likeness(own, _tone(planes, y0, x0), SMOOTH_NOISE)
                vote += like * load(ballot, VOTE, y0, x0)
                strength, weight = strength + like * load(ballot, STRENGTH, y0, x0), weight + like
            vote = (vote + leans[row, column] * strength) / (strength + SMOOTH_ABSTAIN * weight)
            low, high = load(ballot, FAR, y, x), load(ballot, NEAR, y, x)
            side = (2 * load(planes, DEFOCUS, y, x) - low - high) / maximum(high - low, 1e-6)
            store(planes, if_above(vote + LOYALTY * side, -NEAR_BIAS, high, low), DEFOCUS, y, x)
        store(planes, planes[DEFOCUS, y, MARGIN], DEFOCUS, y, 0)
        store(planes, planes[DEFOCUS, y, end - 1], DEFOCUS, y, end)
