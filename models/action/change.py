"""Whether a picture has changed enough to be worth the detector's time."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ..subjects.segmentation import Box

GAP_SECONDS, GAP_FRAMES = 0.6, 12
"""The least wait between two glances. One costs about as much as rendering two frames."""

CELLS = 48
STEP = 14
"""The 8-bit levels by which a cell must change."""
NEW, GONE = 0.004, 0.4
"""The share of the picture that someone who comes changes, and of their box when they go."""
MARGIN = 0.04
"""How far outside its box a known figure may stir."""


def glance_gap(rate: float) -> int:
    """In frames."""
    return max(round(GAP_SECONDS * rate), min(GAP_FRAMES, round(1.2 * rate)), 1)


def sketch(thumb: np.ndarray) -> np.ndarray:
    """The picture in cells so large that grain averages out."""
    return cv2.resize(thumb, (CELLS, CELLS), interpolation=cv2.INTER_AREA)


def changed(before: np.ndarray, now: np.ndarray, known: Sequence[Box] = ()) -> bool:
    """Between two sketches, leaving out what figures do while they stay in their `known` boxes."""
    moved = cv2.absdiff(before, now).max(axis=2) > STEP
    elsewhere = moved.copy()
    for box in known:
        if moved[_cells(box, 0)].mean() > GONE:
            return True
        elsewhere[_cells(box, MARGIN)] = False
    return bool(elsewhere.mean() > NEW)


def _cells(box: Box, margin: float) -> tuple[slice, slice]:
    x0, y0 = (int(max(edge - margin, 0) * CELLS) for edge in box[:2])
    x1, y1 = (int((edge + margin) * CELLS) + 1 for edge in box[2:])
    return slice(y0, y1), slice(x0, x1)
