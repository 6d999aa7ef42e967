"""`encode.hardware`: a GPU's encoder is used only once it has got one frame right."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import av
import numpy as np
from av.error import FFmpegError

from ....models.errors import InputError
from ..pipes import Sink
from ..pixels.planes import Planes
from ..read import tags
from ..read.buffers import pack, unpack
from ..read.clip import Clip
from .delivery import DeliverySpec
from .encoder import Encoder, GpuEncoderFailed
from .gpu_encoders import ENCODERS

MOST_ERROR = 0.03
"""The mean error in a plane of the trial frame, as a share of its range. The worst quality that a
job can ask for is well within it."""


def with_hardware(spec: DeliverySpec, clip: Clip) -> DeliverySpec:
    """`spec` with this machine's hardware encoder, or else with a notice of why not."""
    name = next((name for name in ENCODERS.get(spec.codec, ()) if name in av.codecs_available), "")
    wished = replace(spec, hardware=name)
    if not name:
        fault = f"there is no hardware encoder for {spec.codec} here"
    elif fault := _unfit(wished, clip) or _trial(wished, clip):
        fault = f"{name} {fault}"
    else:
        return wished
    notice = f"encode.hardware: {fault}, so the software encoder is used"
    return replace(spec, notices=[*spec.notices, notice])


def _unfit(spec: DeliverySpec, clip: Clip) -> str:
    """What it would lose, of all that the software encoder keeps."""
    signal = spec.signal
    if signal.layout.name not in ENCODERS[spec.codec][spec.hardware]:
        return f"does not take {signal.layout.name}"
    if signal.fields:
        return "would not mark the video as interlaced"
    if spec.codec in ("h264", "hevc"):
        if signal.hdr and tags.hdr10_levels(clip.side_data):
            return "would drop the HDR10 levels"
        if any(signal.layout.shift) and signal.siting != "left":
            return "would not say where the chroma samples lie"
    if spec.quality == 0 and spec.hardware.endswith("_videotoolbox"):
        return "is never lossless"
    return ""


def _trial(spec: DeliverySpec, clip: Clip) -> str:
    """Code a frame in one session, and decode it under the header of another, as a join does."""
    assert spec.container is not None
    given, size = _ramps(spec, clip), (clip.width, clip.height)
    try:
        with av.open(Sink(), "w", format=spec.container.muxer) as stand_in:
            encoder = Encoder(stand_in, spec, clip, size)
            header, coded = encoder.header, [*encoder.encode(0, pack(given)), *encoder.drain()]
            del encoder  # Cards allow only a few sessions.
        with av.open(Sink(), "w", format=spec.container.muxer) as stand_in:
            if Encoder(stand_in, spec, clip, size).header != header:
                return "makes pieces that cannot be joined"
        decoder = av.CodecContext.create("libdav1d" if spec.codec == "av1" else spec.codec, "r")
        decoder = cast(av.VideoCodecContext, decoder)
        decoder.extradata = header or None
        packets = [*(frame.packet() for frame in coded), None]
        frames = [frame for packet in packets for frame in decoder.decode(packet)]
    except GpuEncoderFailed as error:
        return f"fails on a trial frame ({error.cause})"
    except (FFmpegError, InputError) as error:
        return f"fails on a trial frame ({error})"
    if len(frames) != 1 or not coded[0].key:
        return "does not give back a trial frame"
    return _difference(frames[0], given)


def _ramps(spec: DeliverySpec, clip: Clip) -> Planes:
    """Each plane slopes another way."""
    layout, (across, down) = spec.signal.layout, spec.signal.layout.shift
    x, y = np.meshgrid(*(np.linspace(0.1, 0.9, n, dtype="f4") for n in (clip.width, clip.height)))
    chroma = np.s_[:: 1 << down, :: 1 << across]
    ramps = x, y[chroma], 1 - x[chroma]
    return Planes(spec.signal, tuple((ramp * layout.peak).astype(layout.dtype) for ramp in ramps))


def _difference(frame: av.VideoFrame, given: Planes) -> str:
    signal, sent = given.signal, pack(given)
    if (frame.width, frame.height) != given.size:
        return f"turns the picture's size into {frame.width}x{frame.height}"
    if (layout := tags.layout_of(frame.format)) != signal.layout:
        return f"turns {signal.layout.name} into {layout.name}"
    tagged = "colorspace", "color_primaries", "color_trc"
    same_range = tags.signal_of(frame, False, "", None).full_range == signal.full_range
    if not same_range or any(getattr(frame, tag) != getattr(sent, tag) for tag in tagged):
        return "changes the colour tags"
    for got, plane in zip(unpack(frame, signal, given.size), given.colours, strict=True):
        if np.abs(got.astype(np.float32) - plane).mean() > MOST_ERROR * layout.peak:
            return "spoils a trial frame"
    return ""
