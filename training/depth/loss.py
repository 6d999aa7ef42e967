"""The scale-and-shift-invariant loss with gradient matching of MiDaS (Ranftl et al., 2020)."""

from __future__ import annotations

from torch import Tensor

GRADIENT_WEIGHT = 0.6


def _mean(x: Tensor, weight: Tensor) -> Tensor:
    return (x * weight).sum((1, 2, 3), keepdim=True) / (weight.sum((1, 2, 3), keepdim=True) + 1e-6)


def standardise(x: Tensor, weight: Tensor) -> Tensor:
    centred = x - _mean(x, weight)
    return centred / (_mean(centred.abs(), weight) + 1e-3)


def depth_loss(guess: Tensor, target: Tensor, weight: Tensor, steps: tuple[int, ...]) -> Tensor:
    """Maps are (N, 1, h, w). Gradients are compared between pixels each of `steps` apart."""
    error = standardise(guess, weight) - standardise(target, weight)
    loss = _mean(error.abs(), weight)
    for step in steps:
        e, w = error[..., ::step, ::step], weight[..., ::step, ::step]
        across = _mean(e.diff(dim=3).abs(), w[..., 1:].minimum(w[..., :-1]))
        down = _mean(e.diff(dim=2).abs(), w[..., 1:, :].minimum(w[..., :-1, :]))
        loss = loss + GRADIENT_WEIGHT * (across + down)
    return loss.mean()
