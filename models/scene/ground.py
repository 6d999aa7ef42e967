"""The ground in a disparity map, and how it is brought to the feet of what stands on it.

Level ground has the same disparity all along a line of the picture. An estimate heaps it up round a
person, so the sharp strip of ground bends and misses their feet. Here every line is straight and
has one tilt, while the way in which disparity grows down the picture stays the map's own. A plane
therefore comes through unchanged.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..depth.scales import unlimit
from ..matting.edges import ramp
from ..subjects.masks import HALF, bounds
from .solver import Evidence

LINES = 90
"""Of the grid on which the ground is fitted."""

RISE, STEEP = (0.1, 0.3), (7.0, 4.0)
"""Disparity gained over the picture's height. Ground gains more than a wall, less than an edge."""
SIDEWAYS = (1.5, 0.8)
"""A surface's slope across the picture over its slope down it: from a side wall to ground."""
NEAREST = (0.8, 0.9)
"""Disparity from which a map is squeezed, so that ground loses its slope."""
ROW_SHARE = (0.1, 0.3)
"""How much of a row must be ground for it to be fitted."""
OTHER_LEVEL = (0.35, 0.22)
"""Disparity from the fit over which a level surface stops being another one, such as a table."""
PLANAR = 0.015
"""Ground that is off its fit by this much disparity keeps half of its tilt. Cameras are mostly
level, so a tilt is believed only of a map that shows a plane."""
NEARLY_FAR = 0.05
"""Added to disparities before one is scaled, since a map's zero is not the horizon."""
MOST_SCALE = 2.5
"""The most by which the ground is scaled, either way."""

TOUCHING = (0.3, 0.2)
"""The step in disparity under a subject's feet: from being in the air to standing."""
UNDERFOOT = (0.05, 0.25)
"""How much of what lies just below them must be ground."""
SOLES = (0.6, 0.4)
"""Their share of its width. A body that a desk cuts off is wider there."""
LEANING = (0.02, 0.01)
"""Disparity by which a body may be behind its lowest point, and before it."""


class Ground(NamedTuple):
    """These are on the grid."""

    level: np.ndarray
    """The disparity that straightened ground has, or would have, at each cell."""
    weight: np.ndarray
    """From 0 to 1: how surely a cell shows that ground."""


def fit_ground(disparity: np.ndarray) -> Ground:
    columns = max(round(LINES * disparity.shape[1] / disparity.shape[0]), 2)
    grid = cv2.resize(disparity, (columns, LINES), interpolation=cv2.INTER_AREA)
    down, across = (LINES * slope for slope in np.gradient(cv2.GaussianBlur(grid, (0, 0), 1)))
    likely = (
        ramp(down, *RISE) * ramp(down, *STEEP) * ramp(abs(across) / (abs(down) + 1e-3), *SIDEWAYS)
    )
    # The soft rim of a thing has a ground's slope too, but only in a thin line.
    likely = cv2.morphologyEx(likely, cv2.MORPH_OPEN, np.ones((5, 5), np.uint8))
    # Ground runs on from the bottom of the picture. A bonnet or a bush has something upright below.
    passable = cv2.dilate(np.maximum(likely, ramp(grid, *NEAREST)), np.ones((3, 3), np.uint8))
    passable[-LINES // 8 :] = 1
    likely = likely * np.minimum.accumulate(passable[::-1])[::-1]
    x, weight, level = np.arange(columns, dtype=np.float32), likely, grid
    for _ in range(3):
        total = weight.sum(axis=1, keepdims=True) + 1e-6
        arms = x - (weight * x).sum(axis=1, keepdims=True) / total
        mean = (weight * grid).sum(axis=1, keepdims=True) / total
        tilt = (weight * arms * (grid - mean)).sum() / ((weight * arms * arms).sum() + 1e-6)
        misses = (weight * (grid - mean - tilt * arms) ** 2).sum() / total.sum()
        level = mean + tilt / (1 + misses / PLANAR**2) * arms
        weight = likely / (1 + ((grid - level) / 0.1) ** 2)
    rows = ramp(likely.mean(axis=1), *ROW_SHARE)
    return Ground(level, likely * ramp(abs(grid - level), *OTHER_LEVEL) * rows[:, None])


def straightening(disparity: np.ndarray, ground: Ground, contact: float, scale: float) -> Evidence:
    """What the ground lacks of being straight, as far as a subject is in `contact` with it.

    A network misjudges all upright things against their ground alike. So they stay, and the ground
    comes to them, by `scale`.
    """
    level, weight = (cv2.resize(plane, disparity.shape[::-1]) for plane in ground)
    moves = np.float32(contact) * (unlimit(level) - disparity)
    return Evidence(moves + np.float32(scale - 1) * (disparity + moves + NEARLY_FAR), weight)


def underfoot(ground: Ground, x: float, y: float) -> tuple[float, float]:
    """The ground's disparity at a point of the picture, and how surely that is ground at all.

    What is just below must be, and not a hedge in front or legs that a mask misses.
    """
    column, row = x * ground.level.shape[1] - 0.5, y * LINES - 0.5
    level = cv2.getRectSubPix(ground.level, (1, 1), (column, row))[0, 0]
    below = cv2.getRectSubPix(ground.weight, (5, 7), (column, row + 4)).mean()
    return float(level), float(ramp(below, *UNDERFOOT)) * (row < LINES - 2)


def standing(
    disparity: np.ndarray, mask: np.ndarray, own: float, bottom: float = 1.0
) -> tuple[float, float]:
    """How surely a subject at `own` is on the ground, and the scale that brings that to its feet.

    `bottom` is where the picture ends, above any letterbox bar.
    """
    cover = cv2.resize(mask, disparity.shape[::-1], interpolation=cv2.INTER_AREA)
    box, reach = bounds(cover), max(len(cover) // 45, 1)
    if box is None or box.bottom + reach > bottom * len(cover):
        return 0.0, 1.0
    soles = np.s_[max(box.bottom - 2 * reach, 0) : box.bottom]
    feet = cover[soles] > HALF
    columns = feet.any(axis=0)
    below = np.median(disparity[box.bottom + reach - 1, columns])
    step = np.median(disparity[soles][feet]) - below
    x, y = np.flatnonzero(columns).mean() / cover.shape[1], (box.bottom - reach / 2) / len(cover)
    ground = fit_ground(disparity)
    level, sure = underfoot(ground, x, y)
    # Ground that is heaped up round very near feet is squeezed flat, and shows only beside them.
    beside = ramp(ground.weight[int(y * LINES)].mean(), *ROW_SHARE)
    heaped = beside * ramp(below, *NEAREST) * ramp(columns.sum() / box.size[0], *SOLES)
    contact = float(max(sure, heaped) * ramp(abs(step), *TOUCHING))
    level = min(max(own, level - LEANING[0]), level + LEANING[1])
    scale = np.clip((own + NEARLY_FAR) / (max(level, 0) + NEARLY_FAR), 1 / MOST_SCALE, MOST_SCALE)
    return contact, float(scale)
