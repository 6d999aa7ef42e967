"""Which edges a lens will show, so that only those cost a matte."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..lens.settings import signed_defocus
from .edges import Edges, ramp, square

SOFT = (5.0, 8.0)
"""An edge begins to be lost when both its sides are blurred by the first radius, and is gone at
the second. Radii are in pixels at 1080 lines."""
APART = (1.0, 2.0)
"""It begins to show when its sides' radii differ by the first, and does so wholly at the second."""
FOCUS_SLACK, BLUR_SLACK = (-0.02, 0.0, 0.02), 1.25
"""A small change of the lens: these shifts of the focus, and this factor on the blur either way."""


class Notice(NamedTuple):
    """A lens, as far as it decides what shows. `blur` is in pixels at 1080 lines."""

    focus: float
    blur: float
    sharp_zone: float = 0.0

    def shown(self, edges: Edges, slack: bool = False) -> np.ndarray:
        """From 0 to 1 for each pixel. With `slack`, the most that a slightly other lens gives."""
        height, width = edges.side.shape
        size, window = (-(-width // 4), -(-height // 4)), square(5)
        sides = [
            cv2.resize(plane, size, interpolation=cv2.INTER_NEAREST_EXACT)
            for plane in (cv2.dilate(edges.near, window), cv2.erode(edges.far, window))
        ]
        shifts, factor = (FOCUS_SLACK, BLUR_SLACK) if slack else ((0.0,), 1.0)
        shown = np.zeros_like(sides[0])
        for shift in shifts:
            lens = self.blur, self.focus + shift, self.sharp_zone
            near, far = (signed_defocus(side, *lens) for side in sides)
            sharp = ramp(np.maximum(far, -near) / factor, *SOFT[::-1])
            shown = np.maximum(shown, sharp * ramp(factor * (near - far), *APART))
        return cv2.resize(shown, (width, height))
