"""The constants with which every back end prepares depth edges for the render with occlusion.

Each was chosen on this project's own ray-traced scenes, and `benchmarks.passes` scores the passes
that they belong to. Defocus and distances are in pixels.
"""

from __future__ import annotations

import functools

import numpy as np


def _ring(radius: float, count: int, turn: float = 0.0) -> list[tuple[int, int]]:
    points = radius * np.exp(2j * np.pi * (np.arange(count) + turn) / count)
    return [(round(point.imag), round(point.real)) for point in points]


# Specks: scraps of a map between the two sides of an edge.
SPECK_REACH = 3
"""How many cells away those sides may be."""
SPECK_STEP, SPECK_STEP_SHARE = 6.0, 0.1
"""Sides that differ by less than the step, or than this share of `blur`, may be one steep floor.
At twice that they are surely two surfaces."""
RAMP_SLOPE, RAMP_SHARE = 0.15, 0.025
"""Specks lie on ramps, where the defocus changes by more than the slope for each pixel. Unless this
share of the surroundings does, the map is all clean steps and is believed."""
SPECK_SHARE = 0.8
"""A speck gets this share of the sharper side's radius."""

# Snap: a pixel near a depth edge joins one side of it.
SPAN_TAPS = np.array(_ring(3, 8))
"""Where the two sides' defocus is read, as rows and columns."""
LEAST_STEP = 1.4
"""A smaller step is left alone; one of twice this is snapped fully."""
NEIGHBOUR_TAPS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
"""Where the slope is read."""
RAMP_GAIN, RAMP_FLOOR = 40.0, 0.3
"""An edge is soft where gain · slope − floor is above 0, with slope as a share of the step."""
VOTE_TAPS = np.array(_ring(7, 12)[:6])
"""Each, with its opposite, samples the colours of the two sides, clear of a misplaced edge."""
VOTE_NOISE = 0.001
"""A squared colour distance too small to tell anything."""
VOTE_PAIRS = 2.0
"""With this many pairs of taps across the edge, the vote counts half."""
MAP_WEIGHT = 0.8
"""How strong a vote it takes to move a pixel from the side that the map gave it."""
NEAR_BIAS = 0.08
"""A subject that loses its rim looks worse than one that keeps a sliver of background."""
TREND_BLOCKS, TREND_FLOOR, TREND_GAIN = 5, 0.07, 6.0
"""An edge is misplaced along its length, not pixel by pixel. So the mean vote of this many blocks
square, less the floor and times the gain, is added to every vote."""
TREND_SHARE = 0.02
"""With this share of those blocks' pixels voting, the trend counts half."""

# Hidden surfaces.
CELL = 4
"""The side of the cells in which they are guessed."""
FAR_SHARE, FAR_SLACK = 0.3, 0.5
"""A cell's farthest surface reaches this share of the way to its nearest, plus the slack."""
EDGE_DOUBT, LEAST_CONFIDENCE = 0.5, 0.05
"""A cell's colour counts 1 / (1 + doubt · its span of defocus²), plus the least."""
HIDING_RATE = 2.0
"""A hidden surface joins a layer as the front one leaves it, this many times as fast."""
CLIFF = 0.6
"""A fall in defocus steeper than this is an edge with a surface behind it."""
LEAST_DROP = 0.75
"""A smaller fall hides nothing worth filling in."""
LEAST_SURE = 0.1
"""A guess that is less sure than this counts for ever less."""

# Their texture, which is borrowed from patches of 3×3 cells.
TEXTURE_KEPT, TEXTURE_GONE = 2.0, 6.0
"""The hidden surface's radii over which its texture is blurred away, and so left out.
Over the same radii its colour changes from that of the closest cells to a broader mean."""
VEIL_START, VEIL_FULL = 1.0, 3.0
"""The front surface's radii over which the texture comes to be seen through it."""
PATCH_TAPS = np.array(
    [(y, x, 0.85) for ring in range(5) for y, x in _ring(4 * 1.6**ring, 8, ring / 2)], np.float32
)
"""Where to look for a patch, closest first: the offset in cells, and its detail's strength."""
PATCH_SLACK, PATCH_SHARE = 1.0, 0.15
"""A patch's defocus must be the hidden surface's, within the slack plus this share of the step."""
PATCH_TINT = 0.15
"""The square root of its colour must be this close. At twice either limit it is unfit."""
PATCH_DARK = 0.01
"""Detail from a brighter patch is dimmed by the ratio of the two lights, each plus this."""

# Unmix: a pixel on an outline holds some of each side.
UNMIX_STEP = 1.5
"""A smaller step between neighbours is left whole."""
CROSS_TAPS = np.array([(-1, 0), (0, -1), (0, 1), (1, 0)])
"""Where that step is looked for."""
UNMIX_OWN = 1e-4
"""The weight of the pixel itself on both sides, for a side that no tap lands on."""
UNMIX_TAPS = np.array(
    [(y, x, 0.25, (2 - abs(y)) * (2 - abs(x)) / 12) for y, x in _ring(1.4, 8)]
    + [(2 * y, 2 * x, 1, 0) for y, x in _ring(1.4, 8)],
    np.float32,
)
"""Row, column, weight as a sample of colour, and weight in the map's own guess at the mix."""
UNMIX_ALONG = 0.3
"""The weight of a sample that lies along the edge, where one across it has 1 more."""
UNMIX_PRIOR = 0.6
"""How far the map's guess moves from the pixel's own side toward its neighbours'."""
UNMIX_TEXTURE, UNMIX_NOISE = 2.0, 0.005
"""The map's guess weighs as much as a colour contrast of this times the sides' variance, plus that
times their energy."""

# Mixed pixels, which a matte describes.
MOSTLY = 0.5
"""Above this opacity a pixel counts as near, and its far colour gives way to the hidden surface's:
dividing by what little shows would magnify the matte's errors."""
PARTING = 0.75
"""Two parts whose defocus differs by less add up to their pixel exactly. From twice this, the near
part is exactly the matte's."""


@functools.cache
def search_taps() -> np.ndarray:
    """(n, 5) float32: rings of cells, closest first, in which to look for a hidden surface.

    The columns are the offset in rows and in columns, the fall that makes a cliff at that distance,
    the rate at which evidence grows beyond it, and the tap's weight.
    """
    offsets = {(0, 0)}.union(*(_ring(2 ** (ring / 2), 12, ring / 2) for ring in range(19)))
    offsets |= {(-dy, -dx) for dy, dx in offsets}
    dy, dx = np.array(sorted(offsets, key=lambda tap: (tap[0] ** 2 + tap[1] ** 2, tap))).T
    cells = np.hypot(dy, dx)
    gap = np.maximum(CELL * (cells - 1) + 1, 0)
    columns = [dy, dx, LEAST_DROP + CLIFF * gap, 1 / (1 + 0.2 * CELL * cells), (cells + 1) ** -2.0]
    return np.stack(columns, axis=1).astype(np.float32)
