"""ARNet: at a size where no radius exceeds R̂, a correction to the base render and the error map."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from .constants import (
    BLOCKS,
    CHANGE_KNEE,
    DEFOCUS_KNEE,
    LIGHT_KNEE,
    MAX_RADIUS,
    SHARE_KNEE,
    STEP_KNEE,
    centred_gamma,
)
from .guide import squashed
from .pyramid import TensorLevel
from .stack import ResidualStack, side_axis, total
from .tiles import Tiles, trimmed

COLOURS = 9
"""The image, and both sides of the image and of the base render at two sizes."""


class ARNet(nn.Module):
    def __init__(self, width: int, blocks: int = BLOCKS) -> None:
        super().__init__()
        self.stack = ResidualStack(2 * COLOURS + 13, COLOURS + 1, width, blocks)

    def forward(self, level: TensorLevel, gamma: Tensor, tiles: Tiles) -> tuple[Tensor, Tensor]:
        """For each tile, the correction (3 planes) and the error map's logit. `gamma` is (N,)."""
        halo = self.stack.halo
        image, base = tiles.cut(level.image, halo), tiles.cut(level.base, halo)
        close = tiles.cut(level.sides, halo)
        wide = tiles.cut_enlarged(level.half.sides, 2, halo)
        sides = torch.cat([close, wide], 1).unflatten(1, (4, 7))
        changes = torch.cat([image, sides[:, :, :6].flatten(1, 2)], 1).unflatten(1, (COLOURS, 3))
        changes -= base[:, None]

        near, far = wide[:, 0:3], wide[:, 7:10]
        axis = side_axis(near, far)
        own = [tiles.cut(plane, halo) for plane in (level.defocus, level.nearest, level.farthest)]
        defocus = torch.cat([*own, sides[:, :, 6]], 1).clamp_(-MAX_RADIUS, MAX_RADIUS)
        gammas = gamma[[picture for picture, _, _ in tiles.corners]].view(-1, 1, 1, 1)
        features = [
            squashed(total(changes * axis[:, None])[:, :, 0], SHARE_KNEE),
            squashed(total(changes.abs())[:, :, 0], CHANGE_KNEE),
            squashed(defocus, DEFOCUS_KNEE),
            defocus[:, :1] * (2 / MAX_RADIUS),
            squashed(defocus[:, 1:2] - defocus[:, 2:3], STEP_KNEE),
            squashed(total((image - far) * axis) - 0.5, SHARE_KNEE),
            squashed(total(near - far), STEP_KNEE),
            squashed(total(base), LIGHT_KNEE),
            centred_gamma(gammas).expand_as(own[0]),
        ]
        weights, logit = self.stack(torch.cat(features, 1)).split([COLOURS, 1], 1)
        return (weights[:, :, None] * trimmed(changes, halo)).sum(1), logit
