"""What the networks are shown: the picture, its base render and its defocus at halving sizes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from kornia.filters import filter2d_separable
from kornia.morphology import dilation
from torch import Tensor

from .constants import SIDE_WINDOW, side_weight

MEAN, LARGEST, SMALLEST = range(3)


def halved(planes: Tensor, merge: int = MEAN, scale: float = 1.0) -> Tensor:
    """Each 2×2 block of (N, C, H, W) merged, times `scale`. An odd last row counts twice."""
    if merge == MEAN:
        return scale * F.avg_pool2d(planes, 2, ceil_mode=True)
    sign = 1 if merge == LARGEST else -1
    return sign * scale * F.max_pool2d(sign * planes, 2, ceil_mode=True)


def dilated(planes: Tensor) -> Tensor:
    """The largest value in each 3×3 window."""
    return dilation(planes, planes.new_ones(3, 3))


@dataclass
class TensorLevel:
    """One size. Colours are (N, 3, H, W), gamma-encoded; defocus is (N, 1, H, W) in its pixels."""

    image: Tensor
    base: Tensor
    defocus: Tensor
    nearest: Tensor
    """The largest signed defocus of the full-size pixels under each pixel."""
    farthest: Tensor
    """The smallest."""

    @classmethod
    def full_size(cls, image: Tensor, base: Tensor, defocus: Tensor) -> TensorLevel:
        return cls(image, base, defocus, defocus, defocus)

    @cached_property
    def half(self) -> TensorLevel:
        """The next level down."""
        return TensorLevel(
            halved(self.image),
            halved(self.base),
            halved(self.defocus, MEAN, 0.5),
            halved(self.nearest, LARGEST, 0.5),
            halved(self.farthest, SMALLEST, 0.5),
        )

    def down(self, steps: int) -> TensorLevel:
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
        taps = sums.new_tensor([SIDE_WINDOW])
        sums = filter2d_separable(sums, taps, taps, "constant").unflatten(1, (2, 8))
        return (sums[:, :, :7] / sums[:, :, 7:]).flatten(1, 2)


def _favour(defocus: Tensor) -> Tensor:
    """A weight that rises steeply with signed defocus, most of all near the focal plane."""
    rise = side_weight(defocus)
    return torch.where(defocus > 0, rise, 1 / rise)
