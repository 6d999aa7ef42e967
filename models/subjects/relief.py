"""The things that stand out of a disparity map: where they are, and how deep. No network runs."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from ..motion import letterbox
from ..motion.flow import shrunk

GRID_LINES = 90
"""Short side of the grid on which whole things are made out."""

STANDS_OUT = 0.025
"""The least prominence, in disparity, of a thing as opposed to a patch of floor or wall."""
ONE_SIDED = 0.3
"""The share of its prominence that a thing keeps if it stands out on one side only."""
REACH, GROUND, EDGE = 0.55, 0.3, 0.12
"""Shares of a thing's prominence: how far it may reach in depth, where it has met the ground, and
the step from cell to cell that is its edge."""

SAME_THING = 0.06
"""Disparity within which a cell is taken to be on the thing at a given level."""

HEADS = 7
"""An upright body's height in heads."""


@dataclass
class DepthPicture:
    """A frame at the size of its flow, with its edges repeated across any letterbox bars."""

    rgb: np.ndarray
    disparity: np.ndarray
    flow: np.ndarray | None = None
    confidence: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        thumb: np.ndarray,
        disparity: np.ndarray,
        window: letterbox.Window = (0, 0, 1, 1),
        flow: np.ndarray | None = None,
        confidence: np.ndarray | None = None,
    ) -> DepthPicture:
        rgb = shrunk(thumb)
        # Not interpolated: nothing lies between a subject and its backdrop.
        small = cv2.resize(disparity, rgb.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT)
        inside = letterbox.inside(window, rgb.shape)
        rgb, small = (letterbox.extend(each[inside], window, rgb.shape) for each in (rgb, small))
        return cls(rgb, small.astype(np.float32), flow, confidence)

    @functools.cached_property
    def grid(self) -> np.ndarray:
        scale = min(GRID_LINES / min(self.disparity.shape), 1)
        grid = cv2.resize(self.disparity, None, None, scale, scale, cv2.INTER_NEAREST_EXACT)
        return cv2.medianBlur(grid, 3)

    @functools.cached_property
    def prominence(self) -> np.ndarray:
        """How much nearer each cell is than the farthest things to its left and to its right.

        A floor or a table runs across its rows and so has none, however near it is.
        """
        left = np.minimum.accumulate(self.grid, axis=1)
        right = np.minimum.accumulate(self.grid[:, ::-1], axis=1)[:, ::-1]
        both = self.grid - np.maximum(left, right)
        return np.maximum(both, ONE_SIDED * (self.grid - np.minimum(left, right)))

    def cell(self, x: float, y: float) -> tuple[int, int]:
        """Row and column of the grid's cell at a pixel."""
        scale = np.divide(self.grid.shape, self.disparity.shape)
        row, column = np.minimum(scale * (y + 0.5, x + 0.5), np.subtract(self.grid.shape, 1))
        return int(row), int(column)

    def thing_at(self, cell: tuple[int, int]) -> np.ndarray | None:
        """Its cells, which end at depth edges and at the ground. None if nothing stands out."""
        height = float(self.prominence[cell])
        if height < STANDS_OUT:
            return None
        away = np.abs(self.grid - self.grid[cell]) > min(REACH * height + 0.01, 0.25)
        barred = np.pad((away | (self.prominence < GROUND * height)).astype(np.uint8), 1)
        step = (float(np.clip(EDGE * height, 0.012, 0.03)),)
        flags = 4 | cv2.FLOODFILL_MASK_ONLY | 2 << 8
        cv2.floodFill(self.grid, barred, cell[::-1], (0,), step, step, flags)
        return barred[1:-1, 1:-1] == 2

    def depths(self, mask: np.ndarray) -> tuple[float, float, float]:
        """The disparity of what a mask covers, between the back and front of the whole thing."""
        left, top, width, height = cv2.boundingRect(mask)
        box = np.s_[top : top + height, left : left + width]
        values = self.disparity[box]
        weights = interior(values, mask[box] > 0)
        (level,) = quantiles(values, weights, 0.5)
        y, x = np.unravel_index(np.argmax(weights * (np.abs(values - level) < 0.02)), values.shape)
        cell = self.cell(left + int(x), top + int(y))
        thing = self.thing_at(cell) if abs(self.grid[cell] - level) < SAME_THING else None
        if thing is None:
            return level, level, level
        ends = quantiles(self.grid, interior(self.grid, thing), 0.04, 0.97)
        ends += self._head(thing, level - REACH * float(self.prominence[cell]))
        return min(level, *ends), level, max(level, *ends)

    def extreme(self, nearest: bool) -> tuple[float, float, float]:
        """The back, middle and front of the nearest or farthest thing, specks aside."""
        end = np.quantile(self.grid, 0.995 if nearest else 0.005)
        back, middle, front = quantiles(
            self.grid, np.abs(self.grid - end) < SAME_THING, 0.02, 0.5, 0.98
        )
        return back, middle, front

    def _head(self, thing: np.ndarray, farthest: float) -> list[float]:
        """The least and most disparity at the top of an upright thing.

        Viewers look there first, yet an estimated map often sets a head back behind the neck.
        """
        _, top, width, height = cv2.boundingRect(thing.view(np.uint8))
        if height < max(1.2 * width, 2 * HEADS):
            return []
        span = height // HEADS
        rows = self.grid[max(top - span, 0) : top + span, thing[top : top + span].any(axis=0)]
        own = rows.max(axis=1)
        own = own[(own > farthest) & (own <= self.grid[thing].max())]
        return np.quantile(own, (0.25, 0.75)).tolist() if own.size else []


def slope(disparity: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(disparity, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))


def interior(disparity: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """`mask` as weights that vanish on its outline, where an estimated map slopes away."""
    steep = slope(disparity)
    return mask / (1 + (steep / (1.5 * np.quantile(steep[mask], 0.3) + 0.01)) ** 4)


def quantiles(values: np.ndarray, weights: np.ndarray, *shares: float) -> list[float]:
    """Weighted quantiles, each of which is one of `values`."""
    counted = weights > 0
    order = np.argsort(values[counted])
    total = np.cumsum(weights[counted][order], dtype=np.float64)
    return values[counted][order[np.searchsorted(total, np.multiply(shares, total[-1]))]].tolist()
