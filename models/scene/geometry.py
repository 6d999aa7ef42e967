"""Set each subject into a disparity map as one body, with a clean step round it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import cv2
import numpy as np

from ..motion.fill import spread
from ..subjects.masks import HALF, bounds, distance

RELIEF = 0.03
"""The most disparity by which a part of a subject lies before or behind the rest."""
FLATTENING = 0.4
"""The share of the map's own relief that is kept, where that is slight."""

HALO = 8 / 360
"""The radius of the smallest thing beside a subject that keeps its depth, over the short side."""
OCCLUDER = 0.08
"""Disparity by which a thing must be nearer than the subject beside it to be kept however thin."""
GLOW = 4
"""In `HALO`s: how far out a map may swell round a subject."""
HELD = (0.2, 0.1)
"""Disparity behind a subject over which a thing beside it comes to be something that it holds."""
SEAM = 7
"""Pixels. A narrower gap between two subjects' masks is part of the farther one."""


def place(
    disparity: np.ndarray, bodies: Sequence[tuple[np.ndarray, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """The map with each mask at its disparity, and the masks' union from 0 to 1.

    Both have the size of the masks, or of the map if that is larger.
    """
    shape = max(disparity.shape, bodies[0][0].shape, key=np.prod)
    source = cv2.resize(disparity, shape[::-1])
    bodies = sorted(bodies, key=lambda body: body[1])
    masks = _seamless([cv2.resize(mask, shape[::-1]) for mask, _ in bodies])
    union = np.maximum.reduce(masks)
    radius = max(round(HALO * min(shape)), 1)
    placed = source.copy()
    if around := bounds(union):
        around = around.padded((GLOW + 1) * radius, shape)
        around.of(placed)[:] = _without_halo(around.of(source), around.of(union), radius)
    for mask, (_, level) in zip(masks, bodies, strict=True):
        if box := bounds(mask):
            box = box.padded(2, shape)
            own, cover = box.of(source), box.of(mask)
            relief = RELIEF * np.tanh((own - (distance(own, cover) or 0)) * (FLATTENING / RELIEF))
            part = box.of(placed)
            part += (level + relief - part) * (cover / np.float32(255))
    return placed.clip(0, 1), union / np.float32(255)


def _seamless(masks: list[np.ndarray]) -> list[np.ndarray]:
    """`masks`, far to near, each run on under the nearer ones that it meets."""
    square = np.ones((SEAM, SEAM), np.uint8)
    for far, near in combinations(range(len(masks)), 2):
        both = cv2.morphologyEx(np.maximum(masks[far], masks[near]), cv2.MORPH_CLOSE, square)
        meet = np.minimum(*(cv2.dilate(masks[one], square, iterations=2) for one in (far, near)))
        masks[far] = np.maximum(masks[far], np.minimum(both, meet))
    return masks


def _without_glow(
    disparity: np.ndarray, inside: np.ndarray, close: np.ndarray, reach: int
) -> np.ndarray:
    """The map, with what swells `close` to a subject cut down to the level at which it runs on.

    Such a swelling lies between the subject and its background, so a pull would show it sharp.
    """
    outside = np.where(inside, np.float32(-1), disparity)
    level, step = np.where(close, np.float32(-1), outside), np.ones((5, 5), np.uint8)
    for _ in range(reach // 2 + 2):
        level = cv2.min(cv2.dilate(level, step), outside)
    square = np.ones((2 * reach + 1,) * 2, np.uint8)
    own = cv2.dilate(np.where(inside, disparity, np.float32(0)), square)
    held = ((HELD[0] - own + disparity) / (HELD[0] - HELD[1])).clip(0, 1)
    return np.where(level < 0, disparity, level + held * (disparity - level))


def _without_halo(disparity: np.ndarray, mask: np.ndarray, radius: int) -> np.ndarray:
    """The map round the subjects, and continued under them, without what leaked from them.

    A grey opening of the outside keeps the ground and whatever is wider than its disc, and takes
    off the slope that an estimate puts along an outline.
    """
    inside = mask > HALF
    away = cv2.distanceTransform((~inside).view(np.uint8), cv2.DIST_L2, 3) / radius
    disparity = _without_glow(disparity, inside, away < GLOW, GLOW * radius)
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
    opened = cv2.morphologyEx(np.where(inside, np.float32(-1), disparity), cv2.MORPH_OPEN, disc)
    # A wide neighbour still slopes toward the subject, so the nearest pixels are not read at all.
    behind = spread(opened, (opened >= 0) * np.clip(4 * away - 1, 0, 1))
    square = np.ones((4 * radius + 1,) * 2, np.uint8)
    own = cv2.dilate(np.where(inside, disparity, np.float32(0)), square)
    kept = np.maximum(away - 1.5, (disparity - own) / OCCLUDER - 0.5).clip(0, 1)
    return behind + (disparity - behind) * kept
