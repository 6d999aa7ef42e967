"""Audio tracks: copied where the container allows, trimmed to the range, else transcoded."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain

import av
import numpy as np
from av.container import InputContainer, OutputContainer
from av.error import FFmpegError

from ..formats import Container
from ..read.clip import Clip
from ..read.header import label
from . import source as tracks
from .clock import Clock

PRE_ROLL = Fraction(1, 10)
"""Seconds that a decoder needs before a cut, kept where an edit list can hide them."""
BITS_PER_CHANNEL = 128_000
_DRIFT = 0.03
"""Seconds. A smaller step in the sound's timestamps is their rounding, not a gap."""
_WILD_STEP = -0.1
_WILD_REACH = 256
"""Packets on either side of a step back in time whose timestamps are doubted."""


class Sound:
    """One output track. `packets()` yields its packets with their output times."""

    def __init__(
        self, source: InputContainer, index: int, movie: OutputContainer, container: Container,
        clip: Clip, clock: Clock, seekable: bool, notices: list[str],
    ) -> None:  # fmt: skip
        stream = source.streams[index]
        assert isinstance(stream, av.AudioStream)
        self._input, self._clock, self._container = stream, clock, container
        first = (stream.start_time or 0) * (stream.time_base or Fraction(1))
        codec = stream.codec_context.codec
        packets = tracks.timed_packets(source, index, clip.timeline.splices)
        if (clip.container, codec.canonical_name) == ("ogg", "vorbis"):
            packets = _measured(packets, stream)
        self._packets = steadied(packets, first)
        self._pcm = bool(re.fullmatch(r"pcm_([suf]\d+([lb]e)?|alaw|mulaw)", codec.canonical_name))
        self._copied = bool(re.fullmatch(container.audio, codec.canonical_name))
        if container.muxer == "mxf":
            # Its muxer cannot be tried without a picture.
            self._copied = self._copied and stream.codec_context.sample_rate == 48000
        elif self._copied:
            self._copied = tracks.can_copy(clip, index, container.muxer, seekable)
        lead = first - clock.shift
        if not container.timed and (lead > _DRIFT or (not self._pcm and lead < -_DRIFT)):
            self._copied = False  # Without timestamps, only silence or a cut can keep it in sync.
        if self._copied:
            self.stream = movie.add_stream_from_template(stream, opaque=True)
            if container.muxer == "avi" and stream.codec_context.frame_size:
                self.stream.time_base = Fraction(1, stream.codec_context.sample_rate)
        else:
            name = container.audio_encoders[codec.lossless and not codec.lossy]
            self.stream = _add_encoder(movie, name, stream, container)
            notices.append(
                f"{label(stream)} cannot be copied into this {container.muxer} file; "
                f"it is transcoded to {self.stream.codec_context.codec.canonical_name}"
            )
        tracks.inherit(self.stream, stream)

    def packets(self) -> Iterator[tuple[Fraction, av.Packet]]:
        return self._copy() if self._copied else self._transcode()

    def _copy(self) -> Iterator[tuple[Fraction, av.Packet]]:
        begin, end, rate = self._clock.begin, self._clock.end, self._input.codec_context.sample_rate
        edit_list = self._container.muxer in ("mp4", "mov")
        track_end = self._track_end()
        latest = None
        for time, packet in self._packets:
            base = Fraction(packet.time_base)
            span = (packet.duration or 0) * base
            if begin is None and time < -PRE_ROLL and not edit_list:
                begin = Fraction(0)  # Sound that the source's edit list hid must stay unheard.
            if track_end is not None and time >= track_end and packet.is_discard:
                break
            if track_end is not None and time < track_end:
                span = min(span, track_end - time)
            if self._pcm:
                width = _sample_bytes(self._input)
                first = 0 if begin is None else max(0, round((begin - time) * rate))
                last = packet.size // width if end is None else round((end - time) * rate)
                if last <= 0:
                    break
                data = bytes(packet)[first * width : max(first, last) * width]
                if not data:
                    continue
                packet, base = av.Packet(data), Fraction(1, rate)
                packet.is_keyframe = True
                time, span = time + first * base, len(data) // width * base
            elif end is not None and time >= end:
                break
            elif begin is not None and time + (span + PRE_ROLL if edit_list else span / 2) <= begin:
                continue
            elif end is not None and edit_list:
                span = min(span, end - time)
            time -= self._clock.shift
            stamp = round(time / base)
            if latest is not None and stamp <= latest:
                # Muxers refuse a step back. A small one is jitter; a large one, an overlap.
                if (latest - stamp) * base > span / 2 and span:
                    continue
                stamp = latest + 1
            latest = stamp
            packet.stream = self.stream
            packet.time_base, packet.pts, packet.dts = base, stamp, stamp
            packet.duration = round(span / base)
            yield time, packet

    def _track_end(self) -> Fraction | None:
        """Where a QuickTime track stops, which may be inside its last packet."""
        track = self._input
        if track.container.format.name.startswith("mov") and track.duration and track.time_base:
            return ((track.start_time or 0) + track.duration) * track.time_base
        return None

    def _transcode(self) -> Iterator[tuple[Fraction, av.Packet]]:
        encoder = self.stream.codec_context
        for frame in chain(self._frames(), [None]):
            for packet in self.stream.encode(frame):
                yield (packet.pts or 0) * (packet.time_base or encoder.time_base), packet

    def _frames(self) -> Iterator[av.AudioFrame]:
        """An unbroken run of samples over the range, with silence where the source has none."""
        clock, encoder = self._clock, self.stream.codec_context
        rate = encoder.sample_rate
        lowest = 0 if clock.begin is not None or not self._container.timed else None
        highest = None if clock.end is None else round((clock.end - clock.shift) * rate)
        written = None if self._container.timed else 0
        place = None
        for time, samples in self._decoded():
            stamped = round((time - clock.shift) * rate)
            if place is None or abs(stamped - place) > _DRIFT * rate:
                place = stamped
            first, place = place, place + samples.shape[1]
            if written is None:
                written = max(first, lowest or 0)
            last = place if highest is None else min(place, highest)
            if first - written > 3600 * rate:
                continue  # A timestamp that damage has thrown far ahead.
            while written < last:
                if written < first:
                    part = np.zeros(
                        (len(samples), min(rate, min(first, last) - written)), np.float32
                    )
                else:
                    part = np.ascontiguousarray(samples[:, written - first : last - first])
                frame = av.AudioFrame.from_ndarray(part, "fltp", encoder.layout.name)
                frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), written
                written += part.shape[1]
                yield frame
            if highest is not None and written >= highest:
                return

    def _decoded(self) -> Iterator[tuple[Fraction, np.ndarray]]:
        """Float samples in the encoder's rate and channels, and when each block starts."""
        encoder, decoder = self.stream.codec_context, self._input.codec_context
        shape, resampler, next_time = None, None, Fraction(0)
        for time, packet in chain(self._packets, [(None, None)]):
            if packet is not None and time is not None:
                if self._clock.begin is not None and time < self._clock.begin - 2:
                    continue
                packet.pts = packet.dts = round(time / packet.time_base)
            try:
                frames = decoder.decode(packet)
            except FFmpegError:
                continue
            for frame in frames:
                now = frame.format.name, frame.layout.name, frame.sample_rate
                if resampler is None or now != shape:
                    shape = now
                    resampler = av.AudioResampler("fltp", encoder.layout, encoder.sample_rate)
                if frame.pts is not None:
                    next_time = frame.pts * (self._input.time_base or Fraction(1))
                frame.pts = None
                for part in resampler.resample(frame):
                    yield next_time, part.to_ndarray()
                    next_time += Fraction(part.samples, encoder.sample_rate)


def steadied(
    packets: Iterator[tuple[Fraction, av.Packet]], first: Fraction
) -> Iterator[tuple[Fraction, av.Packet]]:
    """The packets, laid end to end wherever their timestamps run wild.

    A jump forward alone is a gap in the sound, and is kept. But time cannot run backward, so near
    a step back the jumps are damage, and following them would chop the sound up.
    """
    waiting: deque[tuple[Fraction, av.Packet]] = deque()
    expected, doubt = first, 0

    def release() -> tuple[Fraction, av.Packet]:
        nonlocal expected, doubt
        time, packet = waiting.popleft()
        if doubt > 0 and packet.duration and abs(time - expected) > _DRIFT:
            time = expected
        expected, doubt = time + (packet.duration or 0) * packet.time_base, doubt - 1
        return time, packet

    for timed in packets:
        if waiting and timed[0] - waiting[-1][0] < _WILD_STEP:
            doubt = len(waiting) + _WILD_REACH
        waiting.append(timed)
        if len(waiting) > _WILD_REACH:
            yield release()
    while waiting:
        yield release()


def _measured(
    packets: Iterator[tuple[Fraction, av.Packet]], stream: av.AudioStream
) -> Iterator[tuple[Fraction, av.Packet]]:
    """The packets with their decoded lengths. Ogg stores none, and FFmpeg's guess can be wrong."""
    decoder = av.CodecContext.create("vorbis", "r")
    assert isinstance(decoder, av.AudioCodecContext)
    decoder.extradata = stream.codec_context.extradata
    for time, packet in packets:
        with suppress(FFmpegError):
            packet.duration = sum(f.samples for f in decoder.decode(packet)) or packet.duration
        yield time, packet


def _sample_bytes(stream: av.AudioStream) -> int:
    bits = re.search(r"\d+", stream.codec_context.codec.canonical_name)
    return stream.codec_context.channels * (int(bits[0]) // 8 if bits else 1)


def _add_encoder(
    movie: OutputContainer, name: str, source: av.AudioStream, container: Container
) -> av.AudioStream:
    rate, channels = source.codec_context.sample_rate, source.codec_context.channels
    rates = av.Codec(name, "w").audio_rates or [48000 if container.muxer == "mxf" else rate]
    stream = movie.add_stream(name, rate if rate in rates else 48000)
    assert isinstance(stream, av.AudioStream)
    encoder = stream.codec_context
    channels = min(channels, 6 if name == "ac3" else 8)
    encoder.layout = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "6.1", "7.1")[channels - 1]
    if name == "libopus" and channels == 4:
        encoder.layout = "quad"
    if name == "flac":
        encoder.format = "s32"
    elif not name.startswith("pcm"):
        ceiling = 640_000 if name == "ac3" else 6 * encoder.sample_rate * channels
        encoder.bit_rate = min(BITS_PER_CHANNEL * channels, ceiling)
    return stream
