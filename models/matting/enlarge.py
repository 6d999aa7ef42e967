"""Bring a disparity map to a picture's size, without moving its edges."""

from __future__ import annotations

import cv2
import numpy as np


def enlarge(disparity: np.ndarray, image: np.ndarray) -> np.ndarray:
    """An (h, w) map at the size of `image`. One of that size is untouched."""
    height, width = image.shape[:2]
    if disparity.shape == (height, width):
        return disparity
    if disparity.shape[0] > height or disparity.shape[1] > width:
        # Picking pixels keeps steps, where averaging would invent distances between the two sides.
        size = (min(width, disparity.shape[1]), min(height, disparity.shape[0]))
        disparity = cv2.resize(disparity, size, interpolation=cv2.INTER_NEAREST_EXACT)
    return cv2.resize(np.asarray(disparity, np.float32), (width, height))
