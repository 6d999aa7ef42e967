"""Look for a hidden subject, in an area that widens the longer it has been gone."""

from __future__ import annotations

import cv2
import numpy as np

from .appearance import (
    BOX,
    CENTRAL,
    SAME_PATTERN,
    SIDE,
    Appearance,
    Patch,
    correlation,
    coverage,
    shifts,
)
from .rgbd import Rgbd, box_around, centre_and_size

COAST = 1.5
"""Seconds for which a hidden subject is taken to keep its course."""
DRIFT = 0.12
"""How far a hidden subject's disparity may change in a second."""

EAGER = 3
"""Frames after a loss on each of which the subject is searched for."""
EVERY_SOON, EVERY_LATER = 2, 3
"""Frames from one search to the next after that: while it coasts, and later."""

REACH_BOXES, REACH_SIDES = 0.6, 0.1
"""The search reaches so many box sizes past the box, plus so many of the picture's short sides."""
WIDENING = 0.35
"""Short sides a second by which that reach grows."""
WIDEST = 2.5
"""The most box sizes past the box that one search covers."""

LEAST_FILL = 0.6
"""The share of the subject that must be there in colour and depth for those to find it."""
PROOF_SOON, PROOF_LATER = 0.95, 1.55
"""What that share and the correlation must add up to: while it coasts, and later."""
ASTRAY_COST, MOST_ASTRAY = 0.4, 2
"""Correlation that a place loses per reach from the course, and the reaches that count in rank."""
PATTERN_ALONE = SAME_PATTERN + 0.1
"""The correlation that finds the subject at any depth."""
LEAST_COLOUR, PATTERN_AFTER = 0.7, 0.3
"""The share of its colour that must then be there, and the seconds for which it must be gone."""

_SCATTER = np.array([0.7548777, 0.5698403])
"""Multiples of this, modulo 1, cover a square evenly."""


def search(
    rgbd: Rgbd,
    look: Appearance,
    usual: float,
    expected: np.ndarray,
    size: np.ndarray,
    hidden_for: float,
    attempt: int,
) -> tuple[np.ndarray, Patch] | None:
    """The subject's centre and patch if it is found, in which case `look` moves to its depth.

    `usual` is the mean likelihood of the subject's pixels when all are in sight, and `attempt`
    counts the frames since it was seen, from 1.
    """
    brief = hidden_for < COAST
    turn, skipped = divmod(attempt, EVERY_SOON if brief else EVERY_LATER)
    if skipped and attempt > EAGER:
        return None
    reach = REACH_BOXES * size + (REACH_SIDES + WIDENING * hidden_for) * rgbd.short_side
    margin = np.minimum(np.ceil(reach / size * SIDE), WIDEST * SIDE).astype(int)
    shape = SIDE + 2 * margin
    extent = size * shape / SIDE
    # Turn about, search where it should be (or the side at which it left), and everywhere.
    middle, whole = centre_and_size(rgbd.window)
    play = np.maximum(whole + size - extent, 0) / 2
    centre = np.clip(expected, middle - play, middle + play)
    if not brief and turn % 2:
        centre = middle + play * (2 * (turn // 2 * _SCATTER % 1) - 1)
    patch = Patch.cut(rgbd, box_around(centre, extent), (int(shape[0]), int(shape[1])))

    match = np.maximum(
        correlation(patch.lab, look.pattern, look.mask * CENTRAL),
        correlation(patch.lab, look.first_look[0], look.first_look[1] * CENTRAL),
    )
    slack = min(DRIFT * hidden_for, DRIFT)
    in_colour = look.in_colour(patch) / usual
    colour = coverage(in_colour, look.mask)
    fill = np.minimum(coverage(in_colour * look.in_layer(patch.depths, slack), look.mask), 1)
    x, y = shifts(match)
    x, y = centre[0] + x * size[0], centre[1] + y * size[1]
    across, down = (x - expected[0]) / reach[0], (y - expected[1]) / reach[1]
    astray = np.hypot(across, down[:, None])
    # Soon after and near its course, colour and depth are proof enough. Later, or at another
    # depth, only the pattern tells the subject from its like.
    proof = PROOF_SOON + ASTRAY_COST * astray if brief else PROOF_LATER
    by_layer = (fill > LEAST_FILL) & (match + fill > proof)
    by_pattern = (match > PATTERN_ALONE) & (colour > LEAST_COLOUR) & (hidden_for > PATTERN_AFTER)
    # The 2 lifts every place that qualifies above the 0 of those that do not.
    score = match + fill + 2 - ASTRAY_COST * np.minimum(astray, MOST_ASTRAY)
    _, best, _, (column, row) = cv2.minMaxLoc(score * (by_layer | by_pattern))
    if best <= 0:
        return None
    found = np.array([x[column], y[row]])
    patch = Patch.around(rgbd, found, size)
    weights = look.mask * CENTRAL * look.in_colour(patch)[BOX]
    if by_layer[row, column]:
        weights = weights * look.in_layer(patch.depths[BOX], slack)
    look.settle(patch.depths[BOX], weights, 0.0)
    return found, patch
