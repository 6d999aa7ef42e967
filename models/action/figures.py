"""People and animals through one shot: each detection joins the figure that it continues."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from ..subjects.coco import LIVING
from ..subjects.detector import Detection, box_area, box_overlap, shared_area
from ..subjects.segmentation import Box

SURE, LIKELY = 0.9, 0.6
"""The detector's score at which a figure begins, and at which it goes on."""
SMALLEST = 0.06
"""The root of the least share of the picture that a figure's box covers."""
MOST_AT_ONCE = 8
NESTED, SAME_TOP = 0.85, 0.08
"""Two detections are of one body if so much of one lies in the other, and their tops are within
this share of its height."""

CONTINUES = 0.75
"""Likeness plus half the overlap, at which a detection continues a figure that was just seen."""
RETURNS, ELSEWHERE, LONG_GONE = 0.84, 0.25, 0.05
"""The likeness at which it is a figure that had gone. More is needed for each width of the picture
from where that went, and after a long time: to name one person twice does less harm than to give
two people one name."""
LOOKS_KEPT = 12
"""How many of a figure's latest appearances it is known by."""


class Glimpse(NamedTuple):
    """A figure on a frame that the detector saw."""

    frame: int
    box: Box
    score: float
    disparity: float


@dataclass
class ShotFigure:
    name: str
    """COCO's."""
    glimpses: list[Glimpse] = field(default_factory=list)
    faces: list[tuple[int, float, float]] = field(default_factory=list)
    """The frames on which its face was read, with the lips' opening and the yaw."""


@dataclass(eq=False)
class Tracked:
    figure: ShotFigure
    box: Box
    """Where it should be by now."""
    colours: list[np.ndarray] = field(default_factory=list)
    missed: int = 0
    """How many times running the detector has not seen it."""


class FigureTracker:
    """Clothes and coats tell figures apart. Faces play no part."""

    def __init__(self) -> None:
        self.tracked: list[Tracked] = []

    @property
    def present(self) -> list[Tracked]:
        """The detector may miss a figure once."""
        return [each for each in self.tracked if each.missed <= 1]

    def carry(self, flow: np.ndarray) -> None:
        """Move the boxes on by a frame. `flow` leads from each pixel to where it was."""
        for each in self.present:
            if (moved := _trunk(flow, each.box)).size:
                step = np.median(moved.reshape(-1, 2), axis=0) / flow.shape[1::-1]
                x0, y0, x1, y1 = (each.box - np.tile(step, 2)).tolist()
                each.box = x0, y0, x1, y1

    def see(
        self, index: int, things: Sequence[Detection], picture: np.ndarray, disparity: np.ndarray
    ) -> None:
        found = _living(things)
        lab = cv2.cvtColor(picture, cv2.COLOR_RGB2LAB)
        colours = [_colours(lab, thing.box) for thing in found]
        pairs = [
            (_fit(each, thing, colours[number]), number, each)
            for number, thing in enumerate(found)
            for each in self.tracked
        ]
        joined: dict[int, Tracked] = {}
        for fit, number, each in sorted(pairs, key=lambda pair: -pair[0]):
            if fit > 0 and number not in joined and each not in joined.values():
                joined[number] = each
        for each in self.tracked:
            each.missed += 1
        for number, thing in enumerate(found):
            if not (each := joined.get(number)):
                if thing.score < SURE:
                    continue
                self.tracked.append(each := Tracked(ShotFigure(thing.name), thing.box))
            each.box, each.missed = thing.box, 0
            each.colours = [*each.colours, colours[number]][-LOOKS_KEPT:]
            level = float(np.quantile(_trunk(disparity, thing.box), 0.6))
            each.figure.glimpses.append(Glimpse(index, thing.box, thing.score, level))


def _living(things: Sequence[Detection]) -> list[Detection]:
    found: list[Detection] = []
    for thing in sorted(things, key=lambda thing: -thing.score):
        counts = thing.name in LIVING and thing.score >= LIKELY
        single = not any(_doubles(thing.box, other.box) for other in found)
        if counts and single and box_area(thing.box) >= SMALLEST**2:
            found.append(thing)
    return sorted(found, key=lambda thing: -thing.prominence)[:MOST_AT_ONCE]


def _doubles(one: Box, other: Box) -> bool:
    small, large = sorted((one, other), key=box_area)
    level = abs(small[1] - large[1]) < SAME_TOP * (large[3] - large[1])
    nested = shared_area(small, large) > NESTED * box_area(small)
    return level and nested and box_area(small) > box_area(large) / 3


def _fit(known: Tracked, thing: Detection, colours: np.ndarray) -> float:
    """Positive if they are one. The detector may call an animal by several names."""
    if (known.figure.name == "person") != (thing.name == "person"):
        return 0.0
    likeness = max(float(np.sum(colours * earlier)) for earlier in known.colours)
    if known.missed <= 1:
        return likeness + box_overlap(known.box, thing.box) / 2 - CONTINUES
    away = abs(sum(known.figure.glimpses[-1].box[::2]) - sum(thing.box[::2])) / 2
    return likeness - RETURNS - ELSEWHERE * away - LONG_GONE * min(known.missed / 10, 1)


def _trunk(array: np.ndarray, box: Box) -> np.ndarray:
    """The middle half of a box each way, which holds little background."""
    height, width = array.shape[:2]
    centre, reach = np.add(box[:2], box[2:]) / 2, np.subtract(box[2:], box[:2]) / 4
    (x0, y0), (x1, y1) = (np.clip(centre + way * reach, 0, 1) * (width, height) for way in (-1, 1))
    return array[int(y0) : int(np.ceil(y1)), int(x0) : int(np.ceil(x1))]


def _colours(lab: np.ndarray, box: Box) -> np.ndarray:
    """Roots of the colour histograms of a figure's upper and lower halves, as one unit vector.

    The product of two is their Bhattacharyya coefficient.
    """
    x0, y0, x1, y1 = box
    parts = []
    for top, bottom in ((y0, y0 + 0.7 * (y1 - y0)), (y0 + 0.3 * (y1 - y0), y1)):
        pixels = np.ascontiguousarray(_trunk(lab, (x0, top, x1, bottom))).clip(
            (0, 80, 80), (255, 175, 175)
        )
        counts = cv2.calcHist(
            [pixels.astype(np.uint8)], [0, 1, 2], None, [8, 16, 16], [0, 256, 80, 176, 80, 176]
        ).reshape(8, 16, 16)
        for axis in range(3):  # A colour at the edge of a bin must not depend on its side.
            counts = counts + (np.roll(counts, 1, axis) + np.roll(counts, -1, axis)) / 8
        parts.append(np.sqrt(counts.ravel() / (2 * counts.sum())))
    return np.concatenate(parts)
