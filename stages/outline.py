"""The outline stage: how much of each full-size pixel is the near thing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .frame import Frame

if TYPE_CHECKING:
    from ..models.matting.layers import Layers
    from ..models.matting.traced import Store

NOTICED_RADIUS = 8.0
"""Where both sides of a depth edge are blurred by more than this, in pixels at 1080 lines, no
outline shows."""


def outline(
    frames: Iterable[Frame], quality: str, unseen: bool = False, store: Store | None = None
) -> Iterator[Frame]:
    """Set each frame's `layers`, which depend on that frame alone.

    Outlines that the lens would not show are left out, unless the `unseen` are wanted too.
    """
    from ..models.matting.layers import layers_of

    for frame in frames:
        assert frame.disparity is not None, "the depth stages come before this one"
        (width, height), (rows, columns) = frame.picture.size, frame.disparity.shape
        exact = frame.given and rows >= height and columns >= width
        learned = quality != "fast" and not (exact and frame.mask is None)
        if (learned or frame.alpha is not None) and (frame.blur or unseen):
            reach = 1 if unseen else frame.sharp_zone + NOTICED_RADIUS / frame.blur
            frame.layers = layers_of(
                frame.picture.rgb(),
                frame.disparity,
                frame.mask,
                frame.alpha,
                learned=learned,
                exact=exact,
                noticed=(frame.focus - reach, frame.focus + reach),
                store=store,
            )
        yield frame


def full_layers(frame: Frame) -> Layers:
    """The frame's `layers`, or where it has none, its map at full size."""
    from ..models.matting.enlarge import enlarge
    from ..models.matting.layers import Layers

    assert frame.disparity is not None, "the depth stages come before this one"
    canvas = np.broadcast_to(0, frame.picture.size[::-1])
    return frame.layers or Layers(enlarge(frame.disparity, canvas))
