"""Give a subject the fur, hair and motion blur that lie just outside its estimated outline.

Left with the background, they are blurred into a glow round the subject, whose edge looks cut out.
"""

from __future__ import annotations

import cv2
import numpy as np

LEAST_STEP = 0.15
"""A smaller step in disparity has no fringe."""
LEAST_SHARE, TEXTURE, NOISE = 0.03, 1.5, 0.01
"""A fringe pixel leans toward the subject's colour by this share of the way, plus so many standard
deviations of the background, plus noise."""
MOST_STRAY = 0.2
"""How far its colour may lie from any mixture of the two sides, as a share of their contrast."""

_REACH = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
_AROUND = np.ones((13, 13), np.uint8)
_NEXT = np.ones((3, 3), np.uint8)


def _mean_round(planes: np.ndarray, chosen: np.ndarray, at: tuple[np.ndarray, ...]) -> np.ndarray:
    """The mean of the `chosen` pixels round each pixel `at`; NaN where there are hardly any."""
    sums = cv2.blur(cv2.copyTo(planes, chosen.view(np.uint8)), (9, 9))[at]
    share = cv2.blur(chosen.astype(np.float32), (9, 9))[at]
    return sums / np.where(share > 0.05, share, np.nan)[:, None]


def with_fringe(disparity: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """A copy of the (h, w) map with the fringe on the near side. `colours` is (h, w, 3)."""
    low, high = cv2.erode(disparity, _AROUND), cv2.dilate(disparity, _AROUND)
    middle, beside = (low + high) / 2, cv2.dilate(disparity, _REACH)
    is_near, is_clear = disparity > middle, beside < middle
    at = np.nonzero((beside - disparity > LEAST_STEP) & ~is_near & ~is_clear)

    energy = cv2.transform(colours * colours, np.ones((1, 3), np.float32))
    background = _mean_round(cv2.merge([colours, energy]), is_clear, at)
    far, near = background[:, :3], _mean_round(colours, is_near, at)
    texture = np.sqrt(np.abs(background[:, 3] - (far * far).sum(axis=1)))
    contrast = np.linalg.norm(near - far, axis=1) + 1e-6
    lean = ((colours[at] - far) * (near - far)).sum(axis=1) / contrast
    # A lamp behind the subject may lean its way too, but is no mixture of the two colours.
    mixture = far + (near - far) * np.minimum(lean / contrast, 1)[:, None]
    is_mixture = np.linalg.norm(colours[at] - mixture, axis=1) < MOST_STRAY * contrast

    fringe = np.zeros(disparity.shape, np.uint8)
    fringe[at] = is_mixture & (lean > LEAST_SHARE * contrast + TEXTURE * texture + NOISE)
    # The map's own ramp, between the fringe and the subject, is raised too.
    raised = (fringe > 0) | np.logical_and(cv2.dilate(fringe, _NEXT), is_near)
    return np.where(raised, np.maximum(beside, low + 0.9 * (high - low)), disparity)
