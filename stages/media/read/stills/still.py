"""What the readers of this folder return."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...pixels import colour
from ...pixels.colour import PixelFormat, Signal
from ...pixels.planes import Planes


@dataclass
class Still:
    planes: Planes
    """Upright and cropped."""
    codec: str
    side_data: dict[str, bytes] = field(default_factory=dict)
    """`ICC_PROFILE` and `EXIF`, where there are any."""
    left_out: list[str] = field(default_factory=list)
    """The file's other pictures, in words."""


def as_planes(
    channels: list[np.ndarray], depth: int, aspect: float = 1.0,
    primaries: int = colour.BT709, transfer: int = colour.SRGB,
) -> Planes:  # fmt: skip
    """Grey or red, green and blue, and then perhaps alpha."""
    alpha = channels[-1] if len(channels) in (2, 4) else None
    colours = channels[:1] * 3 if len(channels) == 2 else channels[:3]
    layout = PixelFormat("rgb" if len(colours) == 3 else "grey", depth, alpha=alpha is not None)
    signal = Signal(layout, colour.RGB, True, primaries, colour.LINEAR if depth == 32 else transfer)
    return Planes(signal, tuple(colours), alpha, aspect)


def others(count: int, noun: str) -> list[str]:
    return [f"{count} other {noun}{'s' * (count > 1)}"] if count > 0 else []
