"""Muon (Jordan et al., 2024) for convolutions and in float32; torch's has neither."""

from __future__ import annotations

import torch
from torch import Tensor


def _orthogonal(matrix: Tensor) -> Tensor:
    """The nearest matrix whose singular values are all about 1, by Newton-Schulz steps."""
    tall = matrix.shape[0] > matrix.shape[1]
    x = (matrix.T if tall else matrix) / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (-4.775 * gram + 2.0315 * gram @ gram) @ x
    return x.T if tall else x


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: list[torch.nn.Parameter], lr: float, decay: float) -> None:
        super().__init__(weights, {"lr": lr, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        for group in self.param_groups:
            for weight in group["params"]:
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                momentum.lerp_(weight.grad, 0.08)
                ahead = weight.grad.lerp(momentum, 0.92).flatten(1)
                size = 0.2 * max(ahead.shape) ** 0.5  # makes the step as large as AdamW's
                weight.mul_(1 - group["lr"] * group["decay"])
                weight.sub_(_orthogonal(ahead).view(weight.shape), alpha=group["lr"] * size)
