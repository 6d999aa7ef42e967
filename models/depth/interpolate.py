"""Disparity between key frames, carried along the flow from the one before and the one after.

Flows are chained and the map is resampled once, so it does not soften from frame to frame. All
thresholds are in the flow's pixels, whose count is fixed, so the map may be of any size.

Averaging key frames takes off two fifths of the flicker, and holding still what has not moved a
tenth. The check of colours and the replacement of what clashes cost a little, and prevent trails.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ..motion.fill import spread
from ..motion.flow import length, resize_flow, warp
from . import scales

MOVING_WEIGHT = 5.0
STILL_WEIGHT = 40.0
"""How many estimates the past may count for: carried by flow, and where nothing has moved."""

MISMATCH = 0.13
"""The summed difference in R, G and B at which a carried pixel is half believed."""
NOISE = 0.04
"""Such a difference that may be no more than noise."""
STILL_FLOW, STILL_SHARE = 0.12, 0.2
"""The camera is locked off if the flow is under so many of its pixels a frame on this share of the
picture. The rest may be a subject, or a plain surface on which the flow is noise."""

AGREES, CLASHES = 0.1, 0.25
"""Differences in disparity: up to the first an estimate is averaged with the past, and from the
second it is of another surface, and replaces it."""

RECENTRE, MOST_RECENTRED = 2.0, 0.15
"""The share of the way back into range for each picture's width travelled, and at one key frame."""

_SUM = np.ones((1, 3), np.float32)
_FLOOR = 1e-3


class FlowStep(NamedTuple):
    """One frame, and the flow from it to its neighbour on the key frame's side."""

    colour: np.ndarray
    flow: np.ndarray
    confidence: np.ndarray


class KeyLink(NamedTuple):
    """How a frame relates to a key frame."""

    flow: np.ndarray
    confidence: np.ndarray
    still: np.ndarray
    """Where the camera is locked off and the picture has not changed."""


class KeyMap(NamedTuple):
    disparity: np.ndarray
    """On the shot's scale, and not yet limited to 0 to 1."""
    weight: np.ndarray
    """How many estimates stand behind each pixel."""

    @classmethod
    def first(cls, disparity: np.ndarray) -> KeyMap:
        return cls(disparity, np.ones_like(disparity))


def colour_of(thumb: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    small = cv2.resize(thumb, shape[1::-1], interpolation=cv2.INTER_AREA)
    return small.astype(np.float32) / 255


def links(key_colour: np.ndarray, steps: Iterable[FlowStep]) -> Iterator[KeyLink]:
    """The link to a key frame from each of the frames that lead away from it."""
    total, chained, locked = None, None, True
    for colour, flow, confidence in steps:
        if total is None or chained is None:
            total, chained = flow, confidence
        else:
            total, chained = flow + warp(total, flow), np.minimum(confidence, warp(chained, flow))
        unlike = _difference(colour, warp(key_colour, total))
        locked = locked and float(np.mean(length(flow[::4, ::4]) < STILL_FLOW)) > STILL_SHARE
        # A passer-by drags the flow over the background, which has not moved at all.
        unmoved = _difference(colour, key_colour)
        still = _wholly(unmoved < np.minimum(unlike + NOISE, MISMATCH)) & locked
        # A flash changes every pixel, so the bar rises with the usual change.
        bar = max(MISMATCH, 3 * float(np.median(unlike[::4, ::4])))
        believed = chained / (1 + np.square(np.square(unlike / bar)))
        total, chained = total * ~still[..., None], np.maximum(chained, still)
        yield KeyLink(total, np.maximum(believed, still), still)


def fused(
    past: KeyMap, link: KeyLink, estimate: np.ndarray, picture: tuple[slice, slice]
) -> KeyMap:
    """The next key frame's map. `picture` is the part inside any bars."""
    known, confidence = _carried(past.disparity, link)
    limit = _at_size(np.where(link.still, STILL_WEIGHT, MOVING_WEIGHT), known.shape)
    weight = np.minimum(warp(past.weight, resize_flow(link.flow, known.shape)), limit)
    weight *= np.minimum(1.2 * confidence, 1)
    estimate = scales.stretch(cv2.resize(estimate, known.shape[::-1]), picture)
    scale, shift = scales.align(estimate[picture], known[picture], weight[picture])
    news = scale * estimate + shift - known
    # Where the past is lost, the estimate takes the offset that its neighbours have from it, so
    # that uncovered ground joins the ground beside it without a seam.
    clash = np.clip((np.abs(news) - AGREES) / (CLASHES - AGREES), 0, 1)
    weight *= 1 - clash
    kept = weight / (1 + weight)
    offset = spread(news * kept, np.minimum(weight, 1)) if weight.any() else 0
    disparity = known + news - offset * (1 - clash)

    # Only a camera that has travelled may change the scale; someone walking in may not.
    travel = float(np.median(length(link.flow[::4, ::4]))) / max(link.flow.shape)
    scale, shift = scales.recentre(disparity[picture], min(RECENTRE * travel, MOST_RECENTRED))
    return KeyMap((scale * disparity + shift).astype(np.float32), weight + 1)


def carried(key: KeyMap, link: KeyLink) -> np.ndarray:
    """A frame's map when no key frame follows it."""
    return _carried(key.disparity, link)[0]


def between(
    before: KeyMap, back: KeyLink, after: KeyMap, ahead: KeyLink, share: float
) -> np.ndarray:
    """A frame's map `share` of the way from one key frame to the next.

    What only one of them shows, such as a newcomer or uncovered ground, comes from that one.
    """
    (early, from_early), (late, from_late) = (
        _carried(before.disparity, back),
        _carried(after.disparity, ahead),
    )
    from_early, from_late = (1 - share) * (from_early + _FLOOR), share * (from_late + _FLOOR)
    return early + (late - early) * (from_late / (from_early + from_late))


def _carried(disparity: np.ndarray, link: KeyLink) -> tuple[np.ndarray, np.ndarray]:
    flow, square = resize_flow(link.flow, disparity.shape), np.ones((3, 3), np.uint8)
    # Cubic, held between its neighbours: linear would blur the edges, and cubic alone would ring.
    low, high = (
        warp(f(disparity, square), flow, cv2.INTER_NEAREST) for f in (cv2.erode, cv2.dilate)
    )
    moved = warp(disparity, flow, cv2.INTER_CUBIC).clip(low, high)
    return moved, _at_size(link.confidence, disparity.shape)


def _at_size(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(plane.astype(np.float32), shape[1::-1])


def _difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return cv2.blur(cv2.transform(cv2.absdiff(a, b), _SUM), (3, 3))


def _wholly(region: np.ndarray) -> np.ndarray:
    """Without its slivers, such as the plain middle of a thing that has moved a little."""
    return cv2.morphologyEx(region.view(np.uint8), cv2.MORPH_OPEN, np.ones((7, 7), np.uint8)) > 0
