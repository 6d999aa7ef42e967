"""Subtitle tracks: copied, or rewritten in the container's own text format."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer, OutputContainer
from av.error import FFmpegError
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.stream import SubtitleStream

from ..formats import Container
from ..read.clip import Clip
from ..read.header import label
from . import source as tracks
from .clock import Clock

_MILLISECOND = Fraction(1, 1000)
_OWN_CODECS = {
    "mp4": ("mov_text",),
    "mov": ("mov_text", "eia_608"),
    "webm": ("webvtt",),
    "mpegts": ("dvb_subtitle",),
    "vob": ("dvd_subtitle",),
}


class Subtitles:
    """One output track. `stream` is None if the container has no place for it."""

    def __init__(
        self, source: InputContainer, index: int, movie: OutputContainer, container: Container,
        clip: Clip, clock: Clock, seekable: bool, notices: list[str],
    ) -> None:  # fmt: skip
        stream = cast(SubtitleStream, source.streams[index])
        self._clock = clock
        self._packets = tracks.timed_packets(source, index, clip.timeline.splices)
        self._decoder = cast(SubtitleCodecContext, stream.codec_context)
        codec = self._decoder.codec
        own = container.muxer == "matroska" or codec.canonical_name in _OWN_CODECS.get(
            container.muxer, ()
        )
        self._copied = own and tracks.can_copy(clip, index, container.muxer, seekable)
        self.stream = None
        if self._copied:
            self.stream = movie.add_stream_from_template(stream, opaque=True)
        elif container.subtitles and codec.text_sub:
            self._decoder.open(strict=False)
            self.stream = movie.add_stream(container.subtitles, time_base=_MILLISECOND)
            encoder = cast(SubtitleCodecContext, self.stream.codec_context)
            encoder.time_base, encoder.subtitle_header = _MILLISECOND, self._decoder.subtitle_header
            notices.append(f"{label(stream)} is converted to {container.subtitles}")
        else:
            notices.append(f"{label(stream)} is dropped, as {container.muxer} cannot hold it")
        if self.stream:
            tracks.inherit(self.stream, stream)

    def packets(self) -> Iterator[tuple[Fraction, av.Packet]]:
        if self.stream is None:
            return
        clock, latest = self._clock, -1
        for time, packet in self._packets:
            last = time + (packet.duration or 0) * packet.time_base
            if clock.end is not None:
                if time >= clock.end:
                    break
                last = min(last, clock.end)
            if time < clock.shift:
                if last <= clock.shift:
                    continue
                time = clock.shift
            if not self._copied and (packet := self._convert(packet)) is None:
                continue
            latest = max(latest + 1, round((time - clock.shift) / _MILLISECOND))
            packet.stream = self.stream
            packet.time_base, packet.pts, packet.dts = _MILLISECOND, latest, latest
            packet.duration = round((last - time) / _MILLISECOND)
            yield time - clock.shift, packet

    def _convert(self, packet: av.Packet) -> av.Packet | None:
        assert self.stream is not None
        try:
            cue = self._decoder.decode2(packet)
            if cue is None or not any(getattr(part, "dialogue", b"").strip() for part in cue):
                return None
            return cast(SubtitleCodecContext, self.stream.codec_context).encode_subtitle(cue)
        except FFmpegError:
            return None
