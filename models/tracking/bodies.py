"""The things that stand out of a disparity grid: their cells, and how deep they are."""

from __future__ import annotations

import cv2
import numpy as np

from .rgbd import Box, Rgbd, box_around, centre_and_size, quantiles

STANDS_OUT = 0.025
"""The least prominence, in disparity, of a thing as opposed to a patch of floor or wall."""
ONE_SIDED = 0.3
"""The share of its prominence that a thing keeps if it stands out on one side only."""

DEPTH_SHARE = 0.55
"""The share of its seed's prominence by which a body may lie in front of the seed or behind it."""
SHALLOWEST, DEEPEST = 0.01, 0.25
"""Disparity that is added to that reach, and the most that it comes to."""
GROUND = 0.3
"""The share of the seed's prominence below which a body has met the ground."""
EDGE_SHARE = 0.12
"""The share of the seed's prominence that makes a step from cell to cell a depth edge."""
EDGE_LIMITS = (0.012, 0.03)
"""The least and the most disparity of that step."""

USUAL_SLOPE = 0.3
"""The quantile of a mask's slopes that is taken for its surface's own."""
OUTLINE_GAIN, OUTLINE_SLOPE = 1.5, 0.01
"""A sample counts half at so many times that slope, plus this disparity across three samples."""
OUTLINE_POWER = 4
"""The power of the slope by which its weight falls."""

WHOLE = (0.04, 0.97)
"""The quantiles of a thing's disparity that count as its back and its front."""
SAME_THING = 0.06
"""Disparity within which a cell is taken to be on the thing at a given level."""

UPRIGHT, SHORTEST = 1.2, 12
"""A body with a head is at least so many times as tall as wide, and so many cells tall."""
HEADS = 7
"""A body's height in heads."""
HEAD_BEHIND = 0.45
"""The share of the body's prominence by which its head may be set back."""
HEAD_IN_FRONT = 0.02
"""Disparity by which a head may be nearer than all of its body."""
HEAD_QUANTILES = (0.25, 0.75)
"""The quantiles of a head's rows that count as its back and its front."""

SPECK = 3
"""Cells across the median filter that removes specks from the grid."""
NEAREST, FARTHEST = 0.995, 0.005
"""The quantiles of the picture's disparity at which its nearest and farthest things lie."""
EXTREME_QUANTILES = (0.02, 0.5, 0.98)
"""The quantiles of such a thing's disparity that count as its back, middle and front."""


def prominence(disparity: np.ndarray) -> np.ndarray:
    """How much nearer each pixel is than the farthest things to its left and to its right.

    A floor or a table runs across its rows and so has none, however near it is. What the side of
    the picture cuts off stands out on one side only, which counts for the share `ONE_SIDED`.
    """
    left = np.minimum.accumulate(disparity, axis=1)
    right = np.minimum.accumulate(disparity[:, ::-1], axis=1)[:, ::-1]
    both = disparity - np.maximum(left, right)
    return np.maximum(both, ONE_SIDED * (disparity - np.minimum(left, right)))


def body_at(grid: np.ndarray, relief: np.ndarray, column: int, row: int) -> np.ndarray | None:
    """The mask of the thing at one cell of a disparity grid whose prominence is `relief`.

    It spreads over smooth surface, and stops at depth edges and where the thing meets the ground.
    None if nothing stands out there.
    """
    height = float(relief[row, column])
    if height < STANDS_OUT:
        return None
    reach = min(DEPTH_SHARE * height + SHALLOWEST, DEEPEST)
    barred = (relief < GROUND * height) | (np.abs(grid - grid[row, column]) > reach)
    mask = np.pad(barred.astype(np.uint8), 1)
    step = float(np.clip(EDGE_SHARE * height, *EDGE_LIMITS))
    flags = 4 | cv2.FLOODFILL_MASK_ONLY | 2 << 8
    cv2.floodFill(grid, mask, (column, row), (0,), (step,), (step,), flags)
    return mask[1:-1, 1:-1] == 2


def interior(depths: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """`mask` as weights that vanish on its outline, where an estimated map slopes away."""
    slope = cv2.morphologyEx(depths, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    own = mask > 0
    (usual,) = quantiles(slope[own], mask[own], (USUAL_SLOPE,)) if own.any() else (0.0,)
    return mask / (1 + (slope / (OUTLINE_GAIN * usual + OUTLINE_SLOPE)) ** OUTLINE_POWER)


def bounds(rgbd: Rgbd, mask: np.ndarray) -> Box:
    """The box round a mask on the grid."""
    x, y, width, height = cv2.boundingRect(mask.astype(np.uint8))
    cell = centre_and_size(rgbd.window)[1] / rgbd.grid_shape
    size = cell * (width, height)
    return box_around(rgbd.window[:2] + cell * (x, y) + size / 2, size)


def cell_at(rgbd: Rgbd, place: np.ndarray) -> tuple[int, int]:
    """Column and row of the grid's cell nearest to `place`."""
    share = (place - rgbd.window[:2]) / centre_and_size(rgbd.window)[1]
    column, row = np.clip(share * rgbd.grid_shape, 0, np.subtract(rgbd.grid_shape, 1))
    return int(column), int(row)


def depth_range(
    rgbd: Rgbd, place: np.ndarray, level: float, within: Box | None = None
) -> tuple[float, float] | None:
    """The farthest and nearest disparity of the whole thing at `place`, if it lies at `level`."""
    column, row = cell_at(rgbd, place)
    if abs(rgbd.grid[row, column] - level) > SAME_THING:
        return None
    relief = prominence(rgbd.grid)
    body = body_at(rgbd.grid, relief, column, row)
    if body is None:
        return None
    if within is not None:
        (left, top), (right, bottom) = (cell_at(rgbd, np.array(within[n : n + 2])) for n in (0, 2))
        body[:top] = body[bottom + 1 :] = body[:, :left] = body[:, right + 1 :] = False
    weights = interior(rgbd.grid, body)
    farthest, nearest = quantiles(rgbd.grid[body], weights[body], WHOLE)
    head = _head(rgbd.grid, body, level - min(HEAD_BEHIND * float(relief[row, column]), DEEPEST))
    return min([farthest, *head]), max([nearest, *head])


def _head(grid: np.ndarray, body: np.ndarray, farthest: float) -> list[float]:
    """The least and most disparity at the top of an upright body, if it is one.

    Viewers look there first, yet a head is too small to count in the body's quantiles, and an
    estimated map often sets it back behind a step at the neck.
    """
    _, top, width, height = cv2.boundingRect(body.astype(np.uint8))
    if height < max(UPRIGHT * width, SHORTEST):
        return []
    span = height // HEADS
    depths = grid[max(top - span, 0) : top + span, body[top : top + span].any(axis=0)]
    own = depths.max(axis=1)
    own = own[(own > farthest) & (own < grid[body].max() + HEAD_IN_FRONT)]
    return np.quantile(own, HEAD_QUANTILES).tolist() if own.size else []


def extreme(rgbd: Rgbd, nearest: bool) -> tuple[float, float, float]:
    """The least, middle and most disparity of the nearest or farthest thing, specks aside."""
    depths = cv2.medianBlur(rgbd.grid, SPECK)
    end = np.quantile(depths, NEAREST if nearest else FARTHEST)
    low, middle, high = quantiles(depths, np.abs(depths - end) < SAME_THING, EXTREME_QUANTILES)
    return low, middle, high
