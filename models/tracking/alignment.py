"""Carry a subject's box into the next frame: along the flow, then to the best match close by."""

from __future__ import annotations

import cv2
import numpy as np

from .appearance import (
    BOX,
    CENTRAL,
    OFFSETS,
    SAME_PATTERN,
    SIDE,
    Appearance,
    Patch,
    correlation,
    coverage,
    shifts,
)
from .rgbd import EPSILON, Rgbd, box_around, quantiles

OFF_LAYER = 0.02
"""The weight of the flow outside the subject's layer, where inside it has 1 more."""
LEAST_FLOW = 0.05
"""The share of the subject's weight that must have a flow for the box to ride it."""
STRAY = 0.03
"""Box sizes by which a sample's step differs from the subject's when it counts half for scale."""
FASTEST_GROWTH = 0.1
"""The share of its size by which the flow may grow or shrink the box in a frame."""

HIDDEN_WEIGHT = 0.01
"""The weight in the pattern of a hidden sample, where one in sight has 1 more."""
HIDDEN_LIKELIHOOD = 0.7
"""The share of the subject's usual likelihood that a hidden sample is given."""
SHIFT_COST = 2.0
"""Correlation that a shift costs, per box size squared."""


def ride_flow(
    rgbd: Rgbd,
    look: Appearance,
    seen: np.ndarray,
    start: np.ndarray,
    guess: np.ndarray,
    size: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Where the box that was at `start` went, and by what factor it grew. None if no flow says.

    `seen` weights the samples that were on the subject and in sight in the last frame.
    """
    # The flow is stored where pixels arrive, so it is read at a guess that it then improves.
    centre = guess
    for last_pass in (False, True):
        box = box_around(centre, size)
        steps, confidence = rgbd.steps(box, (SIDE, SIDE))
        in_layer = look.in_layer(rgbd.depths(box, (SIDE, SIDE)))
        weights = seen * CENTRAL * confidence * (in_layer + OFF_LAYER)
        if weights.sum() < LEAST_FLOW * (seen * CENTRAL).sum():
            break
        step = np.array([quantiles(steps[..., axis], weights, (0.5,))[0] for axis in (0, 1)])
        centre = start + step
        if last_pass:
            return centre, _growth((steps - step) / size, weights)
    return None


def align(
    rgbd: Rgbd, look: Appearance, usual: float, centre: np.ndarray, size: np.ndarray
) -> tuple[np.ndarray, float]:
    """The centre of the best match close by, and the pattern's correlation there.

    `usual` is the mean likelihood of the subject's pixels when all are in sight.
    """
    patch = Patch.around(rgbd, centre, size)
    hidden = look.in_front(patch.depths) | ~patch.inside
    weights = look.mask * CENTRAL * (1 + HIDDEN_WEIGHT - hidden[BOX])
    match = correlation(patch.lab, look.pattern, weights)
    # What is hidden speaks neither for a place nor against it, or an occluder would push the
    # box along in front of it.
    likelihood = np.where(hidden, HIDDEN_LIKELIHOOD * usual, look.likelihood(patch))
    fill = coverage(likelihood, look.mask) / usual
    x, y = shifts(match)
    score = match + fill - SHIFT_COST * (x**2 + y[:, None] ** 2)
    _, _, _, (column, row) = cv2.minMaxLoc(score)
    fine = match if match[row, column] > SAME_PATTERN else score
    between = np.array([_vertex(fine[row], column), _vertex(fine[:, column], row)]) / SIDE
    return centre + np.add((x[column], y[row]), between) * size, float(match[row, column])


def _growth(rest: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The factor of scale that explains `rest`: each sample's step less the box's, in box sizes."""
    weights = weights / (1 + (rest**2).sum(-1) / STRAY**2)
    arms = OFFSETS - np.tensordot(weights, OFFSETS, 2) / weights.sum()
    leverage = (weights * (arms**2).sum(-1)).sum() + EPSILON
    growth = (weights * (arms * rest).sum(-1)).sum() / leverage
    return 1 + np.clip(growth, -FASTEST_GROWTH, FASTEST_GROWTH)


def _vertex(scores: np.ndarray, peak: int) -> float:
    """How far from `peak` a parabola through it and its neighbours is highest."""
    if not 0 < peak < len(scores) - 1:
        return 0.0
    left, top, right = scores[peak - 1 : peak + 2]
    return float(np.clip((right - left) / max(2 * (2 * top - left - right), 1e-9), -0.5, 0.5))
