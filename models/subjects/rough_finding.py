"""Find a rough mask on the next frame, from flow, depth and colour. No network runs.

A window rides on the flow, and is drawn to wherever the subject's depth and colours fill it best,
so that errors do not add up. The mask is what has them there. It tells a distance, not an outline.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..motion.flow import warp
from .masks import Crop, Sighting
from .relief import DepthPicture, quantiles

THINNEST, THICKEST = 0.03, 0.2
"""The least and the most disparity either side of its level that is taken for the subject's."""
CARRIED = 0.4
"""The share of the last mask that the flow must carry over for its depth to be believed."""
RESIZE = 0.03
"""The share by which the window shrinks in a frame to fit the mask, or grows back to the pick's."""

IN_SIGHT, FOUND_AGAIN = 0.25, 0.35
"""How full the window must be, against the pick's: to keep the subject, and to find it again."""
SHIFT, ASTRAY = 0.15, 0.3
"""What any shift costs in that share, so that a still thing stays put, and what one as long as the
window and its reach costs besides."""
REACH, WIDENING = 0.15, 0.7
"""In the picture's short sides: how far off the subject is looked for, and more for each second."""

_COLOURS = 8 * 32 * 32
"""Bins of a histogram: the top 3 bits of L, and the top 5 of a and of b."""


class Look(NamedTuple):
    """What a subject was like on one frame."""

    level: float
    tolerance: float
    colours: np.ndarray
    """(2, bins): how often each colour is on it, and round it."""


class DepthFinder:
    """It follows forward only, from each frame to the next."""

    def __init__(self, picture: Callable[[int], DepthPicture], pick: Sighting, rate: float) -> None:
        self._picture, self._rate = functools.lru_cache(2)(picture), rate
        first = self._picture(pick.index)
        self._first = _look(first, pick)
        self._latest, self._largest = (pick.index, self._first), pick.place[2:]
        window = _window(pick.place, pick.mask.shape)
        self._fill = max(float(self._likelihood(self._first, first, window).mean()), 0.01)
        self._spot = pick.depths[1] - first.depths(pick.mask)[1]
        """How much nearer than the mask as a whole the point is that was picked."""

    def find(self, index: int, near: Sequence[Sighting], recent: Sequence[Sighting]) -> Sighting:
        (last,), (seen,), now = near, recent, self._picture(index)
        if self._latest[0] != seen.index:
            self._latest = seen.index, _look(self._picture(seen.index), seen)
        look, shape = self._latest[1], last.mask.shape
        carried, level = _carried(last, look.level, now)
        gone, jumped = (
            (index - seen.index - 1) / self._rate,
            abs(level - look.level) > look.tolerance,
        )
        look = look if jumped else look._replace(level=level)
        place, fill = self._best_place(look, now, carried, gone)
        # A map may jump as a whole, but flow that has slipped onto another thing looks the same.
        if jumped and fill < FOUND_AGAIN < last.quality:
            look = look._replace(level=level)
            place, fill = self._best_place(look, now, carried, gone)
        mask, window = np.zeros(shape, np.uint8), _window(place, shape)
        if fill > (IN_SIGHT if last.bounds else FOUND_AGAIN):
            likelihood = self._likelihood(look, now, window, gone)
            window.of(mask)[likelihood > likelihood.max(initial=0) / 2] = 255
        if not mask.any():
            return Sighting(index, mask, window, 0.0, place=place)
        loose = np.less(cv2.boundingRect(mask)[2:], np.subtract(window.size, 1))
        sides = np.multiply(place[2:], np.where(loose, 1 - RESIZE, 1 + RESIZE))
        place = *place[:2], *np.minimum(sides, self._largest).tolist()
        back, level, front = now.depths(mask)
        focus = min(max(level + self._spot, back), front)
        return Sighting(index, mask, window, min(fill, 1), place=place, depths=(back, focus, front))

    def _best_place(
        self, look: Look, now: DepthPicture, place: Sequence[float], gone: float
    ) -> tuple[Sequence[float], float]:
        """Where the window is fullest, not far from `place`, and how full that is."""
        shape, (x, y, width, height) = now.disparity.shape, place
        reach = (REACH + WIDENING * gone) * min(shape)
        area = _window(place, shape).padded(round(reach), shape)
        size = max(round(width), 1), max(round(height), 1)
        likelihood = self._likelihood(look, now, area, gone)
        fills = cv2.blur(likelihood, size, borderType=cv2.BORDER_CONSTANT) / self._fill
        rows, columns = np.ogrid[area.top : area.bottom, area.left : area.right]
        # An even window's centre lies half a pixel before the one at which its mean is stored.
        dx, dy = columns - int(x + 0.5 - size[0] % 2 / 2), rows - int(y + 0.5 - size[1] % 2 / 2)
        away = np.hypot(dx / (width + reach), dy / (height + reach))
        _, _, _, (column, row) = cv2.minMaxLoc(
            np.minimum(fills, 1) - ASTRAY * away - SHIFT * (away > 0)
        )
        found, fill = (
            (x + int(dx[0, column]), y + int(dy[row, 0]), width, height),
            fills[row, column],
        )
        return found if fill > (FOUND_AGAIN if gone else IN_SIGHT) else place, float(fill)

    def _likelihood(self, look: Look, now: DepthPicture, area: Crop, gone: float = 0) -> np.ndarray:
        """From 0 to 1: whether each pixel of `area` has the subject's depth and colours."""
        own, other = self._first.colours + look.colours
        odds = ((own + 1e-4) / (own + other + 1e-3)).astype(np.float32)
        apart = np.abs(area.of(now.disparity) - look.level) - 0.1 * min(gone, 1)
        return odds[_bins(area.of(now.rgb))] * (3 - 2 * apart / look.tolerance).clip(0, 1)


def _look(picture: DepthPicture, seen: Sighting) -> Look:
    assert seen.bounds
    area = seen.bounds.padded(sum(seen.bounds.size) // 4 + 1, seen.mask.shape)
    own, bins = area.of(seen.mask) > 0, _bins(area.of(picture.rgb))
    back, level, front = np.quantile(area.of(picture.disparity)[own], (0.15, 0.5, 0.85)).tolist()
    tolerance = min(THINNEST + max(level - back, front - level), THICKEST)
    counts = np.array([np.bincount(bins[where], minlength=_COLOURS) for where in (own, ~own)])
    return Look(level, tolerance, counts / np.maximum(counts.sum(1, keepdims=True), 1))


def _carried(last: Sighting, level: float, now: DepthPicture) -> tuple[Sequence[float], float]:
    """The window, moved as the flow of the last mask says, and its new depth."""
    x, y, width, height = last.place
    if now.flow is None or now.confidence is None:
        return last.place, level
    weights = warp(last.mask, now.flow) * now.confidence / 255
    if weights.sum() <= CARRIED * np.count_nonzero(last.mask):
        pan = np.median(now.flow[::8, ::8], (0, 1)).tolist()
        return (x - pan[0], y - pan[1], width, height), level
    dx, dy = np.median(now.flow[weights > weights.max() / 2], axis=0).tolist()
    return (x - dx, y - dy, width, height), quantiles(now.disparity, weights, 0.5)[0]


def _window(place: Sequence[float], shape: tuple[int, ...]) -> Crop:
    """As much of it as is in the picture, and at least a pixel."""
    centre, size, limits = np.array(place[:2]), np.array(place[2:]), np.array(shape[::-1])
    first = np.clip(np.rint(centre - size / 2), 0, limits - 1)
    return Crop(*map(int, (*first, *np.clip(np.rint(centre + size / 2), first + 1, limits))))


def _bins(rgb: np.ndarray) -> np.ndarray:
    light, a, b = cv2.cvtColor(rgb, cv2.COLOR_RGB2Lab).astype(np.uint16).transpose(2, 0, 1)
    return light >> 5 << 10 | a >> 3 << 5 | b >> 3
