"""A subject's own relief, and where its nearer eye lies in that."""

from __future__ import annotations

import cv2
import numpy as np

from ..motion.fill import spread
from ..subjects.masks import HALF, bounds, distance
from .size import head_of

FOCAL = 50 / 36
"""A normal lens's focal length over the picture's long side. A thing that is `n` pixels deep spans
the share n / focal of its disparity."""
RIM = 3
"""Pixels inside the outline, at the map's size, in which a map still slopes to the backdrop."""
EYES = (0.55, 0.3)
"""In the head's radii: how far to each side of its centre, and above and below, an eye may be."""
NEARER = 0.8
"""The quantile of disparity there that is the nearer eye. The nose is nearer still."""


def relief_of(
    disparity: np.ndarray, mask: np.ndarray, person: bool, given: bool
) -> tuple[np.ndarray, float]:
    """What the subject adds to its one distance, all over the map; and that at the point of focus.

    A network may draw a person as a flat card. They are then made as round as their head is wide,
    unless the map is `given` by the user.
    """
    cover = cv2.resize(mask, disparity.shape[::-1], interpolation=cv2.INTER_AREA)
    relief, box = np.zeros_like(disparity), bounds(cover)
    if box is None:
        return relief, 0.0
    box = box.padded(RIM, cover.shape)
    own, cover = box.of(disparity), box.of(cover)
    level = distance(own, cover) or 0.0
    inward = cv2.distanceTransform((cover > HALF).view(np.uint8), cv2.DIST_L2, 5)
    inward = np.minimum(inward, max(box.size))
    core = inward >= min(RIM, inward.max())
    per_pixel = level / (FOCAL * max(disparity.shape))
    # Nothing is deeper than it is large. Beyond that, an estimate has lost a part of it.
    deepest = np.inf if given else per_pixel * max(box.size)
    shape, eye = spread(own - level, core).clip(-deepest, deepest), 0.0
    if person:
        x, y, radius = head_of(cover)
        rim = np.minimum(inward, radius)
        round_ = np.sqrt(rim * (2 * radius - rim)) * per_pixel
        rows, columns = np.indices(cover.shape)
        head = core & (np.hypot(columns - x, rows - y) <= radius)
        if not given and head.sum() > 1:
            moments = np.cov(shape[head], round_[head])
            drawn = moments[0, 1] / (moments[1, 1] + 1e-12)
            shape += np.float32(np.clip(1 - drawn, 0, 2)) * (round_ - np.median(round_[core]))
        size = [max(round(2 * radius * share), 1) for share in EYES]
        eye = float(np.quantile(cv2.getRectSubPix(shape, size, (x, y)), NEARER))
    box.of(relief)[:] = shape
    return relief, eye
