"""The start of a resumable run of a small convolutional network."""

from __future__ import annotations

from pathlib import Path

import torch
from torch.optim import Optimizer

from .hybrid.muon import Muon


def resumed(network: torch.nn.Module, rate: float, run: Path) -> tuple[list[Optimizer], int, float]:
    """Its optimisers, and the steps and CPU seconds of `run` so far. It loads any saved state."""
    named = dict(network.named_parameters())
    hidden = {name for name, p in named.items() if p.ndim == 4 and "head" not in name}
    optimisers: list[Optimizer] = [
        Muon([p for name, p in named.items() if name in hidden], rate, 0.03, like_adam=True),
        torch.optim.Adam([p for name, p in named.items() if name not in hidden], rate, (0.9, 0.98)),
    ]
    step, spent = 0, 0.0
    run.mkdir(parents=True, exist_ok=True)
    if (run / "state.pt").exists():
        states, step, spent = torch.load(run / "state.pt")
        for part, state in zip([network, *optimisers], states, strict=True):
            part.load_state_dict(state)
    return optimisers, step, spent
