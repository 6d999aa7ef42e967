"""Optical flow between two small grey pictures, and how far it can be believed."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import cv2
import numpy as np

PIXELS = 320 * 180
"""The most that a picture has when its flow is found."""

SMALLEST = 32
"""The shortest side that OpenCV's DIS flow takes safely."""
PATCH_STRIDE = 5
"""Pixels between the patches that it matches."""
DESCENTS, REFINEMENTS = 8, 1
"""Its iterations of gradient descent and of variational refinement, at each scale."""

EXPOSURE_JUMP = 4
"""Grey levels by which the mean must move for two pictures' exposures to be matched."""
EXPOSURE_STRIDE = 4
"""Pixels between the samples that tell whether that helped."""

ROUND_TRIP, ROUND_TRIP_SHARE = 1.2, 0.12
"""Flow is half believed when its reverse misses by so many pixels, and this share of its length."""
MISMATCH, MISMATCH_WINDOW = 14.0, (3, 3)
"""Or when it joins pixels that are so many grey levels apart, in the mean over so many pixels."""
CRUMPLED, CRUMPLED_WINDOW = 0.5, (11, 11)
"""A match counts half where flow is so many pixels off its mean over so many pixels."""

DETAIL_WINDOW, LIKENESS_WINDOW = (7, 7), (9, 9)
"""Pixels, at half size, over whose mean detail stands out, and over which it is correlated."""
ALIKE_GAIN, ALIKE_OFFSET = 2.5, 1.25
"""Likeness per unit of correlation, and what is taken off: it runs from 0 at 0.5 to 1 at 0.9."""
FULL_DETAIL = 16
"""The variance, in grey levels squared, from which detail counts in full."""

UNLIKE = 0.25
"""A likeness below which a pan too fast for the flow's pyramid is looked for."""
PAN_WINDOW = (9, 9)
"""Pixels, at quarter size, over whose mean the detail that shows a pan stands out."""


@dataclass
class Match:
    flow: np.ndarray
    """(h, w, 2): from each pixel to where it was."""
    confidence: np.ndarray
    """(h, w) in [0, 1]."""
    likeness: float
    """The share of the picture's detail that was found again, 0 to 1."""
    onward: tuple[np.ndarray, np.ndarray]
    """The flow and its confidence the other way: from each earlier pixel to where it went."""


@functools.lru_cache(maxsize=8)
def _grid(height: int, width: int) -> np.ndarray:
    return np.dstack(np.meshgrid(np.arange(width), np.arange(height))).astype(np.float32)


def shrunk(picture: np.ndarray) -> np.ndarray:
    """`picture` at the size at which flow is found."""
    height, width = picture.shape[:2]
    scale = min(1.0, (PIXELS / (height * width)) ** 0.5)
    size = max(round(width * scale), SMALLEST), max(round(height * scale), SMALLEST)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def resize_flow(flow: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    scale = np.array([shape[1] / flow.shape[1], shape[0] / flow.shape[0]], np.float32)
    return cv2.transform(cv2.resize(flow, (shape[1], shape[0])), np.diag(scale))


def warp(past: np.ndarray, flow: np.ndarray, method: int = cv2.INTER_LINEAR) -> np.ndarray:
    """`past` moved to where things are now."""
    where = flow + _grid(*flow.shape[:2])
    return cv2.remap(past, where, None, method, borderMode=cv2.BORDER_REPLICATE)  # pyright: ignore


def length(flow: np.ndarray) -> np.ndarray:
    # Not cv2.magnitude, whose last bit depends on where the array lies in memory.
    squares = flow * flow
    return np.sqrt(squares[..., 0] + squares[..., 1])


def _dis(start: np.ndarray, end: np.ndarray, shift: np.ndarray | None) -> np.ndarray:
    solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    solver.setFinestScale(0)
    solver.setPatchStride(PATCH_STRIDE)
    solver.setGradientDescentIterations(DESCENTS)
    solver.setVariationalRefinementIterations(REFINEMENTS)
    if shift is None:
        return solver.calc(start, end, None)  # pyright: ignore
    steps = np.full((*start.shape, 2), shift, np.float32)
    return solver.calc(start, warp(end, steps), None) + steps  # pyright: ignore


def _same_exposure(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """After a jump in brightness, the picture with more tones is given the other's histogram."""
    if abs(cv2.mean(a)[0] - cv2.mean(b)[0]) < EXPOSURE_JUMP:
        return a, b
    shares = [np.bincount(x.ravel(), minlength=256) / x.size for x in (a, b)]
    rich = int(np.square(shares[1]).sum() < np.square(shares[0]).sum())
    ranks = np.cumsum(shares[rich]) - shares[rich] / 2
    table = np.searchsorted(np.cumsum(shares[1 - rich]), ranks).clip(0, 255).astype(np.uint8)
    pair = [a, b]
    pair[rich] = table[pair[rich]]
    # Something bright or dark coming into view also moves the mean, but leaves the rest alone.
    few = np.s_[::EXPOSURE_STRIDE, ::EXPOSURE_STRIDE]
    better = np.median(cv2.absdiff(*pair)[few]) < np.median(cv2.absdiff(a, b)[few])
    return (pair[0], pair[1]) if better else (a, b)


def _likeness(now: np.ndarray, moved: np.ndarray, agreed: np.ndarray) -> float:
    a, b, agreed = (cv2.pyrDown(x.astype(np.float32)) for x in (now, moved, agreed))
    a, b = (x - cv2.blur(x, DETAIL_WINDOW) for x in (a, b))
    both, first, second = (cv2.blur(x, LIKENESS_WINDOW) for x in (a * b, a * a, b * b))
    alike = np.clip(both / np.sqrt(np.abs(first * second) + 1e-2) * ALIKE_GAIN - ALIKE_OFFSET, 0, 1)
    detail = np.minimum(np.maximum(first, second), FULL_DETAIL)
    return float((alike * agreed * detail).sum() / (detail.sum() + 1e-6))


def _judged(
    start: np.ndarray, end: np.ndarray, flow: np.ndarray, reverse: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The confidence in a flow, how well its reverse agrees with it, and `end` moved along it."""
    missed = length(flow + warp(reverse, flow)) / (ROUND_TRIP + ROUND_TRIP_SHARE * length(flow))
    agreed = 1 / (1 + np.square(missed * missed))
    moved = warp(end, flow)
    unlike = cv2.blur(cv2.absdiff(start, moved).astype(np.float32), MISMATCH_WINDOW) / MISMATCH
    in_view = cv2.inRange(
        flow + _grid(*start.shape), np.array([-1.0, -1.0]), np.array(start.shape[::-1], float)
    )
    return agreed / (1 + np.square(unlike * unlike)) * (in_view > 0), agreed, moved


def _match(before: np.ndarray, now: np.ndarray, shift: np.ndarray | None) -> Match:
    flow = _dis(now, before, shift)
    ahead = _dis(before, now, None if shift is None else -shift)
    confidence, agreed, moved = _judged(now, before, flow, ahead)
    # Between unrelated pictures the flow still finds look-alikes, but only by crumpling.
    crumpled = length(flow - cv2.blur(flow, CRUMPLED_WINDOW)) / CRUMPLED
    likeness = _likeness(now, moved, agreed / (1 + crumpled * crumpled))
    return Match(flow, confidence, likeness, (ahead, _judged(before, now, ahead, flow)[0]))


def _pan(before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """The one shift that best explains the change, up to half the picture each way."""
    a, b = (cv2.pyrDown(cv2.pyrDown(x)).astype(np.float32) for x in (now, before))
    a, b = (x - cv2.blur(x, PAN_WINDOW) for x in (a, b))
    y, x = a.shape[0] // 2, a.shape[1] // 2
    scores = cv2.matchTemplate(np.pad(b, ((y, y), (x, x))), a, cv2.TM_CCORR)
    return 4 * (np.array(cv2.minMaxLoc(scores)[3], np.float32) - np.array([x, y], np.float32))


def match(before: np.ndarray, now: np.ndarray) -> Match:
    """Two (h, w) uint8 pictures, each side at least `SMALLEST`."""
    before, now = _same_exposure(before, now)
    found = _match(before, now, None)
    if found.likeness < UNLIKE:
        return max(found, _match(before, now, _pan(before, now)), key=lambda m: m.likeness)
    return found
