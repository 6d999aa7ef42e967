"""The outline stage: how much of each full-size pixel is the near thing."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..models.runtime.transfer import Transfer
from .frame import Frame

if TYPE_CHECKING:
    from ..models.matting.layers import Layers
    from ..models.matting.traced import Arrays, Store

LARGE = 4e6
"""A frame of more pixels waits for the lens as planes, which take an eighth of the memory."""


def outline(
    frame: Frame,
    quality: str,
    unseen: bool = False,
    store: Store | None = None,
    device: str = "cpu",
) -> Frame:
    """Set `frame.layers`.

    Outlines that the lens would not show are left out, unless the `unseen` are wanted too.
    """
    from ..models.matting.layers import layers_of
    from ..models.matting.notice import Notice

    record, lens, size = frame.record, frame.lens, frame.picture.size
    rows, columns = record.disparity.shape
    exact = record.given and columns >= size[0] and rows >= size[1]
    learned = quality != "fast" and not exact
    mattes = [body.alpha for body in record.subjects.values() if body.alpha is not None]
    if (learned or mattes) and (lens.blur or unseen):
        given = frame.image
        frame.layers = layers_of(
            frame.pixels(),
            record.disparity,
            record.mask,
            np.maximum.reduce([at_size(matte, size) for matte in mattes]) if mattes else None,
            learned=learned,
            exact=exact,
            notice=None if unseen else Notice(lens.focus, lens.blur, lens.sharp_zone),
            store=store,
            gpu=None if device == "cpu" else partial(_on_gpu, frame, device),
        )
        if size[0] * size[1] > LARGE:
            frame.image = given
    return frame


def _on_gpu(frame: Frame, device: str, work: Callable[..., Arrays]) -> Arrays:
    from ..models.matting.on_gpu import run
    from .media.pixels.planes import Planes
    from .media.pixels.tensors import transfer, travels

    picture = frame.picture
    if isinstance(picture, Planes) and travels(picture, picture.signal):
        return run(device, transfer(picture, picture.signal), work)
    return run(device, Transfer((frame.pixels(),)), work)


def at_size(matte: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    import cv2

    method = cv2.INTER_AREA if matte.shape[1] > size[0] else cv2.INTER_LINEAR
    return cv2.resize(matte, size, interpolation=method)


def full_layers(frame: Frame) -> Layers:
    """The frame's `layers`, or where it has none, its map at full size."""
    from ..models.matting.enlarge import enlarge
    from ..models.matting.layers import Layers

    canvas = np.broadcast_to(0, frame.picture.size[::-1])
    return frame.layers or Layers(enlarge(frame.record.disparity, canvas))
