"""Losses for disparity, for where people are, and for how tall they look. Maps are (N, 1, h, w)."""

from __future__ import annotations

from kornia.filters import spatial_gradient
from torch import Tensor
from torch.nn import functional as F

GRADIENT_WEIGHT = 0.6
UNLABELLED = 0.2
"""The chance that a person in a photo has no label."""


def _mean(x: Tensor, weight: Tensor) -> Tensor:
    return (x * weight).sum((1, 2, 3), keepdim=True) / (weight.sum((1, 2, 3), keepdim=True) + 1e-6)


def standardise(x: Tensor, weight: Tensor) -> Tensor:
    centred = x - _mean(x, weight)
    return centred / (_mean(centred.abs(), weight) + 1e-3)


def depth_loss(guess: Tensor, target: Tensor, weight: Tensor, steps: tuple[int, ...]) -> Tensor:
    """Scale-and-shift-invariant, with gradient matching, as in MiDaS (Ranftl et al., 2020).

    Gradients are compared on grids whose pixels are each of `steps` apart.
    """
    error = standardise(guess, weight) - standardise(target, weight)
    loss = _mean(error.abs(), weight)
    for step in steps:
        e, w = error[..., ::step, ::step], weight[..., ::step, ::step]
        slope = spatial_gradient(e, "diff").abs().sum(2)
        loss = loss + GRADIENT_WEIGHT * _mean(slope, w * (1 - F.max_pool2d(1 - w.sign(), 3, 1, 1)))
    return loss.mean()


def person_loss(logit: Tensor, share: Tensor) -> Tensor:
    """Cross-entropy against each pixel's `share` of person, bounded as labels may be missing."""
    absent = (1 - (1 - UNLABELLED) * logit.sigmoid()).log()
    return -(share * F.logsigmoid(logit) + (1 - share) * absent).mean()


def stature_loss(guess: Tensor, stature: Tensor) -> Tensor:
    """`guess` is a logarithm; `stature` is 0 where unknown. Ratios within a picture count most."""
    # A person's weight grows with their height, and not with their area.
    weight = (stature > 0) / stature.clamp_min(4)
    error = guess - stature.clamp_min(1).log()
    return _mean(0.3 * error.abs() + (error - _mean(error, weight)).abs(), weight).mean()
