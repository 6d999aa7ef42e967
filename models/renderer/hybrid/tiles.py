"""Running a network on part of a picture.

A tile is cut with a halo as wide as the network can see, and the convolutions are not padded, so
a pixel's result does not depend on which tiles run or on how large they are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import torch.nn.functional as F
from torch import Tensor

GPU_BATCH = 6
GPU_TILE = 384
"""A GPU would rather run over idle pixels than launch a copy for every small tile."""


def trimmed(planes: Tensor, border: int) -> Tensor:
    """`planes` without `border` pixels on every side."""
    return planes[..., border:-border, border:-border]


def _window(planes: Tensor, top: int, left: int, height: int, width: int) -> Tensor:
    """Part of (C, H, W), with the picture's edge repeated where the part runs over it."""
    below, beyond = top + height - planes.shape[1], left + width - planes.shape[2]
    part = planes[:, max(top, 0) : top + height, max(left, 0) : left + width]
    overhang = (max(-left, 0), max(beyond, 0), max(-top, 0), max(below, 0))
    return F.pad(part, overhang, mode="replicate") if any(overhang) else part


@dataclass
class Tiles:
    """Rectangles of one size. Each corner is (picture in the batch, top, left)."""

    corners: list[tuple[int, int, int]]
    height: int
    width: int

    def cut(self, planes: Tensor, halo: int = 0) -> Tensor:
        """(tiles, C, height + 2·halo, width + 2·halo) out of (N, C, H, W)."""
        size = self.height + 2 * halo, self.width + 2 * halo
        parts = planes.new_empty(len(self.corners), planes.shape[1], *size)
        for at, (picture, top, left) in enumerate(self.corners):
            parts[at] = _window(planes[picture], top - halo, left - halo, *size)
        return parts

    def cut_enlarged(self, planes: Tensor, factor: int, halo: int = 0) -> Tensor:
        """The same out of planes that are `factor` times smaller, enlarged bilinearly."""
        corners = [(picture, top // factor, left // factor) for picture, top, left in self.corners]
        small = Tiles(corners, self.height // factor, self.width // factor)
        parts = small.cut(planes, halo // factor + 1)
        return trimmed(enlarged(parts, factor), factor)

    def add(self, parts: Tensor, onto: Tensor) -> None:
        """Add each tile's result to its place in (N, C, H, W)."""
        for part, (picture, top, left) in zip(parts, self.corners, strict=True):
            place = onto[picture, :, top : top + self.height, left : left + self.width]
            place += part[:, : place.shape[1], : place.shape[2]]


def enlarged(planes: Tensor, factor: int) -> Tensor:
    """(N, C, H, W), enlarged bilinearly."""
    return F.interpolate(planes, scale_factor=factor, mode="bilinear")


def active_tiles(mask: Tensor, factor: int) -> Iterator[Tiles]:
    """Batches of tiles that cover all of a (N, 1, h, w) mask above zero, enlarged by `factor`."""
    cells = GPU_TILE // factor
    height, width = mask.shape[2:]
    # Bilinear enlargement carries a cell's value into the next.
    padded = F.pad(mask[:, 0], (1, 1 + -width % cells, 1, 1 + -height % cells))
    peaks = padded.unfold(1, cells + 2, cells).amax(-1).unfold(2, cells + 2, cells).amax(-1)
    corners = [(n, row * GPU_TILE, at * GPU_TILE) for n, row, at in peaks.nonzero().tolist()]
    for start in range(0, len(corners), GPU_BATCH):
        yield Tiles(corners[start : start + GPU_BATCH], GPU_TILE, GPU_TILE)
