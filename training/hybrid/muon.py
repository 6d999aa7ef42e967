"""Muon (Jordan et al., 2024) for convolutions: momentum, orthogonalised before each step.

torch.optim.Muon takes only matrices and works in bfloat16, which is slow on most CPUs.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Five Newton-Schulz steps bring every singular value near 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


class Muon(torch.optim.Optimizer):
    """With `like_adam`, each step is scaled to the size of AdamW's, so the two can share a rate."""

    def __init__(
        self,
        kernels: Iterable[Tensor],
        lr: float,
        weight_decay: float = 0.02,
        like_adam: bool = False,
    ) -> None:
        super().__init__(kernels, {"lr": lr, "weight_decay": weight_decay, "like_adam": like_adam})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for kernel in group["params"]:
                momentum = self.state[kernel].setdefault("momentum", torch.zeros_like(kernel))
                momentum.lerp_(kernel.grad, 0.07)
                update = _orthogonalised(kernel.grad.lerp(momentum, 0.93).flatten(1))
                kernel.mul_(1 - group["lr"] * group["weight_decay"])
                size = 0.2 * max(update.shape) ** 0.5 if group["like_adam"] else 1
                kernel.sub_(update.reshape(kernel.shape), alpha=group["lr"] * size)
