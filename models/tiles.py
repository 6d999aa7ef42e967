"""Running a network on part of a picture.

A tile is cut with a halo as wide as the network can see, and the convolutions are not padded, so
a pixel's result does not depend on which tiles run or on how large they are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch.nn.functional as F
from torch import Tensor

from . import tile_kernels

BATCH_PIXELS = 40_000
"""Tiles run in batches of about this area, which stay in a CPU's cache."""

SHAPES = ((2, 2), (1, 4), (4, 1), (1, 2), (2, 1), (1, 1))
"""Neighbouring tiles join into these blocks, which share one halo."""

GPU_BATCH = 6
GPU_TILE = 384
"""A GPU would rather run over idle pixels than launch a copy for every small tile."""


def compiled(planes: Tensor) -> bool:
    """Whether a numba kernel takes these planes. Each has a torch twin for GPUs and gradients."""
    return planes.is_cpu and not planes.requires_grad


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

    @classmethod
    def whole(cls, planes: Tensor, factor: int = 1) -> Tiles:
        """One tile for each picture of (N, C, H, W), enlarged by `factor`."""
        count, _, height, width = planes.shape
        return cls([(picture, 0, 0) for picture in range(count)], factor * height, factor * width)

    def _grown(self, halo: int) -> np.ndarray:
        return np.array(self.corners) - [0, halo, halo]

    def _empty(self, planes: Tensor, halo: int) -> Tensor:
        size = self.height + 2 * halo, self.width + 2 * halo
        return planes.new_empty(len(self.corners), planes.shape[1], *size)

    def cut(self, planes: Tensor, halo: int = 0) -> Tensor:
        """(tiles, C, height + 2·halo, width + 2·halo) out of (N, C, H, W)."""
        parts = self._empty(planes, halo)
        if compiled(planes):
            tile_kernels.cut(planes.numpy(), self._grown(halo), parts.numpy())
        else:
            for at, (picture, top, left) in enumerate(self._grown(halo).tolist()):
                parts[at] = _window(planes[picture], top, left, *parts.shape[2:])
        return parts

    def cut_enlarged(self, planes: Tensor, factor: int, halo: int = 0) -> Tensor:
        """The same out of planes that are `factor` times smaller, enlarged bilinearly."""
        if compiled(planes):
            parts = self._empty(planes, halo)
            tile_kernels.cut_enlarged(planes.numpy(), factor, self._grown(halo), parts.numpy())
            return parts
        corners = [(picture, top // factor, left // factor) for picture, top, left in self.corners]
        small = Tiles(corners, self.height // factor, self.width // factor)
        parts = small.cut(planes, halo // factor + 1)
        return trimmed(F.interpolate(parts, scale_factor=factor, mode="bilinear"), factor)

    def add(self, parts: Tensor, onto: Tensor) -> None:
        """Add each tile's result to its place in (N, C, H, W)."""
        if compiled(parts):
            tile_kernels.add(parts.numpy(), self._grown(0), onto.numpy())
            return
        for part, (picture, top, left) in zip(parts, self.corners, strict=True):
            place = onto[picture, :, top : top + self.height, left : left + self.width]
            place += part[:, : place.shape[1], : place.shape[2]]


def enlarged(planes: Tensor, factor: int) -> Tensor:
    """(N, C, H, W), enlarged bilinearly."""
    if compiled(planes):
        return Tiles.whole(planes, factor).cut_enlarged(planes, factor)
    return F.interpolate(planes, scale_factor=factor, mode="bilinear")


def active_tiles(mask: Tensor, factor: int, side: int, halo: int) -> Iterator[Tiles]:
    """Batches of tiles that cover all of a (N, 1, h, w) mask above zero, enlarged by `factor`."""
    side = side if compiled(mask) else GPU_TILE
    cells = side // factor
    height, width = mask.shape[2:]
    # Bilinear enlargement carries a cell's value into the next.
    padded = F.pad(mask[:, 0], (1, 1 + -width % cells, 1, 1 + -height % cells))
    peaks = padded.unfold(1, cells + 2, cells).amax(-1).unfold(2, cells + 2, cells).amax(-1)
    waiting = {(n, row, column) for n, row, column in peaks.nonzero().tolist()}
    for tall, wide in SHAPES if compiled(mask) else SHAPES[-1:]:
        corners = []
        for n, row, column in sorted(waiting):
            block = {(n, row + y, column + x) for y in range(tall) for x in range(wide)}
            if block <= waiting:
                waiting -= block
                corners.append((n, row * side, column * side))
        area = (tall * side + 2 * halo) * (wide * side + 2 * halo)
        batch = max(BATCH_PIXELS // area, 1) if compiled(mask) else GPU_BATCH
        for start in range(0, len(corners), batch):
            yield Tiles(corners[start : start + batch], tall * side, wide * side)
