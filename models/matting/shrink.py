"""The small picture that the coarse network sees, in training as in use."""

from __future__ import annotations

import cv2
import numpy as np

LINES = 360
"""The small picture's short side. A smaller picture keeps its own size."""


def small_size(image: np.ndarray) -> tuple[int, int]:
    height, width = image.shape[:2]
    scale = min(LINES / min(height, width), 1)
    return round(width * scale), round(height * scale)


def shrink(image: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """`image` at `size`, a width and a height.

    A box filter would let fine texture alias, and the aliases crawl when the picture moves.
    """
    across, down = image.shape[1] / size[0], image.shape[0] / size[1]
    if max(across, down) > 1:
        image = cv2.sepFilter2D(image, -1, _low_pass(across), _low_pass(down))
    return cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)


class Shrunk(dict[tuple[int, int], np.ndarray]):
    """A picture by width and height, as the coarse network takes it. Each size is made once."""

    def __init__(self, image: np.ndarray) -> None:
        self.image = image

    def __missing__(self, size: tuple[int, int]) -> np.ndarray:
        return self.setdefault(size, np.maximum(shrink(self.image, size), 0))


def _low_pass(ratio: float) -> np.ndarray:
    taps = 2 * int(ratio / 2 + 0.5) + 1 if ratio > 1 else 1
    return cv2.getGaussianKernel(taps, 0.45 * max(ratio * ratio - 1, 1e-3) ** 0.5, cv2.CV_32F)
