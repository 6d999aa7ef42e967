"""What the networks are shown: the picture, its base render and its defocus at halving sizes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from .constants import MAX_RADIUS, SIDE_WINDOW

MEAN, LARGEST, SMALLEST = range(3)


def halved(planes: Tensor, merge: int = MEAN, scale: float = 1.0) -> Tensor:
    """Each 2×2 block of (N, C, H, W) merged, times `scale`. An odd last row counts twice."""
    if merge == MEAN:
        return scale * F.avg_pool2d(planes, 2, ceil_mode=True)
    sign = 1 if merge == LARGEST else -1
    return sign * scale * F.max_pool2d(sign * planes, 2, ceil_mode=True)


def dilated(planes: Tensor) -> Tensor:
    """The largest value in each 3×3 window."""
    planes = F.pad(planes, (1, 1, 1, 1), mode="replicate")
    rows = planes[:, :, :-2].maximum(planes[:, :, 1:-1]).maximum(planes[:, :, 2:])
    return rows[..., :-2].maximum(rows[..., 1:-1]).maximum(rows[..., 2:])


@dataclass
class Level:
    """One size. Colours are (N, 3, H, W), gamma-encoded; defocus is (N, 1, H, W) in its pixels."""

    image: Tensor
    base: Tensor
    defocus: Tensor
    nearest: Tensor
    """The largest signed defocus of the full-size pixels under each pixel."""
    farthest: Tensor
    """The smallest."""

    @classmethod
    def full_size(cls, image: Tensor, base: Tensor, defocus: Tensor) -> Level:
        return cls(image, base, defocus, defocus, defocus)

    @cached_property
    def half(self) -> Level:
        """The next level down."""
        return Level(
            halved(self.image),
            halved(self.base),
            halved(self.defocus, MEAN, 0.5),
            halved(self.nearest, LARGEST, 0.5),
            halved(self.farthest, SMALLEST, 0.5),
        )

    def down(self, steps: int) -> Level:
        return self.half.down(steps - 1) if steps else self

    @cached_property
    def extremes(self) -> tuple[Tensor, Tensor]:
        """The dilated and the eroded defocus: the nearest and farthest surface beside a pixel."""
        return dilated(self.nearest), -dilated(-self.farthest)

    @cached_property
    def sides(self) -> Tensor:
        """(N, 14, H, W): each side of a depth edge, carried a few pixels across it.

        Image (3), base (3) and defocus (1) averaged over the nearer pixels of a window, then the
        same over the farther ones. The networks mix these colours and never make up their own.
        """
        near = _favour(self.farthest)
        far = _favour(-self.nearest)
        values = torch.cat([self.image, self.base, self.defocus, torch.ones_like(near)], 1)
        sums = torch.cat([values * near, values * far], 1)
        sums = sums.contiguous(memory_format=torch.channels_last)
        taps = sums.new_tensor(SIDE_WINDOW).expand(16, 1, 1, -1).contiguous()
        sums = F.conv2d(sums, taps, padding=(0, 3), groups=16)
        sums = F.conv2d(sums, taps.transpose(2, 3), padding=(3, 0), groups=16)
        sums = sums.contiguous().unflatten(1, (2, 8))
        return (sums[:, :, :7] / sums[:, :, 7:]).flatten(1, 2)


def _favour(defocus: Tensor) -> Tensor:
    """A weight that rises steeply with signed defocus, most of all near the focal plane."""
    rise = (1 + 2 * defocus.abs().clamp(max=2 * MAX_RADIUS)) ** 3
    return torch.where(defocus > 0, rise, 1 / rise)
