"""Masks, and the crops through which they are looked for.

A mask is (h, w) uint8 over a frame's thumbnail: the share of each pixel that the subject covers,
with 255 for all of it. Lengths are in the thumbnail's pixels.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from .segmentation import Box, Point

HALF = 127

MARGIN = 0.12
"""A crop leaves this share of the subject's longer side clear all round it."""
SMALLEST_CROP = 96
MOST_SQUASH = 1.8
"""A crop's longer side over its shorter. The segmenter sees it square, as it saw 16:9 video."""

DOUBTFUL = -0.8
"""The logit from which a pixel is in. A blurred hand is worse than a little sharp background.
Against 0, this halves what is lost of a subject, and doubles what is taken in."""

FRONT = 0.6
"""The quantile that is a subject's distance. Maps slope away toward an outline, never forward."""

SPECK = 0.004
"""An island or a hole with less than this share of a mask's area is noise."""


class Crop(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Crop:
        return cls(0, 0, shape[1], shape[0])

    @classmethod
    def of_box(cls, box: Box, shape: tuple[int, ...]) -> Crop:
        return cls(*(round(edge * side) for edge, side in zip(box, shape[1::-1] * 2, strict=True)))

    @property
    def size(self) -> tuple[int, int]:
        return self.right - self.left, self.bottom - self.top

    @property
    def area(self) -> int:
        return self.size[0] * self.size[1]

    def of(self, picture: np.ndarray) -> np.ndarray:
        return picture[self.top : self.bottom, self.left : self.right]

    def union(self, other: Crop) -> Crop:
        return Crop(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def padded(self, pixels: int, shape: tuple[int, ...]) -> Crop:
        left, top = max(self.left - pixels, 0), max(self.top - pixels, 0)
        return Crop(
            left, top, min(self.right + pixels, shape[1]), min(self.bottom + pixels, shape[0])
        )

    def box(self, shape: tuple[int, ...]) -> Box:
        """In fractions of a picture of that shape."""
        height, width = shape[:2]
        return self.left / width, self.top / height, self.right / width, self.bottom / height

    def place(self, point: Point, shape: tuple[int, ...]) -> Point:
        """A point of the whole picture in fractions of this crop."""
        width, height = self.size
        return (point[0] * shape[1] - self.left) / width, (point[1] * shape[0] - self.top) / height

    def with_room(self, shape: tuple[int, ...], margin: float = MARGIN) -> Crop:
        """This with a margin, not too small or too narrow, and moved inside the picture."""
        sides = np.add(self.size, 2 * margin * max(self.size))
        sides = np.maximum(sides, max(SMALLEST_CROP, sides.max() / MOST_SQUASH))
        limits = np.array(shape[1::-1])
        sides = np.minimum(np.ceil(sides), limits)
        corner = np.clip(np.rint((np.add(self[:2], self[2:]) - sides) / 2), 0, limits - sides)
        return Crop(*(int(edge) for edge in (*corner, *(corner + sides))))

    def cuts_off(self, inner: Crop, shape: tuple[int, ...]) -> bool:
        """Whether `inner` runs up to a side of this crop that is not a side of the picture."""
        sides = zip(self, inner, Crop.whole(shape), strict=True)
        return any(abs(own - its) <= 1 and own != limit for own, its, limit in sides)


@dataclass(frozen=True)
class Sighting:
    """A subject on one frame."""

    index: int
    mask: np.ndarray
    """Empty while it is out of sight."""
    crop: Crop | None = None
    """Where it was looked for. None between key frames."""
    quality: float = 1.0
    last_seen: int = 0
    """At the end of a span: the key frame that the next span remembers the subject by."""
    calm: bool = False
    """At the end of a span: whether the flow could follow all of it."""
    person: bool = False
    """Of a pick: whether the detector takes it for a person."""
    place: Sequence[float] = ()
    """Of a rough mask: the x and y of its window's centre, and its width and height."""
    depths: Sequence[float] = ()
    """Of a rough mask: the disparity of the whole thing's back, of the focus, and of its front."""

    @functools.cached_property
    def bounds(self) -> Crop | None:
        return bounds(self.mask)


def anchor(index: int, mask: np.ndarray) -> Sighting:
    """A frame on which the subject was pointed out."""
    crop = (bounds(mask) or Crop.whole(mask.shape)).with_room(mask.shape)
    return Sighting(index, mask, crop, last_seen=index)


def bounds(mask: np.ndarray) -> Crop | None:
    x, y, width, height = cv2.boundingRect((mask > HALF).view(np.uint8))
    return Crop(x, y, x + width, y + height) if width else None


def overlap(one: np.ndarray, other: np.ndarray) -> float:
    """Intersection over union."""
    a, b = one > HALF, other > HALF
    return np.count_nonzero(a & b) / max(np.count_nonzero(a | b), 1)


def distance(disparity: np.ndarray, mask: np.ndarray) -> float | None:
    """The disparity of what `mask` covers, or None if it is empty."""
    cover = cv2.resize(mask, disparity.shape[::-1], interpolation=cv2.INTER_AREA)
    if not (most := int(cover.max())):
        return None
    inside = (cover > most * 3 // 4).view(np.uint8)
    core = cv2.erode(inside, np.ones((5, 5), np.uint8))
    thick = np.count_nonzero(core) > np.count_nonzero(inside) / 4
    return float(np.quantile(disparity[(core if thick else inside) > 0], FRONT))


def covers(mask: np.ndarray, point: Point) -> bool:
    height, width = mask.shape
    x, y = min(int(point[0] * width), width - 1), min(int(point[1] * height), height - 1)
    return bool(mask[y, x] > HALF)


def innermost(mask: np.ndarray) -> Point:
    y, x = np.unravel_index(signed_distance(mask).argmax(), mask.shape)
    return float(x + 0.5) / mask.shape[1], float(y + 0.5) / mask.shape[0]


def signed_distance(mask: np.ndarray) -> np.ndarray:
    """How far inside the outline each pixel lies, to a fraction of a pixel; negative outside."""
    inside = (mask > HALF).view(np.uint8)
    inward, outward = (cv2.distanceTransform(x, cv2.DIST_L2, 5) for x in (inside, 1 - inside))
    whole = np.minimum(inward, max(mask.shape)) - np.minimum(outward, max(mask.shape))
    return np.where(np.abs(whole) <= 1, mask / np.float32(255), whole + (1 - inside)) - 0.5


def from_distance(distance: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(distance + 0.5, 0, 1) * 255).astype(np.uint8)


def from_logits(logits: np.ndarray, crop: Crop, shape: tuple[int, ...]) -> np.ndarray:
    """The segmenter's answer for a crop, as a mask over the whole picture."""
    width, height = crop.size
    fine = cv2.resize(logits, (2 * width, 2 * height), interpolation=cv2.INTER_CUBIC) > DOUBTFUL
    least = SPECK * np.count_nonzero(fine)
    fine = ~_without_specks(~_without_specks(fine, least), least / 4)
    mask = np.zeros(shape[:2], np.uint8)
    soft = cv2.GaussianBlur(fine.view(np.uint8) * np.uint8(255), (3, 3), 0)
    crop.of(mask)[:] = cv2.resize(soft, crop.size, interpolation=cv2.INTER_AREA)
    return mask


def _without_specks(region: np.ndarray, least: float) -> np.ndarray:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(region.view(np.uint8))
    return region & (stats[:, cv2.CC_STAT_AREA] >= least).take(np.asarray(labels, np.intp))
