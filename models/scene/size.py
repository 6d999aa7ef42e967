"""Two people's distances from their sizes: a head half the size is about twice as far.

A depth network often joins two people who overlap into one body. A child's head is nearly an
adult's, and a raised arm or a bent back changes only one of the two measures, so both must agree.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..matting.edges import ramp
from ..subjects.masks import HALF, bounds
from ..subjects.segmentation import Box

SMALLER = (1.5, 1.8)
"""The ratio of sizes over which two people stop being a child and an adult."""
SLACK = 1.15
"""The factor by which a measured ratio may be too large."""
APART = (0.1, 0.0)
"""The gap between two boxes, in fractions of the picture, over which they come to overlap."""


class Build(NamedTuple):
    """The radii of the largest discs that fit in a silhouette, over the picture's height."""

    head: float
    """Of those that touch its crown."""
    trunk: float
    whole: float
    """1 if the picture's sides and top leave the head whole, and otherwise 0."""


def build_of(mask: np.ndarray) -> Build:
    (x, _, head), box = head_of(mask), bounds(mask)
    assert box
    whole = box.top > 0 and head + 2 < x < mask.shape[1] - head - 2
    return Build(head / len(mask), float(_radii(box.of(mask)).max()) / len(mask), float(whole))


def head_of(mask: np.ndarray) -> tuple[float, float, float]:
    """The x, y and radius of the largest disc that fits under the crown, in pixels."""
    box = bounds(mask)
    assert box
    radii = _radii(box.of(mask))
    crown = np.where(np.arange(len(radii))[:, None] <= 1.25 * radii, radii, 0)
    _, radius, _, (x, y) = cv2.minMaxLoc(crown)
    return box.left + x, box.top + y, radius


def _radii(mask: np.ndarray) -> np.ndarray:
    inside = (mask > HALF).view(np.uint8)
    outlines, _ = cv2.findContours(inside, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    filled = cv2.fillPoly(np.zeros_like(inside), outlines, (1,))
    return cv2.distanceTransform(np.pad(filled, 1), cv2.DIST_L2, 5)[1:-1, 1:-1]


def farthest_allowed(
    build: Build, box: Box, other: Build, beside: Box, level: float
) -> tuple[float, float]:
    """The most disparity that a person can have who overlaps another at `level`, and how surely.

    A map's zero is no nearer than infinity, so a right map never breaks this bound.
    """
    ratio = min(other.head / build.head, other.trunk / build.trunk)
    gap = max(box[0] - beside[2], beside[0] - box[2], box[1] - beside[3], beside[1] - box[3])
    sure = ramp(np.array(ratio), *SMALLER) * ramp(np.array(gap), *APART) * build.whole
    return level * SLACK / ratio, float(sure)
