"""The loss of one batch, for each of the two steps of training."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
import torch.nn.functional as F
from kornia.geometry.transform import hflip, vflip
from torch import Tensor

from focuspull.models.renderer.hybrid.error_map import error_bound
from focuspull.models.renderer.hybrid.iunet import coarse_mask, detail_mask
from focuspull.models.renderer.hybrid.pyramid import TensorLevel
from focuspull.models.renderer.hybrid.repair import Networks
from focuspull.models.renderer.hybrid.tiles import Tiles, enlarged, trimmed

from ..tracing.crops import BORDER, CROP
from .examples import Examples
from .losses import error_loss, evening_weight, picture_loss

BATCH = 16

POOL = 128
"""IUNet's tiles are drawn from this many examples, whose smaller sizes are worked out once..."""

POOL_BATCHES = 50
"""...for this many batches."""

TILE = 48
NEURAL_WEIGHT = 0.25
"""Of the loss on the unfused render."""


def _turned(planes: Tensor, turn: int) -> Tensor:
    """One of the eight symmetries of a square, by the bits of `turn`."""
    planes = vflip(planes) if turn & 1 else planes
    planes = hflip(planes) if turn & 2 else planes
    return (planes.transpose(2, 3) if turn & 4 else planes).float().contiguous()


def _both_renders(fused: Tensor, neural: Tensor, truth: Tensor, squares: bool) -> Tensor:
    unfused = picture_loss(neural, truth, squares)
    return picture_loss(fused, truth, squares) + NEURAL_WEIGHT * unfused


def arnet_losses(
    networks: Networks, examples: Examples, rng: np.random.Generator, squares: bool
) -> Iterator[Tensor]:
    """Whole crops at quarter size."""
    border = BORDER // 4
    tiles = Tiles([(at, border, border) for at in range(BATCH)], CROP // 4, CROP // 4)
    while True:
        picks, turn = rng.integers(len(examples), size=BATCH), int(rng.integers(8))
        *planes, truth, target = (_turned(part, turn) for part in examples.quarter_size(picks))
        level = TensorLevel(*planes)
        bound = tiles.cut(error_bound(level))
        change, logit = networks.arnet(level, examples.gamma[picks], tiles)
        base, change = tiles.cut(level.base), change * bound * bound
        loss = _both_renders(base + logit.sigmoid() * change, base + change, truth, squares)
        yield (loss * evening_weight(base, truth) * examples.weight[picks]).mean() + error_loss(
            logit, target
        )


def iunet_losses(
    networks: Networks, examples: Examples, rng: np.random.Generator, squares: bool
) -> Iterator[Tensor]:
    """Two steps, from ARNet's quarter size to full size, on tiles that hold a depth edge."""
    iunet, halo = networks.iunet, networks.iunet.stack.halo
    while True:
        picks, turn = rng.integers(len(examples), size=POOL), int(rng.integers(8))
        image, base, defocus, truth = (_turned(part, turn) for part in examples.full_size(picks))
        full = TensorLevel.full_size(image, base, defocus)
        with torch.no_grad():
            bound = error_bound(full.down(2))
            whole = Tiles([(at, 0, 0) for at in range(POOL)], *bound.shape[2:])
            change, logit = networks.arnet(full.down(2), examples.gamma[picks], whole)
        coarse, error = change * bound, logit.sigmoid() * bound
        mask, half_mask = detail_mask(full), coarse_mask(full.half, coarse)
        shares = (error, error * mask), (bound, bound * mask)
        work = trimmed(mask + 0.2 * enlarged(half_mask, 2), BORDER // 4)
        odds = F.avg_pool2d(work, TILE // 4, 2)[:, 0].double().numpy() + 1e-9

        for _ in range(POOL_BATCHES):
            drawn = rng.choice(odds.size, BATCH, p=odds.ravel() / odds.sum())
            places = np.transpose(np.unravel_index(drawn, odds.shape)) * [1, 8, 8]
            truths = Tiles([tuple(place) for place in places.tolist()], TILE, TILE)
            tiles = Tiles([(n, y + BORDER, x + BORDER) for n, y, x in truths.corners], TILE, TILE)
            corners = [(n, (y - halo) // 2, (x - halo) // 2) for n, y, x in tiles.corners]
            halves = Tiles(corners, TILE // 2 + halo, TILE // 2 + halo)

            correction = halves.cut_enlarged(coarse, 2, halo)
            change = iunet(full.half, halves, correction, last=False)
            correction = trimmed(correction, halo) + change * halves.cut_enlarged(half_mask, 4)
            correction = enlarged(correction, 2)
            change, correction = iunet(full, tiles, correction, True), trimmed(correction, halo)

            sharp, true = tiles.cut(base), truths.cut(truth)
            fused, neural = (
                sharp + tiles.cut_enlarged(e, 4) * correction + tiles.cut_enlarged(m, 4) * change
                for e, m in shares
            )
            loss = _both_renders(fused, neural, true, squares) * evening_weight(sharp, true)
            yield (loss * examples.weight[picks[places[:, 0]]]).mean()
