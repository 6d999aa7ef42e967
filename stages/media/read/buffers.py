"""Moves samples between PyAV's frames and `Planes`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import Interpolation

from ..pixels import colour
from ..pixels.planes import Planes
from . import tags

if TYPE_CHECKING:
    from .clip import Clip

_CAREFUL = (
    Interpolation.BICUBIC
    | Interpolation.ACCURATE_RND
    | Interpolation.FULL_CHR_H_INT
    | Interpolation.FULL_CHR_H_INP
)


def unpack(frame: av.VideoFrame, clip: Clip) -> Planes:
    """A decoded frame as upright planes of the clip's size."""
    signal = tags.signal_of(frame, clip.kind != "video", clip.stored.fields, clip.stored.siting)
    if frame.colorspace == colour.UNSPECIFIED and signal.layout.family == clip.stored.layout.family:
        # A change of size part-way must not change the guess at missing tags.
        signal = replace(signal, matrix=clip.stored.matrix)
    if clip.stored.log and signal.layout.depth != 32:
        signal = replace(signal, log=clip.stored.log)
    layout, name = signal.layout, frame.format.name
    size = clip.coded_size
    half = name == layout.name.replace("f32", "f16") != layout.name
    if (frame.width, frame.height) != size or not (half or name.replace("j", "") == layout.name):
        half = False
        span = colour.FULL_RANGE if signal.full_range else colour.LIMITED_RANGE
        frame = frame.reformat(
            *size, layout.name, interpolation=_CAREFUL, src_color_range=span, dst_color_range=span
        )
    views = [_view(plane, np.float16 if half else layout.dtype) for plane in frame.planes]
    if any(clip.crop):
        shifts = (0, 0), layout.shift, layout.shift, (0, 0)
        views = [_cropped(view, shift, clip) for view, shift in zip(views, shifts, strict=False)]
    arrays = [np.array(clip.turn.apply(view), layout.dtype, order="C") for view in views]
    alpha = arrays.pop() if layout.alpha else None
    if layout.family == "rgb":
        arrays = [arrays[2], arrays[0], arrays[1]]
    return Planes(tags.upright(signal, clip.turn), tuple(arrays), alpha, clip.pixel_aspect)


def pack(planes: Planes) -> av.VideoFrame:
    """A tagged frame for an encoder."""
    signal, arrays = planes.signal, list(planes.colours)
    if signal.layout.family == "rgb":
        arrays = [arrays[1], arrays[2], arrays[0]]
    if planes.alpha is not None:
        arrays.append(planes.alpha)
    frame = av.VideoFrame(*planes.size, signal.layout.name)
    for plane, array in zip(frame.planes, arrays, strict=True):
        _view(plane, signal.layout.dtype)[:] = array
    frame.colorspace = signal.matrix
    frame.color_range = colour.FULL_RANGE if signal.full_range else colour.LIMITED_RANGE
    frame.color_primaries, frame.color_trc = signal.primaries, signal.transfer
    return frame


def _cropped(plane: np.ndarray, shift: tuple[int, int], clip: Clip) -> np.ndarray:
    """Luma is cut exactly, and chroma at the sample that holds the corner."""
    (across, down), (left, top, right, bottom) = shift, clip.crop
    width, height = clip.coded_size[0] - left - right, clip.coded_size[1] - top - bottom
    inside = plane[top >> down :, left >> across :]
    return inside[: (height + down) >> down, : (width + across) >> across]


def _view(plane: VideoPlane, dtype: type) -> np.ndarray:
    samples = np.frombuffer(memoryview(plane), dtype)
    rows = samples.reshape(plane.height, -1)[:, : plane.width]
    # Bottom-up pictures, as in BMP and raw AVI, have a negative stride.
    return rows[::-1] if plane.line_size < 0 else rows
