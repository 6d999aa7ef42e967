"""The plan that every back end renders to: its constants, layers and aperture tables.

Sources are sorted into layers by defocus. A layer of wide discs is rendered at a reduced size, its
level, so that cost does not follow the square of the radius. docs/renderer.md has the method.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .aperture import Aperture

MAX_RADIUS = 1000
"""The widest disc, in pixels: `REACH` pixels at the smallest size."""
REACH = 32
"""No disc is wider than this at its own level."""
BLOCK = 32
"""The side of the squares in which work is done or skipped."""

EDGE = 1.4
"""A source's weight falls by this much for each pixel across its rim."""
SHARP = 0.64
"""A disc of this radius reaches no neighbour."""
SOFTENING = 0.9
"""Reducing and enlarging a level blur it a little, so this comes off its squared radius."""
GAIN_STEPS = 32
"""Entries of a gain table for each pixel of radius."""

FADE = 0.1
"""A source passes from one layer to the next between 1 - FADE and 1 + FADE times the boundary."""
LEVEL_STARTS = (6.0, 20.0, 68.0, 200.0, 440.0)
"""The radii at which the size is halved again."""
DEPTH_STARTS = (1.2, 2.4, 4.0, 6.0, 9.0, 13.5, 20.0, 30.0, 45.0, 68.0, 100.0, 140.0, 200.0, 300.0, 440.0, 660.0)
"""The boundaries between layers that hide one another, on each side of the focal plane."""
OPAQUE = 0.06
"""Less of the aperture than this left open counts for ever less: it is rounding, not a gap."""

CELL = 4
"""The side of the cells in which hidden surfaces are guessed."""
CLIFF = 0.6
"""A fall in defocus steeper than this, in pixels a pixel, is an edge with a surface behind it."""
LEAST_DROP = 0.75
"""A smaller fall, in pixels of defocus, hides nothing worth filling in."""

IN, FULL, FADING, OUT, LEVEL, TURN, BARREL = range(7)
"""Columns of a table of layers. A source's share rises from IN to FULL and falls from FADING to
OUT. TURN is -1 where the aperture is seen turned half a circle; BARREL is 0 where discs are too
small to be clipped."""

RIM, LENGTH, OVAL, TOWARD_X, TOWARD_Y = range(5)
"""Planes of a table of taps: the rim's distance for a radius of 1, the tap's own distance, the
rim's distance were there no blades, and the tap's direction before squeezing."""


class Plan(NamedTuple):
    """The tables for one aperture and one method."""

    layers: np.ndarray
    """(n, 7) float32, in the order in which they are laid down."""
    taps: np.ndarray
    """(5, 2·REACH + 1, 2·REACH + 1) float32, by the offset from source to output pixel."""
    gains: np.ndarray
    """(2, steps) float32: a source's weight by its radius, at full size and at reduced sizes."""


def _layers(edges: list[float]) -> np.ndarray:
    """The layers between rising `edges` of defocus."""
    rows = []
    for low, high in zip(edges, edges[1:], strict=False):
        level = sum(min(abs(low), abs(high)) >= start for start in LEVEL_STARTS)
        below, above = FADE * abs(low), FADE * abs(high)
        rows.append([low - below, low + below, high - above, high + above, level, 1, 1])
    return np.array(rows, np.float32)


def _taps(aperture: Aperture) -> np.ndarray:
    dy, dx = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].astype(np.float64)
    ux, uy = aperture.unsqueeze(dx, dy)
    length, unsqueezed = np.hypot(dx, dy), np.maximum(np.hypot(ux, uy), 1e-9)
    planes = [aperture.rim(dx, dy), length, length / unsqueezed, ux / unsqueezed, uy / unsqueezed]
    return np.array(planes, np.float32)


def _areas(taps: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The sum of a disc's weights at each radius. Each tap is the difference of two hinges."""
    rim, length = taps[RIM].ravel().astype(np.float64), taps[LENGTH].ravel()
    knees = np.concatenate([length - 0.5 / EDGE, length + 0.5 / EDGE]) / np.tile(rim, 2)
    order = np.argsort(knees)
    slopes, knees = EDGE * np.concatenate([rim, -rim])[order], knees[order]
    last = np.searchsorted(knees, radii) - 1
    return np.cumsum(slopes)[last] * radii - np.cumsum(slopes * knees)[last]


@functools.lru_cache(16)
def plan(aperture: Aperture, occlusion: bool) -> Plan:
    """The tables for the classical scatter, or for the render with occlusion."""
    taps = _taps(aperture)
    radii = np.arange(REACH * GAIN_STEPS + 2) / GAIN_STEPS
    areas = _areas(taps, radii)
    last = MAX_RADIUS / (1 - FADE) + 1
    if occlusion:
        side = [*DEPTH_STARTS, last]
        layers = _layers([-edge for edge in reversed(side)] + side)[::-1].copy()
        layers[layers[:, IN] > 0, TURN] = -1
        layers[np.abs(layers[:, [IN, OUT]]).max(axis=1) < 3, BARREL] = 0
        gains = [1 / areas, 1 / areas]
    else:
        layers = _layers([-1.0, *LEVEL_STARTS, last])
        unit_area = areas[24 * GAIN_STEPS] / 24**2
        gains = [1 / (radii**2 + 0.2), unit_area / areas]
    return Plan(layers, taps, np.array(gains, np.float32))


@functools.cache
def search_taps() -> np.ndarray:
    """(n, 5) float32: rings of cells, closest first, in which to look for a hidden surface.

    The columns are the offset in rows and in columns, the distance in pixels, the rate at which
    evidence grows with the drop, and the tap's weight.
    """
    offsets = {(0, 0)}
    for ring in range(19):
        turns = (np.arange(12) + ring / 2) * np.pi / 6
        points = 2 ** (ring / 2) * np.exp(1j * turns)
        offsets |= {(round(point.imag), round(point.real)) for point in points}
    offsets |= {(-dy, -dx) for dy, dx in offsets}
    dy, dx = np.array(sorted(offsets, key=lambda tap: (tap[0] ** 2 + tap[1] ** 2, tap))).T
    cells = np.hypot(dy, dx)
    columns = [dy, dx, CELL * cells, 1 / (1 + 0.2 * CELL * cells), (cells + 1) ** -3.0]
    return np.stack(columns, axis=1).astype(np.float32)
