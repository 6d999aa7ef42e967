"""IUNet: doubles a correction's size, guided by the picture and the defocus at the new size."""

from __future__ import annotations

import torch
from kornia.filters import box_blur
from torch import Tensor, nn

from .constants import BLOCKS, SLIGHT, sharpness
from .error_map import depth_edges
from .guide import FEATURES, features_of
from .pyramid import LARGEST, TensorLevel, dilated, halved
from .stack import ResidualStack, total
from .tiles import Tiles, trimmed

COLOURS = 7
"""The image, the image softened, both sides of image and base, and the correction so far."""


def detail_mask(level: TensorLevel) -> Tensor:
    """Where a step up to `level` needs more than bilinear enlargement, at a quarter of its size.

    That is at a depth edge whose dilated defocus is small, or whose eroded defocus is: a sharp
    background shows through a blurred foreground.
    """
    quarter = level.down(2)
    nearest, farthest = quarter.extremes
    return depth_edges(quarter) * sharpness(nearest.abs().minimum(farthest.abs()))


def coarse_mask(level: TensorLevel, coarse: Tensor) -> Tensor:
    """The same for a step before the last, which also skips where little has been corrected."""
    size = dilated(halved(total(coarse.abs()), LARGEST))
    return detail_mask(level) * (size / SLIGHT - 1).clamp(0, 1)


def _features(
    around: Tensor, base: Tensor, defocus: Tensor, sides: Tensor, correction: Tensor, last: bool
) -> Tensor:
    """(N, FEATURES, H, W). `around` is the image with one more pixel on every side."""

    def rgb(planes: Tensor, first: int = 0) -> tuple[Tensor, Tensor, Tensor]:
        return planes[:, first], planes[:, first + 1], planes[:, first + 2]

    found = features_of(
        (rgb(around[..., 1:-1, 1:-1]), rgb(around[..., 1:-1, 2:]), rgb(around[..., 2:, 1:-1])),
        (rgb(base), defocus[:, 0]),
        (rgb(sides), sides[:, 6]),
        (rgb(sides, 7), rgb(sides, 10), sides[:, 13]),
        rgb(correction),
    )
    return torch.stack([*found, torch.full_like(found[0], float(last))], 1)


class IUNet(nn.Module):
    def __init__(self, width: int, blocks: int = BLOCKS) -> None:
        super().__init__()
        self.stack = ResidualStack(FEATURES, COLOURS, width, blocks)

    def forward(self, level: TensorLevel, tiles: Tiles, correction: Tensor, last: bool) -> Tensor:
        """What to add to `correction`, which is enlarged bilinearly and cut with its halo."""
        halo = self.stack.halo
        around, base = tiles.cut(level.image, halo + 1), tiles.cut(level.base, halo)
        sides = tiles.cut_enlarged(level.down(2).sides, 4, halo)
        seen = around, base, tiles.cut(level.defocus, halo), sides, correction.detach()
        weights = self.stack(_features(*seen, last)).split(1, 1)

        core = trimmed(around, halo)
        soft = trimmed(box_blur(core, 3, "constant"), 1)
        base, sides = trimmed(base, halo), trimmed(sides, halo)
        colours = [soft, trimmed(core, 1), *(sides[:, at : at + 3] for at in (0, 3, 7, 10))]
        change = weights[0] * trimmed(correction, halo)
        for weight, colour in zip(weights[1:], colours, strict=True):
            change = change.addcmul(weight, colour - base)
        return change
