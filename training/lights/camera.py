"""What a camera makes of a scene: its curve, its clip, sharpening, noise and compression."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from .scenes import between

GAMMA = 2.2


class Camera(NamedTuple):
    """By default it only clips."""

    knee: float = 1.0
    """The light at which its shoulder starts."""
    top: float = 1.0
    """The code value of clipped light."""
    sharpening: float = 0.0
    noise: float = 0.0
    quality: int = 0
    """Of 4:2:0 JPEG, which stands in for a video codec; 0 for none."""

    @classmethod
    def random(cls, rng: Generator) -> Camera:
        if rng.random() < 0.35:
            return cls()
        return cls(
            rng.uniform(0.55, 0.95) if rng.random() < 0.6 else 1.0,
            rng.uniform(0.96, 1) if rng.random() < 0.2 else 1.0,
            rng.uniform(0, 0.8) * (rng.random() < 0.4),
            between(rng, 0.001, 0.02) * (rng.random() < 0.7),
            int(rng.integers(45, 98)) * (rng.random() < 0.8),
        )

    def kept(self, light: np.ndarray) -> np.ndarray:
        """The light that is left after the shoulder and the clip."""
        if self.knee == 1:
            return np.minimum(light, 1)
        room = 1.05 - self.knee
        over = np.maximum(light - self.knee, 0)
        return np.minimum(light - over + room - room * cv2.exp(over / -room), 1)

    def record(self, kept: np.ndarray, rng: Generator) -> np.ndarray:
        """The 8-bit picture, as float32."""
        image = cv2.pow(np.maximum(kept, 1e-8), 1 / GAMMA)
        if self.noise:  # A sensor's noise comes before its clip.
            grain = rng.standard_normal((*image.shape[:2], 1), np.float32)
            image += self.noise * grain * (image < 1)
        if self.sharpening:
            image += self.sharpening * (image - cv2.GaussianBlur(image, (5, 5), 1))
        codes = cv2.convertScaleAbs(image.clip(0, 1), alpha=255 * self.top)
        if self.quality:
            options = [cv2.IMWRITE_JPEG_QUALITY, self.quality]
            coded = cv2.imencode(".jpg", cv2.cvtColor(codes, cv2.COLOR_RGB2BGR), options)[1]
            codes = np.asarray(cv2.imdecode(coded, cv2.IMREAD_COLOR_RGB))
        return np.divide(codes, 255, dtype=np.float32)
