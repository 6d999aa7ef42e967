"""Moves samples between PyAV's frames and `Planes`."""

from __future__ import annotations

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import Interpolation

from ..pixels import colour
from ..pixels.colour import Signal
from ..pixels.planes import Planes

_ACCURATE_SCALING = (
    Interpolation.BICUBIC
    | Interpolation.ACCURATE_RND
    | Interpolation.FULL_CHR_H_INT
    | Interpolation.FULL_CHR_H_INP
)


def unpack(frame: av.VideoFrame, signal: Signal, size: tuple[int, int]) -> list[np.ndarray]:
    """Views of the planes in the order of `Planes`, then any alpha. `signal` is the frame's own."""
    layout, name = signal.layout, frame.format.name
    half = name == layout.name.replace("f32", "f16") != layout.name
    if (frame.width, frame.height) != size or not (half or name.replace("j", "") == layout.name):
        half = False
        span = colour.FULL_RANGE if signal.full_range else colour.LIMITED_RANGE
        frame = frame.reformat(
            *size,
            layout.name,
            interpolation=_ACCURATE_SCALING,
            src_color_range=span,
            dst_color_range=span,
        )
    views = [_view(plane, np.float16 if half else layout.dtype) for plane in frame.planes]
    if layout.alpha and "14" in name:  # FFmpeg only shifts these, which leaves opaque short.
        views[3] = views[3] | views[3] >> 14
    return [views[2], *views[:2], *views[3:]] if layout.family == "rgb" else views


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


def _view(plane: VideoPlane, dtype: type) -> np.ndarray:
    samples = np.frombuffer(memoryview(plane), dtype)
    rows = samples.reshape(plane.height, -1)[:, : plane.width]
    # Bottom-up pictures, as in BMP and raw AVI, have a negative stride.
    return rows[::-1] if plane.line_size < 0 else rows
