"""The level at which log and HDR pictures clip.

A sensor fills up below the top of its log curve, at a level that depends on the camera and its ISO,
and a grade is cut off at its display's peak. No tag gives either. But there the picture is flat,
where a highlight that was not clipped comes to a point.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from . import colour
from .colour import Signal

STOPS_UNDER = 2
"""A flat top further below the curve's end is taken for a surface."""
LEAST_LIGHT, LEAST_NITS = 4.0, 990.0
"""So is one under this many times diffuse white, or in PQ, under the usual peak of a grade."""
FLAT, SLOPE = 0.97, 0.86
"""Shares of the top's value, down to which pixels are part of the top, and part of its slopes."""
PROOF = (0.35, 0.6)
"""The top's share of both, over which it comes to be flat. A bell's is 0.2."""
REACHED = (0.93, 0.98)
"""Shares of the curve's end, over which the brightest pixel comes to have reached it."""
GLOW, LEAST_GLOW = 0.3, 0.25
"""A lamp that clipped has a glow: pixels down to the first share of the top's value, and at least
the second share of its number. A flat patch with none was drawn or recorded as it is."""
BEYOND, STRAYS = 1.15, (0.02, 0.06)
"""Ringing seldom reaches this multiple of the top's value. A top is no limit if pixels do, as many
as these shares of its own."""


def clip_level(plane: np.ndarray, signal: Signal) -> float:
    """As a value of `Planes.rgb()`. `plane` holds the codes of luma, or of green."""
    if not signal.beyond_white:
        return 1.0
    if signal.layout.depth == 32:
        return math.inf
    table = colour.curves(signal.curve)[0][:-1]
    *weights, black = colour.rgb_to_codes(signal)[0]
    codes = black + sum(weights) * np.linspace(0, 1, len(table))
    end = float(table[-1])
    light = max(end**colour.GAMMA / 2**STOPS_UNDER, LEAST_LIGHT)
    least = (LEAST_NITS / colour.PQ_WHITE if signal.curve == colour.PQ else light) ** (
        1 / colour.GAMMA
    )
    # In doubt the level rises until nothing counts as clipped, so that there is no jump.
    peak = float(np.interp(plane.max(), codes, table))
    otherwise = float(np.interp(peak / end, REACHED, (max(end, peak / SLOPE), end)))
    # Eroding takes off specks, and the ringing round a compressed lamp.
    top = float(np.interp(cv2.erode(plane, np.ones((3, 3), np.uint8)).max(), codes, table))
    if top < least:
        return otherwise
    flat, sloping, glowing, beyond = (
        np.count_nonzero(plane >= int(np.interp(share * top, table, codes)))
        for share in (FLAT, SLOPE, GLOW, BEYOND)
    )
    sure = np.interp(flat / sloping, PROOF, (0, 1)) * min((glowing / flat - 1) / LEAST_GLOW, 1)
    if BEYOND * top < end:
        sure *= np.interp(beyond / flat, STRAYS, (1, 0))
    return float(np.interp(sure, (0, 1), (otherwise, top)))
