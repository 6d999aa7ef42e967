"""Which pixels belong to the thing at a point or in a box, told apart by their disparity."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .rgbd import Box, Rgbd, box_around, centre_and_size, clip_box, quantiles, sample_places

STANDS_OUT = 0.025
"""The least prominence of a thing, as opposed to a patch of floor or wall."""

PATCH = 0.16
"""Side of the patch followed on a floor or wall, as a share of the picture's short side."""

LARGEST_PART = 0.5
"""Side of the largest part of a thing that is followed for a point, likewise."""

WHOLE = (0.04, 0.97)
"""The quantiles of a thing's disparity that count as its back and its front."""

_BINS = 100
_SAMPLES = (48, 48)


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


def prominence(disparity: np.ndarray, one_sided: float = 0.3) -> np.ndarray:
    """How much nearer each pixel is than the farthest things to its left and to its right.

    A floor or a table runs across its rows and so has none, however near it is. What the side of
    the picture cuts off stands out on one side only, which counts for the share `one_sided`.
    """
    left = np.minimum.accumulate(disparity, axis=1)
    right = np.minimum.accumulate(disparity[:, ::-1], axis=1)[:, ::-1]
    both = disparity - np.maximum(left, right)
    return np.maximum(both, one_sided * (disparity - np.minimum(left, right)))


def body_at(grid: np.ndarray, relief: np.ndarray, column: int, row: int) -> np.ndarray | None:
    """The mask of the thing at one cell of a disparity grid whose prominence is `relief`.

    It spreads over smooth surface, and stops at depth edges and where the thing meets the ground.
    None if nothing stands out there.
    """
    height = float(relief[row, column])
    if height < STANDS_OUT:
        return None
    reach = min(0.55 * height + 0.01, 0.25)
    barred = (relief < 0.3 * height) | (np.abs(grid - grid[row, column]) > reach)
    mask = np.pad(barred.astype(np.uint8), 1)
    step = float(np.clip(0.12 * height, 0.012, 0.03))
    flags = 4 | cv2.FLOODFILL_MASK_ONLY | 2 << 8
    cv2.floodFill(grid, mask, (column, row), (0,), (step,), (step,), flags)
    return mask[1:-1, 1:-1] == 2


def interior(depths: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """`mask` as weights that vanish on its outline, where an estimated map slopes away."""
    slope = cv2.morphologyEx(depths, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    own = mask > 0
    (usual,) = quantiles(slope[own], mask[own], (0.3,)) if own.any() else (0.0,)
    return mask / (1 + (slope / (1.5 * usual + 0.01)) ** 4)


def bounds(scene: Rgbd, mask: np.ndarray) -> Box:
    """The box round a mask on the grid."""
    x, y, width, height = cv2.boundingRect(mask.astype(np.uint8))
    cell = centre_and_size(scene.window)[1] / scene.grid_shape
    size = cell * (width, height)
    return box_around(scene.window[:2] + cell * (x, y) + size / 2, size)


def cell_at(scene: Rgbd, place: np.ndarray) -> tuple[int, int]:
    """Column and row of the grid's cell nearest to `place`."""
    share = (place - scene.window[:2]) / centre_and_size(scene.window)[1]
    column, row = np.clip(share * scene.grid_shape, 0, np.subtract(scene.grid_shape, 1))
    return int(column), int(row)


def region_at(scene: Rgbd, point: tuple[float, float]) -> Region:
    """The thing under a point; of a large thing, the part round the point."""
    place = np.clip(point, np.add(scene.window[:2], 0.004), np.subtract(scene.window[2:], 0.004))
    place = _off_the_outline(scene, place)
    spot = (float(place[0]), float(place[1]))
    level = float(np.median(scene.depths(box_around(place, 0.008 * scene.short_side), (3, 3))))
    column, row = cell_at(scene, place)
    body = body_at(scene.grid, prominence(scene.grid), column, row)
    # The grid is coarse: a thin thing may fall between its cells.
    if body is None or body.sum() < 6 or abs(scene.grid[row, column] - level) > 0.04:
        patch = clip_box(box_around(place, PATCH * scene.short_side), scene.window)
        return Region(patch, level - 0.04, level + 0.04, spot, outlined=body is not None)
    part = clip_box(bounds(scene, body), box_around(place, LARGEST_PART * scene.short_side))
    depths = scene.grid[body]
    return Region(part, min(float(depths.min()), level), max(float(depths.max()), level), spot)


def _off_the_outline(scene: Rgbd, place: np.ndarray) -> np.ndarray:
    """Move a point on a soft outline, whose disparity is no real thing's, onto the nearer side."""
    around = box_around(place, 0.08 * scene.short_side)
    depths = scene.depths(around, (15, 15))
    level, front = depths[7, 7], np.quantile(depths, 0.9)
    between = min(front - level, level - np.quantile(depths, 0.1)) > 0.08
    if not between or np.mean(np.abs(depths - level) < 0.02) > 0.25:
        return place
    x, y = np.meshgrid(*sample_places(around, (15, 15)))
    return np.array([x[depths >= front].mean(), y[depths >= front].mean()], float)


def region_in(scene: Rgbd, box: Box) -> Region:
    """The thing in a box: the layer of depth that is common inside it and rare just outside."""
    centre, size = centre_and_size(clip_box(box, scene.window))
    size = np.maximum(size, 0.02 * scene.short_side)
    box, surround = box_around(centre, size), box_around(centre, 1.5 * size)
    x, y = sample_places((-1.5, -1.5, 1.5, 1.5), _SAMPLES)
    within = (np.abs(y) < 1)[:, None] & (np.abs(x) < 1)
    central = np.exp(-(y[:, None] ** 2 + x**2))
    depths = scene.depths(surround, _SAMPLES)
    seen = scene.inside(surround, _SAMPLES)
    inner = _density(depths, within * central)
    outer = _density(depths, ~within & seen)
    own = inner / (inner + outer + 1e-6)
    peak = int(np.argmax(_smooth(inner * own**3, 2.0)))

    # The layer runs from the peak to where the surroundings take over, or to a gap in depth.
    belongs = (own > min(0.5, 0.8 * own[peak])) & (inner > 0.02 * inner[peak])
    first = last = peak
    while first > 0 and belongs[first - 1]:
        first -= 1
    while last < _BINS and belongs[last + 1]:
        last += 1
    # In an estimated map the outline slopes down to the backdrop. Half of that is not the thing.
    (backdrop,) = quantiles(depths, ~within & seen, (0.4,))
    halfway = min((backdrop + peak / _BINS) / 2, peak / _BINS - 0.02)
    farthest = (first - 1) / _BINS
    if backdrop < peak / _BINS:
        farthest = max(farthest, halfway)
    return Region(box, farthest, (last + 1) / _BINS)


def depth_range(
    scene: Rgbd, place: np.ndarray, level: float, within: Box | None = None
) -> tuple[float, float] | None:
    """The farthest and nearest disparity of the whole thing at `place`, if it lies at `level`."""
    column, row = cell_at(scene, place)
    if abs(scene.grid[row, column] - level) > 0.06:
        return None
    relief = prominence(scene.grid)
    body = body_at(scene.grid, relief, column, row)
    if body is None:
        return None
    if within is not None:
        (left, top), (right, bottom) = (cell_at(scene, np.array(within[n : n + 2])) for n in (0, 2))
        body[:top] = body[bottom + 1 :] = body[:, :left] = body[:, right + 1 :] = False
    weights = interior(scene.grid, body)
    farthest, nearest = quantiles(scene.grid[body], weights[body], WHOLE)
    head = _head(scene.grid, body, level - min(0.45 * float(relief[row, column]), 0.25))
    return min([farthest, *head]), max([nearest, *head])


def _head(grid: np.ndarray, body: np.ndarray, farthest: float) -> list[float]:
    """The least and most disparity at the top of an upright body, if it is one.

    Viewers look there first, yet a head is too small to count in the body's quantiles, and an
    estimated map often sets it back behind a step at the neck.
    """
    _, top, width, height = cv2.boundingRect(body.astype(np.uint8))
    if height < max(1.2 * width, 12):
        return []
    span = height // 7
    depths = grid[max(top - span, 0) : top + span, body[top : top + span].any(axis=0)]
    own = depths.max(axis=1)
    own = own[(own > farthest) & (own < grid[body].max() + 0.02)]
    return np.quantile(own, (0.25, 0.75)).tolist() if own.size else []


def extreme(scene: Rgbd, nearest: bool) -> tuple[float, float, float]:
    """The least, middle and most disparity of the nearest or farthest thing, specks aside."""
    depths = cv2.medianBlur(scene.grid, 3)
    end = np.quantile(depths, 0.995 if nearest else 0.005)
    low, middle, high = quantiles(depths, np.abs(depths - end) < 0.06, (0.02, 0.5, 0.98))
    return low, middle, high


def _density(depths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    bins = np.rint(np.clip(depths, 0, 1) * _BINS).astype(np.intp).ravel()
    counts = np.bincount(bins, weights.ravel(), _BINS + 1)
    return _smooth(counts / max(counts.sum(), 1e-6), 1.0)


def _smooth(counts: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(counts[None], (0, 1), sigma, borderType=cv2.BORDER_CONSTANT)[0]
