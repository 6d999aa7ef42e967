"""Decodes a video stream from any frame, and says which frame each picture is."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from itertools import chain, islice
from typing import cast

import av
import numpy as np
from av.container import InputContainer
from av.error import FFmpegError
from av.stream import Disposition

from ....models.errors import InputError
from ....models.runtime.threads import cores
from .access import MAX_PIXELS, open_media
from .buffers import pack
from .header import tagged_seconds
from .stills.choice import read_still
from .timestamps import MISSING, Timestamps, read_packets, record

MAX_THREADS = 8
"""Each thread holds a frame or more, and decoding is never the slowest stage."""
MOVING = 5
"""Frames. A track with fewer is a set of stills, such as a motion photo has beside its clip."""


def picture_streams(container: InputContainer) -> list[av.VideoStream]:
    """All but covers and thumbnails."""
    side = Disposition.attached_pic | Disposition.timed_thumbnails
    return [stream for stream in container.streams.video if not stream.disposition & side]


def main_stream(container: InputContainer, name: str) -> av.VideoStream:
    """The picture that a player shows: one that moves, is enabled, and is the largest."""
    streams = picture_streams(container)
    if not streams:
        raise InputError(f"{name} has no picture in it; give a video or an image")
    streams = [stream for stream in streams if stream.codec_context is not None]
    if not streams:
        raise InputError(
            f"{name} uses a codec that cannot be decoded; export it as ProRes or H.264"
        )
    return max(streams, key=_rank) if len(streams) > 1 else streams[0]


def _rank(stream: av.VideoStream) -> tuple[int, bool, int]:
    frames = stream.frames or round((tagged_seconds(stream) or 0) * (stream.guessed_rate or 0))
    enabled = bool(stream.disposition & Disposition.default)
    pixels = stream.codec_context.width * stream.codec_context.height
    return min(frames or MOVING, MOVING), enabled, pixels


def open_decoder(stream: av.VideoStream, threads: int = 1) -> av.VideoCodecContext:
    decoder = stream.codec_context
    library = {"vp8": "libvpx", "vp9": "libvpx-vp9"}.get(decoder.name)
    if library and {k.lower(): v for k, v in stream.metadata.items()}.get("alpha_mode") == "1":
        # FFmpeg's own VP8 and VP9 decoders ignore the alpha layer.
        tagged, decoder = decoder, cast(av.VideoCodecContext, av.CodecContext.create(library, "r"))
        decoder.color_primaries, decoder.color_trc = tagged.color_primaries, tagged.color_trc
    decoder.options = {"max_pixels": str(MAX_PIXELS)}
    decoder.thread_count = threads
    decoder.thread_type = "AUTO"
    return decoder


def pictures(
    decoder: av.VideoCodecContext, packets: Iterator[av.Packet], forgiving: bool = True
) -> Iterator[av.VideoFrame]:
    """Whatever decodes, with the decoder drained at the end."""
    for packet in chain(packets, [None]):
        try:
            yield from decoder.decode(packet)
        except FFmpegError:
            if not forgiving:
                raise


def read_image(path: str, channel: str = "") -> av.VideoFrame | None:
    """The picture in one image file, or None if it is damaged."""
    try:
        if still := read_still(path, channel):
            return pack(still.planes)
        with open_media(path) as container:
            stream = main_stream(container, path)
            return next(pictures(open_decoder(stream), read_packets(container, [stream])), None)
    except InputError:
        return None


def read_video(
    path: str,
    timeline: Timestamps,
    start: int,
    threads: int = 0,
    strict: Callable[[av.VideoStream], av.VideoCodecContext] | None = None,
) -> Generator[tuple[int, av.VideoFrame]]:
    """Frames with their indices, rising, from the key frame at or before `start`.

    A frame that does not decode is left out. But `strict` opens a decoder in place of the usual
    one, and its errors are raised.
    """
    numbers = np.flatnonzero(timeline.slots >= 0)
    keys = numbers[timeline.packets["key"][numbers] != 0]
    # A counted key frame may be shown later than its place in the file, so go one further back.
    keys = keys[timeline.slots[keys] <= start][: -1 if timeline.counted else None]
    first = int(keys[-1]) if len(keys) and start > 0 else 0
    container, stream, packets = _open_at(path, timeline, first)
    with container:
        threads = threads or min(cores(), MAX_THREADS)
        decoder = strict(stream) if strict else open_decoder(stream, threads)
        if first and decoder.name in ("h264", "hevc"):
            _prime(decoder, path)
        # Each packet's place among the shown frames, in file order.
        places = np.cumsum(timeline.slots >= 0) - 1
        if timeline.counted and timeline.slots[0] < 0:
            places = np.arange(len(places)) - numbers[0]

        def labelled() -> Iterator[av.Packet]:
            for number, packet in zip(range(first, len(places)), packets, strict=False):
                packet.pts, packet.dts = int(timeline.slots[number]), int(places[number])
                yield packet

        index = -1
        for frame in pictures(decoder, labelled(), forgiving=not strict):
            if timeline.counted:
                delay = max(timeline.delay, decoder.reorder_depth)
                if frame.dts is not None and frame.dts < timeline.delay and frame.pts == -1:
                    continue
                found = index + 1 if frame.dts is None else max(index + 1, frame.dts - delay)
            else:
                found = -1 if frame.pts is None else frame.pts
            if index < found < len(timeline.ticks) - 1:
                index = found
                yield index, frame


def _prime(decoder: av.VideoCodecContext, path: str) -> None:
    """Show the decoder the first packet, which alone names the encoder whose quirks it must match,
    and sometimes alone holds the parameter sets."""
    with open_media(path) as container:
        packets = read_packets(container, [main_stream(container, path)])
        for _ in pictures(decoder, islice(packets, 1)):
            pass
    decoder.flush_buffers()


def _open_at(
    path: str, timeline: Timestamps, number: int
) -> tuple[InputContainer, av.VideoStream, Iterator[av.Packet]]:
    """The file's video packets from the `number`th on.

    Seeking in some containers is approximate, so the packet has to be recognised. If it is not,
    the file is read from its start, which costs no decoding.
    """
    wanted = timeline.packets[number]
    stamps = [int(wanted[name]) for name in ("dts", "pts") if wanted[name] != MISSING]
    if number and stamps and not timeline.splices:
        container = open_media(path)
        stream = main_stream(container, path)
        for early in (0, 2):
            target = stamps[-1] if early == 0 else stamps[0] - int(early / timeline.time_base)
            try:
                container.seek(target, stream=stream)
            except FFmpegError:
                break
            packets = read_packets(container, [stream])
            for packet in packets:
                pts, dts, _, size, *_ = record(packet)
                same_time = pts == wanted["pts"] if pts != MISSING else dts == wanted["dts"]
                if same_time and size == wanted["size"] and max(pts, dts) != MISSING:
                    return container, stream, chain([packet], packets)
                if dts > stamps[-1] or max(pts, dts) == MISSING:
                    break
        container.close()
    container = open_media(path)
    stream = main_stream(container, path)
    packets = read_packets(container, [stream])
    for _ in range(number):
        next(packets, None)
    return container, stream, packets
