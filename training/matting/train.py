"""Train both matting networks together. Run it again to resume.

python -m training.matting.train POOL RUN --minutes 72
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor
from torch.nn import functional as F

from focuspull.models.matting.torch_networks import MattingNetworks

from ..resuming import resumed
from .examples import TILES, Example, Examples

Batch = dict[str, Tensor]

VIEWS = 16
"""In a batch."""
RATE = 2e-3
PAIRS_FROM, WIDE_FROM, DECAY_FROM = 0.55, 0.75, 0.2
"""Shares of the run at which scenes come in shifted pairs, views widen, and the rate falls."""
FROZEN_FROM = 0.9
"""And at which the normalisations keep their statistics, as they will in use."""
STEADINESS = 1.0
"""The weight of the difference between two views, beside that of the error."""


def _stacked(views: list[Example]) -> Batch:
    batch = {name: torch.from_numpy(np.concatenate([v[name] for v in views])) for name in views[0]}
    return {name: t if name == "grid" else t.permute(0, 3, 1, 2) for name, t in batch.items()}


def draw(examples: Examples, rng: np.random.Generator, cells: int, paired: bool) -> Batch:
    """When `paired`, the second half shows the scenes of the first."""
    scenes = [examples.views(rng, cells, 1 + paired) for _ in range(VIEWS // (1 + paired))]
    return _stacked([view for views in zip(*scenes, strict=True) for view in views])


def _on_tiles(planes: Tensor, grid: Tensor) -> Tensor:
    sampled = F.grid_sample(planes, grid, padding_mode="border", align_corners=False)
    return sampled.unflatten(2, (TILES, -1)).transpose(1, 2).flatten(0, 1)


def _fine_detail(miss: Tensor) -> Tensor:
    return miss - 0.7 * F.avg_pool2d(miss, 7, 1, 3, count_include_pad=False)


def _root_mean_square(miss: Tensor, floor: float) -> Tensor:
    """For each view, so that the hopeless ones do not drown the rest."""
    return (miss.square().reshape(len(miss) // TILES, -1).mean(1) + floor**2).sqrt()


def losses(networks: MattingNetworks, batch: Batch, paired: bool) -> dict[str, Tensor]:
    """`picture` is the error in what a viewer sees: the subject over its blurred backdrop."""
    features, colours = networks.coarse(batch["picture"], batch["hints"])
    on_tiles = (_on_tiles(planes, batch["grid"]) for planes in (features, colours))
    logit, colour = networks.fine(batch["tiles"], *on_tiles)
    alpha, exact = logit.sigmoid(), batch["exact"]
    seen = (alpha * colour.square() + (1 - alpha) * batch["behind"] + 1e-4).sqrt()
    miss = (seen - (batch["truth"].square() + 1e-4).sqrt()) * exact
    entropy = F.binary_cross_entropy_with_logits
    hinted = F.avg_pool2d(batch["hints"][:, :1].abs(), 3, 1, 1).mul(3).clamp(max=1)
    terms = {
        "coarse": entropy(features[:, :1], batch["small_alpha"], hinted),
        "entropy": entropy(logit, batch["alpha"], exact),
        "opacity": ((alpha - batch["alpha"]).abs() * exact).mean(),
        "picture": _root_mean_square(_fine_detail(miss), 0.01).mean(),
    }
    if paired:
        first, second = seen.chunk(2)
        terms["change"] = _root_mean_square(first - second, 0.003).mean()
    return terms


WEIGHTS = {"coarse": 0.6, "entropy": 0.3, "opacity": 0.4, "picture": 10, "change": 10 * STEADINESS}


@torch.no_grad()
def validate(networks: MattingNetworks, pool: Path, batches: int = 12) -> dict[str, float]:
    examples, rng = Examples(pool / "held-out"), np.random.default_rng(0)
    rows = [losses(networks, draw(examples, rng, 64, True), True) for _ in range(batches)]
    return {name: round(float(np.mean([row[name] for row in rows])), 5) for name in rows[0]}


def train(pool: Path, run: Path, minutes: float) -> None:
    """The schedule follows CPU time, so a run fits its budget on any machine."""
    torch.manual_seed(0)
    networks = MattingNetworks().to(memory_format=torch.channels_last)  # pyright: ignore[reportCallIssue]
    optimisers, step, spent = resumed(networks, RATE, run)
    parts = [networks, *optimisers]

    examples, rng = Examples(pool / "training"), np.random.default_rng(step)
    began, saved, done = time.process_time() - spent, spent, spent / (60 * minutes)
    while done < 1:
        rate = RATE * min((step + 1) / 60, 1, 0.01 + (1 - done) / (1 - DECAY_FROM))
        paired = done > PAIRS_FROM
        # Views vary in size, or the network would learn to lean on their padded borders.
        cells = rng.choice((48, 64, 80) if done > WIDE_FROM else (32, 40, 48, 64))
        batch = draw(examples, rng, int(cells), paired)
        networks.train(done < FROZEN_FROM).zero_grad()
        terms = losses(networks, batch, paired)
        torch.stack([WEIGHTS[name] * term for name, term in terms.items()]).sum().backward()
        torch.nn.utils.clip_grad_norm_(networks.parameters(), 2, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        step, spent = step + 1, time.process_time() - began
        done = spent / (60 * minutes)
        if spent - saved > min(180, saved + 45) or done >= 1:
            saved = spent
            torch.save(([part.state_dict() for part in parts], step, spent), run / "next.pt")
            (run / "next.pt").replace(run / "state.pt")
            weights = {
                name: part.contiguous() for name, part in networks.eval().state_dict().items()
            }
            save_file(weights, run / "matte.safetensors")
            print(f"step {step}, {done:.0%}:", validate(networks, pool), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pool", type=Path)
    parser.add_argument("run", type=Path)
    parser.add_argument("--minutes", type=float, default=72, help="of CPU time")
    args = parser.parse_args()
    torch.set_flush_denormal(True)
    train(args.pool, args.run, args.minutes)


if __name__ == "__main__":
    main()
