"""What every back end renders with: its constants, layers and aperture tables.

Sources are sorted into layers by defocus. A layer of wide discs is rendered at a reduced size, its
level, so that cost does not follow the square of the radius. docs/renderer.md has the method.
"""

from __future__ import annotations

import functools
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..lens.aperture import Aperture

MAX_RADIUS = 1000
"""The widest disc, in pixels: `REACH` pixels at the smallest size."""
REACH = 32
"""No disc is wider than this at its own level."""
BLOCK = 32
"""The side of the squares in which work is done or skipped."""

EDGE = 1.4
"""A source's weight falls by this much for each pixel across its rim."""
SHARP = 0.2
"""A disc of up to this radius is a point."""
SOFTENING = 1.0
"""Reducing and enlarging a level blur it a little, so this comes off its squared radius."""
DISC_STEPS = 128
"""Entries of the table of discs for each pixel of radius."""
STRETCH = 4
"""With occlusion, what lies outside the frame is its mirror image, stretched this many times."""

FADE = 0.1
"""A source passes from one layer to the next between 1 - FADE and 1 + FADE times the boundary."""
LEVEL_STARTS = (7.0, 24.0, 76.0, 220.0, 440.0)
"""The radii at which the classical scatter halves the size again."""
DEPTH_STARTS = (1.5, 3.5, 7.0, 13.0, 21.0, 34.0, 56.0, 90.0, 150.0, 220.0, 440.0)
"""The boundaries between layers that hide one another, on each side of the focal plane."""
DEPTH_LEVEL_STARTS = (7.0, 34.0, 90.0, 220.0, 440.0)
"""Those of them at which the size is halved. Halving later costs time and keeps rims crisper."""
OPAQUE = 0.03
"""Less of the aperture than this left open counts for ever less: it is rounding, not a gap."""
UNCHANGED = 1e-6
"""A value that has changed by less than this, and this share of itself, was only rounded."""
MOST_LOG = 50
"""No light is above 2 to this power, so that its square is still a float32."""
WIDEST_SHIFT = 0.8
"""The barrel's ends move no further apart than this, in radii each way."""
TYPICAL_RADIUS = 0.75
"""The share of a layer's reach at which the light that the barrel clips is measured."""

IN, FULL, FADING, OUT, LEVEL, TURN, BARREL = range(7)
"""Columns of a table of layers. A source's share rises from IN to FULL and falls from FADING to
OUT. TURN is -1 where the aperture is seen turned half a circle; BARREL is 0 where discs are too
small to be clipped."""

RIM, LENGTH, OVAL, TOWARD_X, TOWARD_Y = range(5)
"""Planes of a table of taps: the rim's distance for a radius of 1, the tap's own distance, the
rim's distance were there no blades, and the tap's direction before squeezing."""


class Tables(NamedTuple):
    """The tables for one aperture and one method."""

    layers: np.ndarray
    """(n, 7) float32, in the order in which they are laid down."""
    taps: np.ndarray
    """(5, 2·REACH + 1, 2·REACH + 1) float32, by the offset from source to output pixel."""
    discs: np.ndarray
    """(2, 2, steps) float32: at full size and at reduced sizes, by a source's radius at that size,
    the radius to draw and the gain on its weights."""


def _layers(edges: list[float], halvings: tuple[float, ...]) -> np.ndarray:
    """The layers between rising `edges` of defocus."""
    rows = []
    for low, high in pairwise(edges):
        level = sum(min(abs(low), abs(high)) >= start for start in halvings)
        below, above = FADE * abs(low), FADE * abs(high)
        rows.append([low - below, low + below, high - above, high + above, level, 1, 1])
    return np.array(rows, np.float32)


def _taps(aperture: Aperture, occlusion: bool) -> np.ndarray:
    dy, dx = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].astype(np.float64)
    ux, uy = aperture.unsqueeze(dx, dy)
    length, unsqueezed = np.hypot(dx, dy), np.maximum(np.hypot(ux, uy), 1e-9)
    planes = [aperture.rim(dx, dy), length, length / unsqueezed, ux / unsqueezed, uy / unsqueezed]
    # Within a pixel, a polygon's corners would only pull a nearly sharp picture to one side. The
    # paper's disc does pull it, though less than a hard rim would.
    close = (length > 0) & (length < 1.5)
    rounded = planes[OVAL][close] * np.mean(planes[RIM][close] / planes[OVAL][close])
    planes[RIM][close] = rounded if occlusion else 0.55 * rounded + 0.45 * planes[RIM][close]
    return np.array(planes, np.float32)


def _moment(taps: np.ndarray, radii: np.ndarray, order: int) -> np.ndarray:
    """The sum of weight · distance ** order at each radius. Each weight is two hinges."""
    rim, length = taps[RIM].ravel().astype(np.float64), taps[LENGTH].ravel()
    knees = np.concatenate([length - 0.5 / EDGE, length + 0.5 / EDGE]) / np.tile(rim, 2)
    slopes = EDGE * rim * length**order
    rank = np.argsort(knees)
    slopes, knees = np.concatenate([slopes, -slopes])[rank], knees[rank]
    last = np.searchsorted(knees, radii) - 1
    return np.cumsum(slopes)[last] * radii - np.cumsum(slopes * knees)[last]


def _paper_disc(taps: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The summed weight and the mean squared distance of the paper's tanh-edged disc."""
    reach = int(radii[-1]) + 2
    rim, length = taps[
        [RIM, LENGTH], REACH - reach : REACH + reach + 1, REACH - reach : REACH + reach + 1
    ].reshape(2, -1)
    weights = 0.5 + 0.5 * np.tanh(4 * (radii[:, None] * rim - length))
    return weights.sum(axis=1) / (radii**2 + 0.2), (weights * length**2).sum(axis=1) / weights.sum(
        axis=1
    )


def _discs(taps: np.ndarray, widest: float, occlusion: bool) -> np.ndarray:
    """How to draw a source of each radius. None is wider than `widest` at full size.

    A disc a pixel or two wide falls badly on the grid. It is drawn with the radius that spreads
    light as far as it should go: as a true disc does, or without occlusion as the paper's does.
    """
    radii = np.arange(REACH * DISC_STEPS + 1) / DISC_STEPS
    areas = _moment(taps, radii, 0)
    spreads, wide = _moment(taps, radii, 2) / areas, 24 * DISC_STEPS
    small = radii[: int(widest * DISC_STEPS) + 2]
    if occlusion:
        energy, spread = np.ones_like(small), small**2 * spreads[wide] / radii[wide] ** 2
    else:
        energy, spread = _paper_disc(taps, small)
    spread *= np.clip(small / SHARP - 1, 0, 1)
    first = np.flatnonzero(spreads > 1e-9)[0] - 1
    drawn = np.where(spread > 0, np.interp(spread, spreads[first:], radii[first:]), 0.5)
    drawn = np.interp(radii, small, drawn)
    reduced = np.sqrt(np.maximum(radii**2 - SOFTENING, 0))
    full = [drawn, np.interp(radii, small, energy) / _moment(taps, drawn, 0)]
    return np.array([full, [reduced, energy[-1] / _moment(taps, reduced, 0)]], np.float32)


@functools.lru_cache(16)
def tables_for(aperture: Aperture, occlusion: bool, matted: bool = False) -> Tables:
    """The tables for the classical scatter, or for the render with occlusion."""
    taps, last = _taps(aperture, occlusion), MAX_RADIUS / (1 - FADE) + 1
    if occlusion:
        side = [*DEPTH_STARTS, last]
        layers = _layers([-edge for edge in reversed(side)] + side, DEPTH_LEVEL_STARTS)[::-1].copy()
        layers[layers[:, IN] > 0, TURN] = -1
        layers[layers[:, IN] * layers[:, OUT] < 0, BARREL] = 0
    else:
        # A narrow aperture has fewer taps and finer detail, so it stays at each size for longer.
        narrow = min(24 * np.sqrt(np.pi / _moment(taps, np.array([24.0]), 0)[0]), 1.5)
        starts = (narrow * LEVEL_STARTS[0], narrow * LEVEL_STARTS[1], *LEVEL_STARTS[2:])
        # A pixel has one radius in each layer, so a matte's two parts need layers of their own.
        finer = DEPTH_STARTS[:2] if matted else ()
        layers = _layers([-1.0, *finer, *starts, last], starts)
    return Tables(layers, taps, _discs(taps, layers[layers[:, LEVEL] == 0, OUT].max(), occlusion))
