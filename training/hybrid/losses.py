"""The paper's losses, and the target for its error map."""

from __future__ import annotations

import numpy as np
import torch
import torch.nn.functional as F
from kornia.losses import total_variation
from scipy import ndimage
from torch import Tensor

ERROR_WEIGHT = 0.1

JUMP = 0.02
"""Neighbours whose disparities differ by more than this lie across a depth edge."""


def target_error(distance: Tensor, radius: Tensor, other: Tensor) -> Tensor:
    """The paper's E*, for a pixel `distance` from one of radius `other` across a depth edge."""
    larger = radius.maximum(other).clamp(min=1e-6)
    alpha, beta = distance / larger, radius.minimum(other) / larger
    return (1 - alpha**4).clamp(min=0) * (0.5 + 0.5 * torch.tanh(10 * (2 / 3 - beta)))


def true_error_map(disparity: np.ndarray, blur: float, focus: float) -> np.ndarray:
    """E* for each pixel of a true (H, W) disparity map."""
    high, low = ndimage.maximum_filter(disparity, 3), ndimage.minimum_filter(disparity, 3)
    across = np.where(high - disparity > disparity - low, high, low)
    inland = np.abs(across - disparity) <= JUMP
    if inland.all():
        return np.zeros_like(disparity)
    rows, columns = np.asarray(
        ndimage.distance_transform_edt(inland, return_distances=False, return_indices=True)
    )
    y, x = np.indices(disparity.shape)
    distance = np.hypot(rows - y, columns - x) + 1
    radii = blur * np.abs(disparity - focus), blur * np.abs(across[rows, columns] - focus)
    return target_error(*(torch.from_numpy(a).float() for a in (distance, *radii))).numpy()


def _displayed(picture: Tensor) -> Tensor:
    """Light above white counts for a fifth, or a few lamps would decide everything."""
    return picture - 0.8 * F.relu(picture - 1)


def picture_loss(picture: Tensor, truth: Tensor, squares: bool = True) -> Tensor:
    """For each (3, H, W) picture: L1 plus L1 of gradients and, with `squares`, the RMS error.

    L1 alone cares little for a thin bright halo, which is what the eye picks out.
    """
    error, each = _displayed(picture) - _displayed(truth), (1, 2, 3)
    loss = error.abs().mean(each) + total_variation(error, reduction="mean").mean(1)
    rms = (error.square().mean(each) + 1e-7).sqrt()
    return 2 * (loss + 4 * rms) if squares else loss


def evening_weight(base: Tensor, truth: Tensor) -> Tensor:
    """For each picture, more where the base render is nearly right: faint halos count too."""
    return 0.06 / (0.025 + (_displayed(base) - _displayed(truth)).square().mean((1, 2, 3)).sqrt())


def error_loss(logit: Tensor, target: Tensor) -> Tensor:
    return ERROR_WEIGHT * F.binary_cross_entropy_with_logits(logit, target)
