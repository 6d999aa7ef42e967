"""Train ARNet, then IUNet with ARNet frozen. Run it again to go on from where it stopped.

python -m training.hybrid.train CROPS WORK

CROPS comes from `training.tracing.crops`. WORK gets the base renders, the checkpoint and, when
both steps are done, hybrid.safetensors.
"""

from __future__ import annotations

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from torch import Tensor

from focuspull.models.renderer.hybrid.repair import Networks
from focuspull.models.renderer.hybrid.stack import ResidualStack

from .batches import arnet_losses, iunet_losses
from .examples import Examples
from .muon import Muon

ROUND = 250
"""Batches between checkpoints. Each round is seeded by its number, so a resumed run is the same."""


@dataclass
class Recipe:
    arnet: int = 2500
    """Batches for ARNet."""
    iunet: int = 7500
    muon: bool = True
    squares: bool = True


def _optimisers(stack: ResidualStack, muon: bool) -> list[torch.optim.Optimizer]:
    if not muon:
        return [torch.optim.Adam(stack.parameters(), 1e-3)]
    kernels = [p for p in (stack.enter.weight, *stack.blocks.parameters()) if p.ndim == 4]
    rest = [p for p in stack.parameters() if all(p is not kernel for kernel in kernels)]
    return [Muon(kernels, 0.006), torch.optim.Adam(rest, 1e-3, (0.9, 0.99))]


def _save(state: dict[str, Tensor], path: Path) -> None:
    part = path.with_suffix(".part")
    save_file({name: tensor.contiguous() for name, tensor in state.items()}, part)
    part.replace(path)


def _moments(optimisers: list[torch.optim.Optimizer]) -> dict[str, Tensor]:
    return {
        f"moment/{which}/{parameter}/{name}": tensor
        for which, optimiser in enumerate(optimisers)
        for parameter, state in optimiser.state_dict()["state"].items()
        for name, tensor in state.items()
    }


def _restore(optimisers: list[torch.optim.Optimizer], saved: dict[str, Tensor]) -> None:
    states = [optimiser.state_dict() for optimiser in optimisers]
    for key, tensor in saved.items():
        if key.startswith("moment/"):
            _, which, parameter, name = key.split("/")
            states[int(which)]["state"].setdefault(int(parameter), {})[name] = tensor
    for optimiser, state in zip(optimisers, states, strict=True):
        optimiser.load_state_dict(state)


def _train_step(
    name: str, networks: Networks, examples: Examples, recipe: Recipe, checkpoint: Path
) -> None:
    """Train the network `name`, from its checkpoint if there is one."""
    network, batches = getattr(networks, name), getattr(recipe, name)
    losses = arnet_losses if name == "arnet" else iunet_losses
    optimisers, done = _optimisers(network.stack, recipe.muon), 0
    if checkpoint.exists():
        saved = load_file(checkpoint)
        network.load_state_dict({key: saved[key] for key in network.state_dict()})
        _restore(optimisers, saved)
        done = int(saved["done"])
    for first in range(done, batches, ROUND):
        stop, began, seen = min(first + ROUND, batches), time.process_time(), []
        stream = losses(networks, examples, np.random.default_rng([3, first]), recipe.squares)
        for batch, loss in zip(range(first, stop), stream, strict=False):
            network.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            pace = min((batch + 1) / 30, 1, (1 - batch / batches) / 0.7)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = pace * optimiser.defaults["lr"]
                optimiser.step()
            seen.append(loss.item())
        state = {**network.state_dict(), **_moments(optimisers), "done": torch.tensor(stop)}
        _save(state, checkpoint)
        seconds = time.process_time() - began
        print(f"{name} {stop}/{batches}: loss {np.mean(seen):.4f}, {seconds:.0f} s", flush=True)


def train(examples: Examples, recipe: Recipe, work: Path) -> Networks:
    torch.manual_seed(0)
    networks = Networks()
    work.mkdir(parents=True, exist_ok=True)
    for name in ("arnet", "iunet"):
        _train_step(name, networks, examples, recipe, work / f"{name}.safetensors")
    _save(networks.state_dict(), work / "hybrid.safetensors")
    return networks


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("crops", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--arnet", type=int, default=Recipe.arnet, metavar="BATCHES")
    parser.add_argument("--iunet", type=int, default=Recipe.iunet, metavar="BATCHES")
    parser.add_argument("--adam", action="store_true", help="the paper's optimiser, not Muon")
    parser.add_argument("--l1", action="store_true", help="the paper's loss, with no RMS term")
    given = parser.parse_args()
    torch.set_flush_denormal(True)
    recipe = Recipe(given.arnet, given.iunet, muon=not given.adam, squares=not given.l1)
    train(Examples(given.crops, given.work / "bases"), recipe, given.work)


if __name__ == "__main__":
    main()
