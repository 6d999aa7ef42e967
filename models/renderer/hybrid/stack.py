"""The residual stack that ARNet and IUNet share, and the measures of colour that they read."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from .constants import ALIKE, LEAK
from .tiles import trimmed


class ResidualStack(nn.Module):
    """Pixel-unshuffle by 2, blocks of two unpadded 3×3 convolutions, pixel-shuffle.

    The output is `halo` pixels smaller on every side, and is zero until trained.
    """

    def __init__(self, inputs: int, outputs: int, width: int, blocks: int) -> None:
        super().__init__()
        self.halo = 4 * blocks
        self.bend = nn.LeakyReLU(LEAK, inplace=True)
        # The weights file stores the stem and the head under these two names.
        self.enter = nn.Conv2d(inputs, width, 2, stride=2)  # Unshuffle and 1×1 in one.
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.Conv2d(width, width, 3), self.bend, nn.Conv2d(width, width, 3))
            for _ in range(blocks)
        )
        self.leave = nn.Conv2d(width, 4 * outputs, 1)
        for parameter in self.leave.parameters():
            nn.init.zeros_(parameter)

    def forward(self, features: Tensor) -> Tensor:
        """Only this runs in the weights' precision; colours stay float32."""
        hidden = self.enter(features.to(self.enter.weight.dtype))
        hidden = self.bend(hidden.contiguous(memory_format=torch.channels_last))
        for block in self.blocks:
            hidden = block(hidden).add_(trimmed(hidden, 2))
        phases = self.leave(hidden).unflatten(1, (-1, 2, 2)).permute(0, 1, 4, 2, 5, 3)
        return phases.contiguous().flatten(4).flatten(2, 3).float()


def total(colour: Tensor) -> Tensor:
    """R + G + B of (..., 3, H, W), as (..., 1, H, W)."""
    red, green, blue = colour.split(1, -3)
    return (red + green).add_(blue)


def side_axis(near: Tensor, far: Tensor) -> Tensor:
    """The colour whose dot product with `near - far` is 1, shrunk where the two are alike."""
    axis = near - far
    return axis / total(axis * axis).add_(ALIKE)
