"""What belongs to a subject, by what the map and the motion say beside its mask."""

from __future__ import annotations

import cv2
import numpy as np

from ..matting.edges import ramp, square
from ..motion.flow import warp
from .view import APART, DOUBTED, Cells

NOISE = 3.0
"""Grey levels by which two frames differ where they match."""
OVER = 0.3
"""Seconds over which motion is weighed."""
CLEAR_LEAD = (0.15, 0.4)
"""The lead that one motion must have over the other."""

BEHIND = (0.25, 0.12)
"""`Cells.behind` over which a thing beside a subject comes to be at its distance."""
IN_FRONT = (0.04, 0.12)
"""Disparity by which a thing must be nearer than a subject to be believed however thin."""
THICK = 9
"""Cells. Something thinner along an outline may be no more than the map's error."""
LEAKED = (0.4, 0.2)
"""`Cells.behind` over which such a thin thing comes to be taken for that error."""
OPEN = 8
"""Cells from a mask at which the backdrop is open, and no gap in the subject."""
ENCLOSED = (10.0, 18.0)
"""Cells into a subject over which a gap in its mask comes to be a thing in front of it."""
WITH_BACKDROP = (0.5, 0.25)
"""The share of the way from the backdrop to the subject at which the map disowns a cell."""


def moves_along(
    now: np.ndarray,
    before: np.ndarray,
    flows: tuple[np.ndarray, np.ndarray],
    past: np.ndarray,
    seconds: float,
) -> np.ndarray:
    """From 1 where a cell has been moving with the subject, to -1 with the backdrop.

    `flows` are those two's, all over the picture. A plain surface, or a still scene, gives 0.
    """
    now, before = (cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (now, before))
    own, other = (
        cv2.boxFilter(cv2.absdiff(now, warp(before, flow)), cv2.CV_32F, (3, 3)) for flow in flows
    )
    lead = (other - own) / (other + own + NOISE)
    return past + (lead - past) * np.float32(1 - np.exp(-seconds / OVER))


def close(cells: Cells) -> np.ndarray:
    """From 0 to 1: what the map has at a subject's distance or nearer, outside its mask."""
    return ramp(cells.behind, *BEHIND) * cells.outside


def at_hand(cells: Cells, along: np.ndarray) -> np.ndarray:
    """From 0 to 1: what a subject holds, leans on or stands behind, outside its mask."""
    near = close(cells)
    inward = cv2.distanceTransform((cells.away < OPEN).view(np.uint8), cv2.DIST_L2, 3) - OPEN
    moving = ramp(along, *CLEAR_LEAD) * (cells.away > DOUBTED[0])
    found = np.maximum(_thick(near, THICK), near * np.maximum(moving, ramp(inward, *ENCLOSED)))
    # A map fills in the gap under an arm, and only motion shows the backdrop through it.
    found *= 1 - ramp(inward, 1, 4) * ramp(-cv2.blur(along, (5, 5)), *CLEAR_LEAD)
    found = np.maximum(found, ramp(cells.disparity - cells.own, *IN_FRONT) * cells.outside)
    # It runs on under the mask, so that no backdrop shows between the two.
    return np.maximum(
        found, cv2.dilate(found, square(5)) * (cells.away < 1.5) * ramp(cells.behind, *BEHIND)
    )


def leak(cells: Cells, at_hand: np.ndarray) -> np.ndarray:
    """From 0 to 1: where the map shows a subject and not the backdrop, rightly or wrongly.

    An estimate draws it too large, with a slope all round.
    """
    alike = ramp(cells.behind, *LEAKED) * ramp(cells.away, THICK + 2, THICK - 2)
    return cv2.dilate(np.maximum(alike * (1 - at_hand), 1 - cells.outside), square(5))


def left_behind(cells: Cells, backdrop: np.ndarray, along: np.ndarray) -> np.ndarray:
    """From 0 to 1: what moves with the `backdrop`, and lies with it in the map too.

    Neither is enough. A planted foot stays behind, and a map loses a fast limb.
    """
    apart = cells.level - backdrop
    nearness = (cells.disparity - backdrop) / np.maximum(apart, APART / 2)
    disowned = ramp(nearness, *WITH_BACKDROP) * ramp(apart, APART / 2, APART)
    return _thick(ramp(-along, *CLEAR_LEAD) * disowned, THICK // 2 | 1)


def _thick(plane: np.ndarray, cells: int) -> np.ndarray:
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (cells, cells))
    return cv2.morphologyEx(plane, cv2.MORPH_OPEN, disc)
