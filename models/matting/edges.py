"""Where a small disparity map has edges, and the disparity on each side of them.

Every decision is a ramp and not a threshold, so that a small change in the map is a small change
here. Distances are in the map's pixels, at about 360 lines.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

OUTSIDE, INSIDE = (12, 17), (7, 11)
"""A subject's outline may move freely as far as the first distance, and not beyond the second."""
REACH = 32
"""Nothing further than this from a mask bears on its edges."""
MASK_BLUR = 1.3
"""The networks see a mask blurred by this. Its finer detail is noise, and changes every frame."""
STEP = (0.05, 0.1)
"""A step in disparity begins to be an edge at the first height, and is wholly one at the second."""

Values = np.ndarray | np.floating | float


class Edges(NamedTuple):
    """(h, w) float32 planes."""

    side: np.ndarray
    """From -1 on an edge's far side to 1 on its near side. It fades to 0 away from any edge."""
    masked: np.ndarray
    """1 where the edge is a mask's, which is more exact than estimated depth."""
    freedom: np.ndarray
    """From 0 to 1: how free a pixel is to join the other side."""
    near: np.ndarray
    """A pixel's disparity if it proves to be on the near side."""
    far: np.ndarray

    def faded(self, disparity: np.ndarray, left: np.ndarray) -> Edges:
        """These edges where `left` is 1, and the plain `disparity` where it is 0."""
        near, far = mix(disparity, self.near, left), mix(disparity, self.far, left)
        return self._replace(freedom=left * self.freedom, near=near, far=far)


def ramp(values: np.ndarray, zero: float, one: float) -> np.ndarray:
    return ((values - zero) * (1 / (one - zero))).clip(0, 1)


def mix(first: np.ndarray, second: Values, share: Values) -> np.ndarray:
    return first + share * (second - first)


def square(side: int) -> np.ndarray:
    return np.ones((side, side), np.uint8)


def carried(values: np.ndarray, weights: np.ndarray, spread: float) -> np.ndarray:
    """`values` carried out from where they have weight, as far as four times `spread`."""
    height, width = weights.shape
    weights = weights + 1e-12
    half, taps = (-(-width // 2), -(-height // 2)), (2 * round(2 * spread) + 1,) * 2
    total, share = (
        cv2.GaussianBlur(cv2.resize(planes, half, interpolation=cv2.INTER_AREA), taps, spread / 2)
        for planes in (values * weights, weights)
    )
    return cv2.resize(np.asarray(total / share, np.float32), (width, height))


def depth_edges(disparity: np.ndarray) -> Edges | None:
    """The map's own strong edges."""
    low, high = cv2.erode(disparity, square(9)), cv2.dilate(disparity, square(9))
    span = high - low
    wide_span = cv2.dilate(high, square(13)) - cv2.erode(low, square(13))
    # A slope's span grows with the window and an edge's does not. Slopes must stay smooth.
    abrupt = np.maximum(ramp(span / (wide_span + 1e-6), 0.5, 0.65), ramp(span, 0.15, 0.25))
    on_edge = cv2.blur(ramp(span, *STEP) * abrupt, (3, 3))
    if on_edge.max() < 1e-3:
        return None
    steepness = on_edge * cv2.morphologyEx(disparity, cv2.MORPH_GRADIENT, square(3)) ** 2
    lowest, highest = carried(low, steepness, 3.5), carried(high, steepness, 3.5)
    side = ((2 * disparity - lowest - highest) / (0.8 * (highest - lowest) + 1e-3)).clip(-1, 1)
    freedom = cv2.blur(cv2.dilate(on_edge, square(7)), (5, 5)).clip(0, 1)
    # A surface between two edges has a side of 0. It keeps its own disparity either way.
    near = mix(mix(disparity, high, on_edge), highest, (-side).clip(0, 1) * freedom)
    far = mix(mix(disparity, low, on_edge), lowest, side.clip(0, 1) * freedom)
    seen = cv2.blur(cv2.dilate(ramp(freedom, 0, 0.3), square(9)), (5, 5))
    return Edges(side * seen, np.zeros_like(side), freedom, near, far)


def _depth_into(mask: np.ndarray) -> np.ndarray:
    """The distance from the mask's outline, which is negative outside it."""
    inside = (mask > 0.5).view(np.uint8)
    inward, outward = (cv2.distanceTransform(m, cv2.DIST_L2, 5) for m in (inside, 1 - inside))
    return np.minimum(inward, 99) - np.minimum(outward, 99)


def mask_edges(mask: np.ndarray) -> Edges:
    """A mask's outline, with the subject at 1 over a ground at 0."""
    depth = _depth_into(mask)
    side = (2 * cv2.GaussianBlur(mask, (0, 0), MASK_BLUR) - 1) * ramp(abs(depth), 24, 17)
    ones = np.ones_like(mask)
    freedom = np.minimum(ramp(depth, *INSIDE[::-1]), ramp(-depth, *OUTSIDE[::-1]))
    return Edges(side, ones, freedom, ones, 0 * ones)


def subject_and_ground(disparity: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The subject's disparity carried out over its outline, and its surroundings' carried in."""

    def level(part: np.ndarray) -> np.ndarray:
        sure = ramp(cv2.erode(part, square(3)), 0.9, 1)
        # A part too thin to have a sure pixel makes do with its doubtful ones.
        return mix(carried(disparity, sure + 1e-3 * part**4, 5), disparity, sure)

    return level(mask), level(1 - mask)


def subject_edges(disparity: np.ndarray, mask: np.ndarray) -> Edges:
    """The outline of `mask`, with the disparities that the map has on its two sides."""
    x, y, width, height = cv2.boundingRect((mask > 0).view(np.uint8))
    box = tuple(
        slice(max(start - REACH, 0) // 2 * 2, (start + length + REACH) // 2 * 2)
        for start, length in ((y, height), (x, width))
    )
    side, freedom = np.zeros_like(mask), np.zeros_like(mask)
    edges = Edges(side, np.ones_like(side), freedom, disparity.copy(), disparity.copy())
    disparity, mask = disparity[box], mask[box]
    outline, (subject, ground) = mask_edges(mask), subject_and_ground(disparity, mask)
    # Whatever passes in front of a subject is the near side of that stretch of its outline.
    side[box] = outline.side * (cv2.blur(subject - ground, (9, 9)) * 100 + 0.5).clip(-1, 1)
    freedom[box] = outline.freedom
    edges.near[box] = mix(disparity, np.maximum(subject, ground), outline.freedom)
    edges.far[box] = mix(disparity, np.minimum(subject, ground), outline.freedom)
    return edges


def clear_of(edges: Edges, disparity: np.ndarray, outline: Edges) -> Edges:
    """`edges`, without those close to `outline`. A pixel is left between the two's freedoms."""
    taken = cv2.dilate((outline.freedom > 0).view(np.uint8), square(7)).astype(np.float32)
    return edges.faded(disparity, ramp(cv2.blur(taken, (5, 5)), 0.99, 0.01))
