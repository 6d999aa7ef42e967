"""Which pixels belong to the thing at a point or in a box, told apart by their disparity."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .bodies import body_at, bounds, cell_at, prominence
from .rgbd import (
    EPSILON,
    Box,
    Rgbd,
    box_around,
    centre_and_size,
    clip_box,
    quantiles,
    sample_places,
)

SMALLEST_BOX = 0.02
"""The least side of a region's box, as a share of the picture's short side."""
PATCH = 0.16
"""Side of the patch followed on a floor or wall, likewise."""
LARGEST_PART = 0.5
"""Side of the largest part of a thing that is followed for a point, likewise."""

INSET = 0.004
"""Fraction of the picture by which a point is kept inside its edges."""
SPOT, SPOT_SAMPLES = 0.008, (3, 3)
"""The square in which a point's disparity is read: its side in short sides, and its samples."""
FEWEST_CELLS = 6
"""Cells of the grid that a body needs for its box to be used."""
PATCH_DEPTH = 0.04
"""Disparity either side of a point's that belongs to its patch."""

VICINITY, VICINITY_SAMPLES = 0.08, (15, 15)
"""The square searched for an outline round a point: its side in short sides, and its samples."""
BACK, FRONT = 0.1, 0.9
"""The quantiles of its disparity that stand for the two sides of the outline."""
BETWEEN = 0.08
"""Disparity by which a point on an outline differs from both sides."""
LEDGE, LEDGE_SHARE = 0.02, 0.25
"""A point is on a thing after all if this share of the square lies within so much disparity."""

SURROUND, SURROUND_SAMPLES = 1.5, (48, 48)
"""A box with its surroundings: its side in box sizes, and its samples."""
BINS = 100
"""Bins of a histogram to one unit of disparity."""
DENSITY_BLUR, PEAK_BLUR = 1.0, 2.0
"""Sigmas, in bins, that smooth a histogram and the score whose peak is the thing's layer."""
OWN_POWER = 3
"""A bin's score is its count times this power of the share of it that lies inside the box."""
OWN_SHARE, OWN_OF_PEAK = 0.5, 0.8
"""A bin of the layer has over this share inside the box, or over this share of the peak's."""
GAP = 0.02
"""The share of the peak's count below which a bin is a gap in depth."""
BACKDROP = 0.4
"""The quantile of the surroundings' disparity that is taken for the backdrop."""
BEHIND_PEAK = 0.02
"""Disparity behind the peak that is never given to the backdrop."""


@dataclass(frozen=True)
class Region:
    """A thing on one frame: what lies in `box` between two disparities."""

    box: Box
    farthest: float
    nearest: float
    point: tuple[float, float] | None = None
    """The very spot to focus on, where one was given."""
    outlined: bool = True
    """False for a patch of floor or wall, which has no outline to keep the box on."""


def region_at(rgbd: Rgbd, point: tuple[float, float]) -> Region:
    """The thing under a point; of a large thing, the part round the point."""
    place = np.clip(point, np.add(rgbd.window[:2], INSET), np.subtract(rgbd.window[2:], INSET))
    place = _off_the_outline(rgbd, place)
    spot = (float(place[0]), float(place[1]))
    level = float(np.median(rgbd.depths(box_around(place, SPOT * rgbd.short_side), SPOT_SAMPLES)))
    column, row = cell_at(rgbd, place)
    body = body_at(rgbd.grid, prominence(rgbd.grid), column, row)
    # The grid is coarse: a thin thing may fall between its cells.
    if (
        body is None
        or body.sum() < FEWEST_CELLS
        or abs(rgbd.grid[row, column] - level) > PATCH_DEPTH
    ):
        patch = clip_box(box_around(place, PATCH * rgbd.short_side), rgbd.window)
        return Region(
            patch, level - PATCH_DEPTH, level + PATCH_DEPTH, spot, outlined=body is not None
        )
    part = clip_box(bounds(rgbd, body), box_around(place, LARGEST_PART * rgbd.short_side))
    depths = rgbd.grid[body]
    return Region(part, min(float(depths.min()), level), max(float(depths.max()), level), spot)


def _off_the_outline(rgbd: Rgbd, place: np.ndarray) -> np.ndarray:
    """Move a point on a soft outline, whose disparity is no real thing's, onto the nearer side."""
    around = box_around(place, VICINITY * rgbd.short_side)
    depths = rgbd.depths(around, VICINITY_SAMPLES)
    level, front = depths[len(depths) // 2, len(depths) // 2], np.quantile(depths, FRONT)
    between = min(front - level, level - np.quantile(depths, BACK)) > BETWEEN
    if not between or np.mean(np.abs(depths - level) < LEDGE) > LEDGE_SHARE:
        return place
    x, y = np.meshgrid(*sample_places(around, VICINITY_SAMPLES))
    return np.array([x[depths >= front].mean(), y[depths >= front].mean()], float)


def region_in(rgbd: Rgbd, box: Box) -> Region:
    """The thing in a box: the layer of depth that is common inside it and rare just outside."""
    centre, size = centre_and_size(clip_box(box, rgbd.window))
    size = np.maximum(size, SMALLEST_BOX * rgbd.short_side)
    box, surround = box_around(centre, size), box_around(centre, SURROUND * size)
    x, y = sample_places((-SURROUND, -SURROUND, SURROUND, SURROUND), SURROUND_SAMPLES)
    within = (np.abs(y) < 1)[:, None] & (np.abs(x) < 1)
    central = np.exp(-(y[:, None] ** 2 + x**2))
    depths = rgbd.depths(surround, SURROUND_SAMPLES)
    seen = rgbd.inside(surround, SURROUND_SAMPLES)
    inner = _density(depths, within * central)
    outer = _density(depths, ~within & seen)
    own = inner / (inner + outer + EPSILON)
    peak = int(np.argmax(_smooth(inner * own**OWN_POWER, PEAK_BLUR)))

    # The layer runs from the peak to where the surroundings take over, or to a gap in depth.
    belongs = (own > min(OWN_SHARE, OWN_OF_PEAK * own[peak])) & (inner > GAP * inner[peak])
    first = last = peak
    while first > 0 and belongs[first - 1]:
        first -= 1
    while last < BINS and belongs[last + 1]:
        last += 1
    # In an estimated map the outline slopes down to the backdrop. Half of that is not the thing.
    (backdrop,) = quantiles(depths, ~within & seen, (BACKDROP,))
    halfway = min((backdrop + peak / BINS) / 2, peak / BINS - BEHIND_PEAK)
    farthest = (first - 1) / BINS
    if backdrop < peak / BINS:
        farthest = max(farthest, halfway)
    return Region(box, farthest, (last + 1) / BINS)


def _density(depths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    bins = np.rint(np.clip(depths, 0, 1) * BINS).astype(np.intp).ravel()
    counts = np.bincount(bins, weights.ravel(), BINS + 1)
    return _smooth(counts / max(counts.sum(), EPSILON), DENSITY_BLUR)


def _smooth(counts: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(counts[None], (0, 1), sigma, borderType=cv2.BORDER_CONSTANT)[0]
