"""What is known of one frame, and the same on the grid on which its geometry is solved."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np

from ..matting.edges import ramp, square
from ..motion.fill import spread
from ..motion.flow import shrunk
from ..subjects.masks import HALF, distance
from ..subjects.segmentation import Box

DOUBTED = (3.0, 16.0)
"""Cells from a mask over which the map comes to be believed. Nearer, the subject leaks into it."""
FARTHEST = 0.2
"""Disparity below which a map's differences are mostly noise."""
APART, YIELDS = 0.2, (0.5, 0.75)
"""Disparity from which a map tells two things apart; and the share of the way to the farther of two
subjects over which a pixel that both masks claim comes to be that one's."""
SEAM = 7
"""Pixels. A narrower gap between two subjects' masks is part of the farther one."""


class Figure(NamedTuple):
    """A subject, as the geometry takes it."""

    mask: np.ndarray
    level: float
    exact: bool = False
    """Whether nothing may be taken from its mask."""


class Step(NamedTuple):
    """From a frame to the one before it."""

    flow: np.ndarray
    confidence: np.ndarray
    seconds: float


class View(NamedTuple):
    disparity: np.ndarray
    figures: Mapping[Hashable, Figure]
    """There is at least one."""
    footing: tuple[float, float] = (0.0, 1.0)
    """How surely a subject is on the ground, and the scale that brings that to its feet."""
    given: bool = False
    """Whether the map is the user's own, in which no surface is moved."""
    thumb: np.ndarray | None = None
    step: Step | None = None
    """Without this or `thumb`, the frame is solved by itself."""
    people: Sequence[Box] | None = None
    """The detector's, if it has looked at this frame."""

    def layered(self) -> dict[Hashable, Figure]:
        """Those in sight, far to near, at the size of the masks or the map, whichever is larger.

        Each mask runs on under the nearer ones that it meets, so that no backdrop shows between.
        """
        keys = sorted(self.figures, key=lambda key: self.figures[key].level)
        keys = [key for key in keys if self.figures[key].mask.any()] or keys[:1]
        shape = max(self.disparity.shape, self.figures[keys[0]].mask.shape, key=np.prod)
        masks, seam = [resized(self.figures[key].mask, shape) for key in keys], square(SEAM)
        for far, near in combinations(range(len(masks)), 2):
            masks[near] = _yielded(masks[near], masks[far], self.disparity)
            both = cv2.morphologyEx(np.maximum(masks[far], masks[near]), cv2.MORPH_CLOSE, seam)
            meet = np.minimum(*(cv2.dilate(masks[n], seam, iterations=2) for n in (far, near)))
            masks[far] = np.maximum(masks[far], np.minimum(both, meet))
        return {key: self.figures[key]._replace(mask=masks[n]) for n, key in enumerate(keys)}


class Cells:
    """Float32 planes at the size of the flow."""

    def __init__(self, view: View, figures: Mapping[Hashable, Figure]) -> None:
        self.colour = shrunk(view.disparity if view.thumb is None else view.thumb)
        self.shape = self.colour.shape[:2]
        self.disparity = resized(view.disparity, self.shape)
        levels = np.full(self.shape, -1, np.float32)
        for figure in figures.values():
            levels[resized(figure.mask, self.shape) > HALF] = figure.level
        self.outside = (levels < 0).astype(np.float32)
        self.away = cv2.distanceTransform((levels < 0).view(np.uint8), cv2.DIST_L2, 3)
        """Cells from the nearest mask."""
        self.clean = np.square(ramp(self.away, *DOUBTED))
        """From 0 to 1: how surely the map shows the backdrop."""
        self.core = np.maximum(cv2.erode(1 - self.outside, square(5)), 1e-3 * (1 - self.outside))
        """Likewise, a subject."""
        nearby = spread(cv2.merge([self.disparity, levels]), self.core)
        self.own, self.level = cv2.split(nearby)
        """What the map has for the nearest part of a subject, and that subject's true distance."""
        self.behind = (self.own - self.disparity) / np.maximum(self.own, FARTHEST)
        """The share of that part's disparity by which the map has a cell behind it."""


def _yielded(near: np.ndarray, far: np.ndarray, disparity: np.ndarray) -> np.ndarray:
    """`near`, less what lies well inside `far` and has that one's disparity in the map."""
    claimed = cv2.erode(far, square(3))
    if np.minimum(near, claimed).max() <= HALF:
        return near
    front, back = (distance(disparity, mask) or 0.0 for mask in (near, far))
    theirs = ramp((front - disparity) / max(front - back, APART), *YIELDS)
    return (near * (1 - resized(theirs, near.shape) * claimed / np.float32(255))).astype(np.uint8)


def resized(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if plane.shape == shape:
        return plane
    method = cv2.INTER_AREA if len(plane) >= 2 * shape[0] else cv2.INTER_LINEAR
    return cv2.resize(plane, shape[::-1], interpolation=method)
