"""Turn a point or a box on one frame into the mask of a whole thing, and correct a mask by clicks.

A point on a shirt could mean the shirt or its wearer. Focus always means the wearer, so the
detector's boxes and the depth map's edges choose among the segmenter's answers.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import cv2
import numpy as np

from .coco import CARRIED, LIVING, RIDDEN
from .detector import Detection, box_area, box_overlap, shared_area
from .masks import HALF, Crop, bounds, covers, distance, from_logits, innermost, signed_distance
from .segmentation import Box, Point, Prompt

if TYPE_CHECKING:
    from .segmenter import Segmenter

MOST_TRIED = 3
"""How many detections round a point are segmented in search of it."""
SAME_BOX = 0.5
"""The overlap at which a drawn box means a detection, whose own box is tighter."""
SAME_PERSON = 0.75
"""The overlap at which a detection is of a body that already has a mask."""
PLAUSIBLE = 0.5
"""The least quality of an answer to a lone point."""

APPEAL = dict.fromkeys(LIVING, 4.0) | {"person": 8.0}
"""How much more prominent a person or an animal is than a thing of its size."""
NOTICEABLE = 0.15
"""The least prominence of a main subject: a central thing a seventh of the picture across."""

NEIGHBOUR_HEIGHT = 0.25
"""The least share of the picture's height at which a person's face can be seen to be soft."""
NEIGHBOUR_DISTANCE = 0.15
"""The most disparity by which a person can be behind a subject, and still be shown sharp. Anyone
in front counts too: the map's slope round them crosses the focal plane, and leaves sharp crumbs."""

MOST_PARTS = 2
"""How many things that a person rides or carries are tried as parts of the subject."""
TOUCH, AT_HAND = 4, 0.2
"""The most pixels, and disparity, between a person and such a thing."""

STEP = 0.03
"""A fall in disparity across an outline that sets a thing off from what is behind it."""
STEP_REACH = 0.025
"""How far to each side of the outline that is read, as a share of the picture's short side."""
OUTLINED = 0.5
"""The share of its outline along which a whole thing stands off."""
DEEPEST = 0.3
"""An unnamed thing whose disparity spans more than this is a floor or a table, not one body."""


class Picker:
    """For one frame. `things` are the detector's.

    `disparity` gives a map that spans about 0 to 1. People and animals do not need it.
    """

    def __init__(
        self,
        segmenter: Segmenter,
        thumb: np.ndarray,
        disparity: Callable[[], np.ndarray],
        things: Sequence[Detection],
    ) -> None:
        self._segmenter, self.thumb, self._things = segmenter, thumb, things
        self._shape, self._estimate = thumb.shape[:2], disparity

    @functools.cached_property
    def disparity(self) -> np.ndarray:
        return cv2.resize(self._estimate(), self._shape[::-1])

    def main(self) -> np.ndarray | None:
        """The most prominent of the detector's things, if any is prominent at all."""
        for thing in sorted(self._things, key=_appeal, reverse=True)[:MOST_TRIED]:
            if _appeal(thing) >= NOTICEABLE and (mask := self._detected(thing)) is not None:
                return mask
        return None

    def neighbours(self, subject: np.ndarray, most: int) -> Iterator[np.ndarray]:
        """Other people beside or in front of the mask `subject`, the most prominent first."""
        taken, people = [subject], [thing for thing in self._things if thing.name == "person"]
        for person in people:
            if len(taken) > most or person.box[3] - person.box[1] < NEIGHBOUR_HEIGHT:
                continue
            boxes = [box.box(self._shape) for box in map(bounds, taken) if box]
            if any(box_overlap(person.box, box) > SAME_PERSON for box in boxes):
                continue
            mask = self._boxed(person.box)
            if mask is None or any(np.mean(each[mask > HALF] > HALF) > 0.5 for each in taken):
                continue
            own, other = (distance(self.disparity, each) or 0 for each in (subject, mask))
            if own - other < NEIGHBOUR_DISTANCE:
                taken.append(mask)
                yield mask

    def at(self, point: Point) -> np.ndarray | None:
        """The thing under a point, or None if that is sky, a wall or the ground."""
        around = [thing for thing in self._things if _holds(thing.box, point)]
        around.sort(key=lambda thing: (thing.name not in LIVING, box_area(thing.box)))
        for thing in around[:MOST_TRIED]:
            mask = self._detected(thing)
            if mask is not None and covers(mask, point):
                return mask
        answers = _answers(self._segmenter, self.thumb, point)
        whole = [
            mask for mask, quality in answers if quality > PLAUSIBLE and self._stands_off(mask)
        ]
        mask = max(whole, key=np.count_nonzero) if whole else max(answers, key=lambda a: a[1])[0]
        place = bounds(mask)
        if place is None or not self._is_body(mask):
            return None
        return self._boxed(place.box(self._shape), point)

    def inside(self, box: Box) -> np.ndarray | None:
        """The thing in a box, or None if it holds only sky, a wall or the ground."""
        thing = max(self._things, key=lambda thing: box_overlap(thing.box, box), default=None)
        if thing and box_overlap(thing.box, box) > SAME_BOX:
            return self._detected(thing)
        mask = self._boxed(box)
        return mask if mask is not None and self._is_body(mask) else None

    def named(self, name: str) -> np.ndarray | None:
        """The most prominent thing of that name, unless it is missing or is a floor or a table."""
        thing = next((thing for thing in self._things if thing.name == name), None)
        return thing and self._detected(thing)

    def _detected(self, thing: Detection) -> np.ndarray | None:
        mask = self._boxed(thing.box)
        if mask is None or not (thing.name in LIVING or self._is_body(mask)):
            return None
        others = [
            each for each in self._things if _goes_with(thing, each) or _goes_with(each, thing)
        ]
        others.sort(key=lambda each: -box_overlap(each.box, thing.box))
        for other in others[:MOST_PARTS]:
            if (part := self._boxed(other.box)) is not None and self._joins(
                mask, part, (thing, other)
            ):
                seam = np.minimum(
                    *(cv2.dilate(each, np.ones((TOUCH + 1,) * 2)) for each in (mask, part))
                )
                mask = np.maximum.reduce([mask, part, seam])
        return mask

    def is_person(self, mask: np.ndarray) -> bool:
        place, people = bounds(mask), (each for each in self._things if each.name == "person")
        return bool(place) and any(
            box_overlap(each.box, place.box(self._shape)) > SAME_BOX for each in people
        )

    def _joins(self, mask: np.ndarray, part: np.ndarray, pair: tuple[Detection, Detection]) -> bool:
        """Whether the two touch. A map loses thin things, so it decides only between bearers."""
        if signed_distance(mask)[part > HALF].max() < -TOUCH:
            return False
        load = next(each for each in pair if each.name != "person")
        rivals = (each for each in self._things if each not in pair and _goes_with(each, load))
        if not any(shared_area(each.box, load.box) > box_area(load.box) / 2 for each in rivals):
            return True
        first, second = (distance(self.disparity, each) or 0.0 for each in (mask, part))
        return abs(first - second) < AT_HAND

    def _boxed(self, box: Box, point: Point | None = None) -> np.ndarray | None:
        crop = Crop.of_box(box, self._shape).with_room(self._shape)
        corners = (*crop.place(box[:2], self._shape), *crop.place(box[2:], self._shape))
        points = ((crop.place(point, self._shape), True),) if point else ()
        picture = self._segmenter.encode(crop.of(self.thumb))
        (segment,) = self._segmenter.prompted(picture, Prompt(points, corners))
        mask = from_logits(segment.logits, crop, self._shape)
        return mask if bounds(mask) else None

    def _stands_off(self, mask: np.ndarray) -> bool:
        inward = signed_distance(mask)
        outline = np.abs(inward) <= 0.5
        if not outline.any():
            return False
        side = 2 * round(STEP_REACH * min(self._shape)) + 1
        square = np.ones((side, side), np.uint8)
        own = cv2.dilate(np.where(inward > 0, self.disparity, np.float32(-1)), square)
        beyond = cv2.erode(np.where(inward < 0, self.disparity, np.float32(2)), square)
        return float(np.mean((own - beyond)[outline] > STEP)) > OUTLINED

    def _is_body(self, mask: np.ndarray) -> bool:
        """A backdrop runs off the picture on several sides, and the ground recedes."""
        inside = mask > HALF
        core = signed_distance(mask)
        back, front = np.quantile(self.disparity[core >= core.max() / 3], (0.1, 0.9))
        sides = np.count_nonzero([*inside[[0, -1]].max(1), *inside[:, [0, -1]].max(0)])
        return bool(front - back < DEEPEST) and (int(sides) < 2 or self._stands_off(mask))


def corrected(
    segmenter: Segmenter, thumb: np.ndarray, mask: np.ndarray, point: Point, add: bool
) -> np.ndarray:
    """`mask` with the thing under `point` added to it, or taken from it."""
    if covers(mask, point) == add:
        return mask
    shape, place = mask.shape, bounds(mask)
    if place:
        spot = Crop.of_box((*point, *point), shape)
        crop = place.union(spot).with_room(shape)
        marks = ((innermost(mask), True), (point, add))
        points = tuple((crop.place(at, shape), inside) for at, inside in marks)
        prompt = Prompt(points, mask=crop.of(mask) / np.float32(255))
        (segment,) = segmenter.prompted(segmenter.encode(crop.of(thumb)), prompt)
        redrawn = from_logits(segment.logits, crop, shape)
        if covers(redrawn, point) == add:
            return np.maximum(mask, redrawn) if add else np.minimum(mask, redrawn)
    # The model would not change its mind, so the thing under the click is cut out by itself.
    answers = [found for found, _ in _answers(segmenter, thumb, point) if covers(found, point)]
    if not answers:
        return mask
    part = (min if place else max)(answers, key=np.count_nonzero)
    return np.maximum(mask, part) if add else np.minimum(mask, 255 - part)


def _answers(
    segmenter: Segmenter, thumb: np.ndarray, point: Point
) -> list[tuple[np.ndarray, float]]:
    """The masks that a lone point may mean, each with its quality."""
    segments = segmenter.prompted(segmenter.encode(thumb), Prompt(((point, True),)))
    whole = Crop.whole(thumb.shape)
    return [(from_logits(logits, whole, thumb.shape), quality) for logits, quality in segments]


def _goes_with(person: Detection, thing: Detection) -> bool:
    """Whether their boxes lie as those of a rider and a mount do, or a bearer and a load."""
    if person.name != "person" or not box_overlap(person.box, thing.box):
        return False
    (left, top, right, bottom), ratio = person.box, box_area(thing.box) / box_area(person.box)
    if thing.name in CARRIED:
        return ratio < 1.5
    # A mount is under the rider's middle, and reaches as low. One that is parked behind does not.
    under = (
        thing.box[0] < (left + right) / 2 < thing.box[2] and thing.box[1] > top - (bottom - top) / 4
    )
    return (
        thing.name in RIDDEN and under and thing.box[3] > bottom - (bottom - top) / 20 and ratio < 8
    )


def someone_leads(things: Sequence[Detection]) -> bool:
    """Whether the main subject among them is a person or an animal."""
    main = max(things, key=_appeal, default=None)
    return main is not None and main.name in LIVING and _appeal(main) >= NOTICEABLE


def _appeal(thing: Detection) -> float:
    return thing.prominence * APPEAL.get(thing.name, 1)


def _holds(box: Box, point: Point) -> bool:
    return box[0] <= point[0] <= box[2] and box[1] <= point[1] <= box[3]
