"""A subject's mask between two key frames, carried there from both by its own motion."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..motion.fill import spread
from ..motion.flow import SMALLEST, warp
from .masks import HALF, Crop, bounds, from_distance, signed_distance

RIM = 5.0
"""Pixels inside the outline over which the flow is mixed with the background's."""
MISMATCH = 10.0
"""A difference in grey levels at which a pixel's flow counts half."""
SLACK = 1.5
"""Pixels by which the two sides may differ on the outline before that counts as doubt."""
SAME_COLOUR = 45.0
"""The summed difference in 8-bit R, G and B within which a pixel is the one carried there."""
INVERSION_STEPS = 3


class KeyPicture(NamedTuple):
    thumb: np.ndarray
    mask: np.ndarray


class Inbetweener:
    """Between two key frames on both of which the subject is in sight."""

    def __init__(self, before: KeyPicture, after: KeyPicture) -> None:
        first, last = bounds(before.mask), bounds(after.mask)
        assert first and last
        self._shape = before.mask.shape
        self._crop = first.union(last).with_room(self._shape)
        self._greys = [self._grey(key.thumb) for key in (before, after)]
        self._colours = [self._crop.of(key.thumb) for key in (before, after)]
        self._distances = [signed_distance(self._crop.of(key.mask)) for key in (before, after)]
        centres = [np.argwhere(key.mask > HALF).mean(axis=0)[::-1] for key in (before, after)]
        self._travel = (centres[1] - centres[0]).astype(np.float32)
        self._outline = max(np.count_nonzero(np.abs(self._distances[0]) <= 0.5) / 2, 1)

    def at(self, thumb: np.ndarray, share: float) -> tuple[np.ndarray, float]:
        """The mask `share` of the way on, and the doubt in it.

        Doubt is how far apart the two sides put the outline, in pixels, averaged along it.
        """
        grey = self._grey(thumb)
        shifts = share * self._travel, (share - 1) * self._travel
        flows = list(map(_way_back, self._greys, self._distances, (grey, grey), shifts))
        early, late = map(warp, self._distances, flows)
        disputed = (early > 0) != (late > 0)
        doubt = np.count_nonzero(disputed & (np.abs(early - late) > 2 * SLACK)) / self._outline
        distance = early + share * (late - early)
        # A thin limb that the two sides put apart would vanish in that mean, so a side's claim
        # stands wherever it brings along the colour that is really there. That saves a
        # fifth of the pixels that would be lost. Where both sides bring it, they differ by the
        # segmenter's noise alone, and taking the larger would make the mask jump at key frames.
        misses = []
        for colours, flow in zip(self._colours, flows, strict=True):
            unlike = cv2.absdiff(warp(colours, flow), self._crop.of(thumb)).astype(np.float32)
            misses.append(cv2.blur(cv2.transform(unlike, np.ones((1, 3))), (3, 3)))
        for claim, own, other in zip((early, late), misses, misses[::-1], strict=True):
            most = np.minimum(2 * (1 - own / SAME_COLOUR), (other - own) / MISMATCH - 1)
            distance = np.maximum(distance, np.minimum(claim, most))
        mask = np.zeros(self._shape, np.uint8)
        self._crop.of(mask)[:] = from_distance(distance)
        return mask, doubt

    def _grey(self, thumb: np.ndarray) -> np.ndarray:
        return cv2.cvtColor(self._crop.of(thumb), cv2.COLOR_RGB2GRAY)


def expected_bounds(key: KeyPicture, thumb: np.ndarray) -> Crop | None:
    """Where the subject of `key` has probably gone by the time of `thumb`.

    Looking there first saves the segmenter one run in sixteen.
    """
    small = [
        cv2.pyrDown(x)
        for x in (*(cv2.cvtColor(t, cv2.COLOR_RGB2GRAY) for t in (key.thumb, thumb)), key.mask)
    ]
    distance = signed_distance(small[2])
    moved = warp(distance, _way_back(small[0], distance, small[1], np.zeros(2, np.float32)))
    return bounds(cv2.resize(from_distance(moved), key.mask.shape[::-1]))


def _way_back(
    start: np.ndarray, distance: np.ndarray, end: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    """The subject's flow from the picture `end` back to `start`, to which `distance` belongs.

    Only flow from well inside the subject is believed. Near the outline it follows whichever side
    has more texture, and would leave a plain coat behind on a busy wall. Believing all of it costs
    a tenth more runs of the segmenter.
    """
    flow = np.full((*start.shape, 2), shift, np.float32)
    if min(start.shape) >= SMALLEST:
        solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        solver.setFinestScale(1)
        solver.setPatchStride(3)
        solver.setVariationalRefinementIterations(0)
        flow += solver.calc(start, warp(end, flow), None)  # pyright: ignore
    unlike = cv2.blur(cv2.absdiff(start, warp(end, flow)).astype(np.float32), (5, 5)) / MISMATCH
    flow = spread(flow, np.clip(distance / RIM, 0, 1) ** 2 / (1 + unlike**4))
    back = -flow
    for _ in range(INVERSION_STEPS):
        back = -warp(flow, back)
    return back
