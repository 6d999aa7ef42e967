"""The shape of the opening, which is the shape of an out-of-focus point."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

CATS_EYE_SHIFT = 0.6
"""How far the barrel's two ends move apart in a corner of the frame, in radii each way."""


@dataclass(frozen=True)
class Aperture:
    """An opening whose longest radius is 1."""

    blades: int = 0
    """0 is round; 3 or more is a polygon."""
    rotation: float = 0.0
    """Degrees clockwise from the right to a corner of the polygon."""
    squeeze: float = 1.0
    """Height over width."""
    cats_eye: float = 0.0
    """0 to 1: how far the barrel clips the opening toward the corners of the frame."""

    def unsqueeze(self, dx: np.ndarray, dy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An offset in the picture as the offset in an opening that is not squeezed."""
        return dx * max(self.squeeze, 1.0), dy / min(self.squeeze, 1.0)

    def rim(self, dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
        """The distance from the centre to the rim toward (dx, dy), in the middle of the frame."""
        ux, uy = self.unsqueeze(dx, dy)
        length = np.hypot(ux, uy)
        rim = np.hypot(dx, dy) / np.maximum(length, 1e-9)
        if self.blades:
            half = math.pi / self.blades
            angle = (np.arctan2(uy, ux) - math.radians(self.rotation)) % (2 * half)
            rim = rim * math.cos(half) / np.cos(angle - half)
        return np.where(length > 0, rim, 1.0)

    def barrel(self, height: int, width: int) -> float:
        """The barrel's shift, in radii, for each pixel of distance from the frame's centre."""
        return self.cats_eye * CATS_EYE_SHIFT / (math.hypot(height, width) / 2)
