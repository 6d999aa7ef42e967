"""Decoding on NVDEC or VideoToolbox, for as long as that gives the software decoder's frames."""

from __future__ import annotations

import functools
import logging
from collections.abc import Generator
from contextlib import closing
from itertools import islice, zip_longest
from typing import cast

import av
import numpy as np
from av.codec.hwaccel import HWAccel
from av.error import FFmpegError

from . import tags
from .access import MAX_PIXELS
from .buffers import unpack
from .clip import Clip
from .decoder import read_video

EXACT_CODECS = ("h264", "hevc", "vp9")
"""Their standards fix every bit of a decoded frame. Those of ProRes, MPEG-2 and JPEG do not."""
LEAST_PIXELS, LEAST_FRAMES = 1280 * 720, 24
"""For less, starting a GPU's decoder is not worth while."""
TRIAL_FRAMES = 6

_agrees: dict[tuple[str, str], bool] = {}
"""By path and device."""


def decodes_on_gpu(clip: Clip, device: str, frames: int) -> bool:
    """Whether a run of so many frames should. The first time, both decoders are compared."""
    signal, line = clip.stored, clip.timeline
    if (
        device == "cpu"
        or frames < LEAST_FRAMES
        or clip.width * clip.height < LEAST_PIXELS
        or clip.kind != "video"
        or clip.codec not in EXACT_CODECS
        # Old x264's 4:4:4 is off the standard, and only FFmpeg's own decoder makes up for it.
        or not any(signal.layout.shift)
        or signal.layout.alpha
        or signal.fields
        # Each decoder hides damage in its own way, and a frame that is lost upsets a count.
        or line.packets["bad"].any()
        or line.counted
    ):
        return False
    if (key := (clip.path, device)) not in _agrees:
        _agrees[key] = _trial(clip, device)
    return _agrees[key]


def read_on_gpu(clip: Clip, start: int, device: str) -> Generator[tuple[int, av.VideoFrame]]:
    """Like `read_video`, which takes over at the first frame that is in any way unusual."""
    due = start
    try:
        with closing(_frames(clip, start, device)) as frames:
            for index, frame in frames:
                if index < start:
                    continue
                if index != due or frame.is_corrupt or not _as_first(frame, clip):
                    break
                yield index, frame
                due += 1
    except FFmpegError as error:
        _agrees[clip.path, device] = False
        logging.getLogger("focuspull").warning(
            f"the GPU cannot decode frame {due} of {clip.path} ({error.strerror}); the CPU goes on"
        )
    if due < clip.frames:
        with closing(read_video(clip.path, clip.timeline, due)) as frames:
            yield from (found for found in frames if found[0] >= due or due == start)


def _as_first(frame: av.VideoFrame, clip: Clip) -> bool:
    size, layout = (frame.width, frame.height), tags.layout_of(frame.format)
    return size == clip.coded_size and layout == clip.stored.layout and not frame.interlaced_frame


def _frames(clip: Clip, start: int, device: str) -> Generator[tuple[int, av.VideoFrame]]:
    return read_video(clip.path, clip.timeline, start, strict=functools.partial(_open, device))


def _open(device: str, stream: av.VideoStream) -> av.VideoCodecContext:
    kind = ("videotoolbox", None) if device == "mps" else ("cuda", device.partition(":")[2])
    tagged, gpu = stream.codec_context, HWAccel(*kind, allow_software_fallback=False)
    decoder = cast(av.VideoCodecContext, av.CodecContext.create(tagged.name, "r", gpu))
    if not decoder.is_hwaccel:
        raise NotImplementedError(f"this FFmpeg cannot decode {tagged.name} on {device}")
    for name in "extradata", "colorspace", "color_range", "color_primaries", "color_trc":
        setattr(decoder, name, getattr(tagged, name))
    decoder.options = {"max_pixels": str(MAX_PIXELS)}
    decoder.thread_count = 1  # So that an error comes before any frame that it has harmed.
    return decoder


def _trial(clip: Clip, device: str) -> bool:
    try:
        with (
            closing(_frames(clip, 0, device)) as on_gpu,
            closing(read_video(clip.path, clip.timeline, 0, threads=1)) as on_cpu,
        ):
            pairs = islice(zip_longest(on_gpu, on_cpu), TRIAL_FRAMES)
            return all(a and b and a[0] == b[0] and _same(a[1], b[1], clip) for a, b in pairs)
    except (FFmpegError, NotImplementedError, ValueError):
        return False


def _same(one: av.VideoFrame, other: av.VideoFrame, clip: Clip) -> bool:
    signals = [tags.signal_of(frame, False, "", clip.stored.siting) for frame in (one, other)]
    if signals[0] != signals[1] or not _as_first(one, clip):
        return False
    planes = (unpack(frame, signals[0], clip.coded_size) for frame in (one, other))
    return all(map(np.array_equal, *planes))
