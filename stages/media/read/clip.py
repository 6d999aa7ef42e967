"""What is known about an input before any of it is rendered."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from av.container import InputContainer
from av.video.reformatter import ColorPrimaries, ColorTrc

from ....models.errors import InputError
from ..pixels.colour import Signal
from . import damage, decoder, header, tags, timeline
from .access import IMAGE_DEMUXERS, SIZE_LIMIT, check_size, local_path, open_media
from .sequences import Pattern
from .timeline import Timeline

SEQUENCE_RATE = Fraction(24)
FIRST_FRAME_WITHIN = 1000
"""Packets. A stream with no picture by then is unreadable."""

_MATRICES = {0: "rgb", 1: "bt709", 5: "bt470bg", 6: "smpte170m", 7: "smpte240m", 9: "bt2020nc"}
_USUAL_RATES = [Fraction(n) for n in (12, 15, 24, 25, 30, 48, 50, 60, 100, 120, 240)] + [
    Fraction(n * 1000, 1001) for n in (24, 30, 48, 60, 120)
]


@dataclass
class Clip:
    path: str
    kind: str
    """video, sequence or still."""
    width: int
    """Of the upright picture, in stored pixels."""
    height: int
    aspect: Fraction
    """Displayed width over height of one upright pixel."""
    rate: Fraction
    """The nominal frame rate. `times` has the truth."""
    timeline: Timeline = field(repr=False)
    stored: Signal
    """Of the first frame, before it is turned upright."""
    turn: tags.Turn
    container: str
    codec: str
    profile: str = ""
    side_data: dict[str, bytes] = field(default_factory=dict, repr=False)
    """The first frame's."""
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    """Sound, subtitles, chapters and timecode, for `describe`."""
    numbers: list[int] = field(default_factory=list, repr=False)
    """The numbers of a sequence's files."""

    @property
    def pixel_aspect(self) -> float:
        return float(self.aspect)

    @property
    def signal(self) -> Signal:
        return tags.upright(self.stored, self.turn)

    @property
    def frames(self) -> int:
        return len(self.timeline.ticks) - 1

    @cached_property
    def times(self) -> np.ndarray:
        """Seconds from the first frame to each frame."""
        ticks, base = self.timeline.ticks, self.timeline.time_base
        return (ticks[:-1] - ticks[0]).astype(np.float64) * base.numerator / base.denominator

    @property
    def duration(self) -> float:
        ticks = self.timeline.ticks
        return float(int(ticks[-1] - ticks[0]) * self.timeline.time_base)

    @property
    def variable_rate(self) -> bool:
        """Whether any frame is off the nominal rate by more than its container's rounding."""
        error = np.abs(self.times - np.arange(self.frames) / float(self.rate))
        return bool(error.max() > 0.0011)

    def files(self) -> list[Path]:
        pattern = Pattern.parse(Path(self.path)) if self.numbers else None
        return [pattern.file(number) for number in self.numbers] if pattern else [Path(self.path)]

    def describe(self) -> dict[str, Any]:
        signal = self.stored
        return {
            "path": self.path,
            "kind": self.kind,
            "container": self.container,
            "codec": self.codec,
            "width": self.width,
            "height": self.height,
            "pixel_aspect": self.pixel_aspect,
            "orientation": self.turn.describe(),
            "frames": self.frames,
            "duration": self.duration,
            "rate": float(self.rate),
            "variable_rate": self.variable_rate,
            "start": float(int(self.timeline.ticks[0]) * self.timeline.time_base),
            "pixel_format": signal.layout.name,
            "bit_depth": signal.layout.depth,
            "alpha": signal.layout.alpha,
            "interlaced": bool(signal.fields),
            "matrix": _MATRICES.get(signal.matrix, str(signal.matrix)),
            "range": "full" if signal.full_range else "limited",
            "primaries": _tag_name(ColorPrimaries, signal.primaries),
            "transfer": _tag_name(ColorTrc, signal.transfer),
            "hdr": signal.hdr,
            **self.details,
        }


def probe(path: str, rate: Fraction = SEQUENCE_RATE) -> Clip:
    """Look at a video, an image, or a sequence, which is taken to run at `rate`."""
    file = local_path(path)
    pattern = None if os.path.isfile(file) else Pattern.parse(file)
    if pattern is None:
        return _probe_file(str(path), rate)
    numbers = pattern.numbers()
    if not numbers:
        raise InputError(f"{path} matches no files; check the folder and the number of digits")
    clip = _probe_sequence(pattern, numbers, rate)
    # Files numbered in steps, such as every tenth, are still one frame apart.
    places = (np.array(numbers) - numbers[0]) // max(1, np.gcd.reduce(np.diff(numbers)))
    if missing := int(places[-1]) + 1 - len(numbers):
        after = [numbers[index] for index in np.flatnonzero(np.diff(places) > 1)]
        _notice(f"{path} lacks {missing} of its numbers, after {damage.spans(after)}")
        if missing > len(numbers):
            places = np.arange(len(numbers))
    clip.path, clip.kind, clip.numbers = str(file), "sequence", numbers
    clip.timeline = timeline.regular(places, rate)
    return clip


def _probe_sequence(pattern: Pattern, numbers: list[int], rate: Fraction) -> Clip:
    """The first of its opening files that can be read."""
    errors = []
    for number in numbers[:10]:
        try:
            return _probe_file(str(pattern.file(number)), rate)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _probe_file(name: str, image_rate: Fraction) -> Clip:
    with open_media(name) as container:
        stream = decoder.main_stream(container, name)
        check_size(name, stream.codec_context.width, stream.codec_context.height)
        context = decoder.open_decoder(stream)
        packets = islice(timeline.read_packets(container, [stream]), FIRST_FRAME_WITHIN)
        first = next(decoder.pictures(context, packets), None)
        if first is None:
            raise InputError(
                f"{name} has no frame that can be decoded; "
                f"it is damaged, or over the limit of {SIZE_LIMIT}"
            )
        check_size(name, first.width, first.height)
        demuxer = container.format.name.split(",")[0]
        still = demuxer in IMAGE_DEMUXERS.split(",")
        fields = tags.fields_of(first, context.field_order)
        codec = stream.codec_context.codec.canonical_name
        side_data = tags.side_data(first, codec, name)
        turn = tags.turn_of(side_data)
        aspect = Fraction(stream.sample_aspect_ratio or context.sample_aspect_ratio or 1)
        if not 0.1 <= aspect <= 10:
            aspect = Fraction(1)
        clip = Clip(
            path=str(local_path(name)),
            kind="still" if still else "video",
            width=first.height if turn.transpose else first.width,
            height=first.width if turn.transpose else first.height,
            aspect=1 / aspect if turn.transpose else aspect,
            rate=image_rate,
            timeline=timeline.regular(np.zeros(1, np.int64), image_rate),
            stored=tags.signal_of(
                first, still, "" if still else fields, header.crop_and_siting(stream)[1]
            ),
            turn=turn,
            container=demuxer,
            codec=codec,
            profile=stream.profile or "",
            side_data=side_data,
            details=header.summary(container),
        )
        delay = context.reorder_depth
    if not still:
        with open_media(name) as container:
            _read_times(clip, container, name, delay)
    return clip


def _read_times(clip: Clip, container: InputContainer, name: str, delay: int) -> None:
    stream = decoder.main_stream(container, name)
    packets = timeline.scan(container, stream)
    cut_short = len(packets) > 1 and bool(packets["bad"][-1])
    if cut_short:
        packets = packets[:-1]
    if packets["hidden"].all():
        raise InputError(f"{name} has an edit list that shows no frames; export it again")
    halves = clip.codec == "h264" and bool(clip.stored.fields)
    declared = (stream.codec_context.framerate if halves else None) or stream.guessed_rate
    rate = Fraction(declared or clip.rate)
    base = Fraction(stream.time_base or 1 / rate)
    line = clip.timeline = timeline.build(packets, base, rate, clip.container, delay, halves)
    clip.rate = _nominal_rate(line, rate)
    if len(line.ticks) > 2 and rate > 2 * clip.rate:
        line.ticks[-1] = max(line.ticks[-1], line.ticks[-2] + round(1 / clip.rate / base))
    if clip.container == "mov" and len(stream.index_entries) == len(packets):
        # Its packets' durations are in coding order. Only the track says when the last frame ends.
        end = (stream.start_time or 0) + (stream.duration or 0)
        if 0.25 < (end - int(line.ticks[-2])) * base * clip.rate < 4:
            line.ticks[-1] = end

    frames = decoder.read_video(clip.path, line, 0, threads=1)
    lost = next(frames, (0, None))[0]
    frames.close()
    if lost:
        _notice(f"{name} starts with {lost} frames that cannot be decoded; they are left out")
        line.drop_first(lost)
    for message in damage.missing_parts(container, stream, line, clip.rate, cut_short):
        _notice(f"{name} {message}")


def _nominal_rate(line: Timeline, declared: Fraction) -> Fraction:
    """The declared rate if the frames keep to it, else the usual rate nearest to their pace."""
    steps = np.diff(line.ticks[:-1]) * float(line.time_base)
    if not len(steps):
        return declared
    typical = np.sort(steps)[(len(steps) - 1) // 2]
    steady = steps[np.abs(steps - typical) <= max(0.1 * typical, 0.0011)]
    pace = 1 / steady.mean()
    if abs(declared - pace) < 0.02 * pace:
        return declared
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate - pace))
    return (
        usual if abs(usual - pace) < 0.02 * pace else 1 / Fraction(1 / pace).limit_denominator(1001)
    )


def _tag_name(names: Any, value: int) -> str:
    return next((tag.name.lower() for tag in names if tag.value == value), str(value))


def _notice(message: str) -> None:
    logging.getLogger("focuspull").warning(message)
