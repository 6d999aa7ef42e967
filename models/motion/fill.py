"""Continue a field from where it is known into where it is not."""

from __future__ import annotations

import cv2
import numpy as np

ENOUGH = 0.25
"""A neighbourhood with this much mean weight needs nothing from farther away."""


def spread(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Float32 `values`, (h, w) or (h, w, c), filled in smoothly where `weights` fall below 1.

    This is the pull-push of Gortler et al. (1996): each level of a pyramid fills its gaps from
    the one above.
    """
    weights = weights.astype(np.float32)
    if values.ndim == 3:
        weights = cv2.merge([weights] * values.shape[2])
    return _filled(values * weights, weights, 1.0)


def _filled(sums: np.ndarray, weights: np.ndarray, enough: float) -> np.ndarray:
    if max(sums.shape[:2]) == 1:
        return sums / np.maximum(weights, 1e-20)
    coarse = _filled(cv2.pyrDown(sums), cv2.pyrDown(weights), ENOUGH)
    coarse = cv2.pyrUp(coarse, dstsize=sums.shape[1::-1])
    lack = np.maximum(enough - weights, 0)
    return (sums + lack * coarse) / (weights + lack)
