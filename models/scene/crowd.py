"""People who have a box and no mask. Each is set at one distance: that of the ground underfoot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..depth.scales import unlimit
from ..matting.edges import ramp
from ..subjects.masks import Crop
from ..subjects.segmentation import Box
from .ground import MOST_SCALE, NEARLY_FAR, Ground, underfoot
from .solver import Evidence
from .view import Cells, Step

SHORTEST = 0.15
"""The least share of the picture's height at which a person's own blur shows."""
TRUNK = (0.3, 0.15, 0.7, 0.6)
"""The part of a person's box that is surely the person."""
SAME_BODY = (0.35, 0.2)
"""The share of the trunk's disparity by which a cell of the box may differ, and still be them."""
STANDS_OUT = (0.03, 0.1)
"""Disparity by which the trunk must be nearer than the back of its box, or else it has left."""
FIRM = 2.0
"""A person's weight as evidence, where the ground has 1."""


class _Person(NamedTuple):
    box: Box
    place: Crop
    cells: np.ndarray
    """From 0 to 1 over `place`: how surely each cell is this person."""
    level: float


class Crowd:
    """The people in `boxes` whom one frame's map shows, outside any mask."""

    def __init__(self, boxes: Sequence[Box], cells: Cells) -> None:
        self._disparity = unlimit(cells.disparity)
        found = (_found(box, self._disparity, cells.outside) for box in boxes)
        self._people = [person for person in found if person]
        self._weights = np.zeros_like(self._disparity)
        for person in self._people:
            person.place.of(self._weights)[:] += person.cells
        self.cover = np.minimum(self._weights, 1)

    def moved(self, step: Step | None) -> list[Box]:
        """Their boxes on the next frame, if they go on as they came."""
        boxes = []
        for (x0, y0, x1, y1), place, cells, _ in self._people:
            x = y = 0.0
            if step:
                back = np.median(place.of(step.flow)[cells >= cells.max() / 2], axis=0)
                x, y = (-back / step.flow.shape[1::-1]).tolist()
            boxes.append((x0 + x, y0 + y, x1 + x, y1 + y))
        return boxes

    def levelled(self, ground: Ground, contact: float, scale: float) -> Evidence:
        """What each person's cells lack of their distance.

        Feet tell a child from a distant adult, which size cannot. The ground has the subjects'
        `scale` as far as they are in `contact` with it, and otherwise what these people agree on.
        """
        moves = np.zeros_like(self._disparity)
        if self._people:
            feet = [underfoot(ground, (box[0] + box[2]) / 2, box[3]) for box, *_ in self._people]
            floors, standing = np.transpose(feet)
            floors = np.maximum(floors, 0) + NEARLY_FAR
            levels = np.array([person.level for person in self._people])
            agreed = np.average((levels + NEARLY_FAR) / floors, weights=standing + 1e-6)
            scale += (1 - contact) * (np.clip(agreed, 1 / MOST_SCALE, MOST_SCALE) - 1)
            levels += standing * (scale * floors - NEARLY_FAR - levels)
            for (_, place, cells, _), level in zip(self._people, levels, strict=True):
                place.of(moves)[:] += cells * (level - place.of(self._disparity))
        return Evidence(moves / np.maximum(self._weights, 1e-6), FIRM * self.cover)


def _found(box: Box, disparity: np.ndarray, outside: np.ndarray) -> _Person | None:
    place = Crop.of_box(tuple(np.clip(box, 0, 1)), disparity.shape)
    own, free = place.of(disparity), place.of(outside) > 0
    trunk = Crop.of_box(TRUNK, own.shape)
    if len(own) < SHORTEST * len(disparity) or not trunk.area or trunk.of(free).mean() < 0.5:
        return None
    level = float(np.median(trunk.of(own)[trunk.of(free)]))
    sure = float(ramp(level - np.quantile(own, 0.03), *STANDS_OUT))
    cells = sure * ramp(abs(own - level) / (level + NEARLY_FAR), *SAME_BODY) * free
    return _Person(box, place, cells, level) if cells.any() else None
