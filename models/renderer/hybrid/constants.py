"""What the networks' two back ends share: torch, for GPUs and training, and `cpu/repair.py`."""

from __future__ import annotations

import math
from pathlib import Path

WEIGHTS = Path(__file__).parents[2] / "weights" / "hybrid.safetensors"

MAX_RADIUS = 10.0
"""The paper's R̂: no network sees a larger radius, in pixels of the level that it runs on."""

FINEST = 2
"""ARNet never runs above quarter size: finer detail is IUNet's job."""

CROSS_FADE = 0.25
"""Octaves of radius over which one size hands over to the next."""

BLOCKS = 2
"""Residual blocks in each network."""

LEAK = 0.15
"""The ReLUs leak, because in so narrow a stack plain ones all die."""

SIDE_WINDOW = (1.0, 3.0, 5.0, 6.0, 5.0, 3.0, 1.0)
"""How far each side of a depth edge is carried across it."""

FADE = 6.0
"""Full-size pixels, past an edge's blur radius, over which the networks' say falls to nothing."""

DIAGONAL = 0.7
"""Steps along rows and then columns count this much, as they measure a diagonal √2 too long."""

SHARP = 6.0
"""A surface with a larger radius has no detail that the last size could not hold."""

SLIGHT = 0.03
"""A correction smaller than this, summed over R, G and B, can wait for the last step."""


def adaptive_size(radius: float) -> tuple[int, float]:
    """How often to halve a picture with this largest radius, and the next size down's share."""
    octaves = math.log2(max(radius / MAX_RADIUS, 1))
    steps = max(math.ceil(octaves), FINEST)
    return steps, max(1 - (steps - octaves) / CROSS_FADE, 0.0)
