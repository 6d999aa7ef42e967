"""What is known about an input before any of it is rendered."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import ColorPrimaries, ColorTrc

from ....models.errors import InputError
from .. import quicktime
from ..pixels import colour, cube, log
from ..pixels.colour import Signal
from ..pixels.settings import ColourSettings
from ..timecode import Timecode
from . import damage, decoder, header, tags, timestamps
from .access import IMAGE_DEMUXERS, SIZE_LIMIT, check_size, local_path, open_media, read_head
from .buffers import pack, unpack
from .sequences import Pattern
from .stills import choice, heif
from .stills.still import Still
from .timecode_rate import timecode_rate
from .timestamps import Timestamps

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
    timeline: Timestamps = field(repr=False)
    stored: Signal
    """Of the first frame, before it is turned upright."""
    orientation: tags.Orientation
    container: str
    codec: str
    profile: str = ""
    side_data: dict[str, bytes] = field(default_factory=dict, repr=False)
    """The first frame's."""
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    """Sound, subtitles, chapters and timecode, for `describe`."""
    numbers: list[int] = field(default_factory=list, repr=False)
    """The numbers of a sequence's files."""
    crop: header.Margins = field(default_factory=header.Margins)
    track: int | None = None
    """Which of the file's streams this is, if it has several pictures."""
    channel: str = ""
    """The one channel of an EXR that is read in place of its colours."""
    nearness: tuple[float, float] = (0.0, 1.0)
    """1 / that channel's values at disparity 0 and at disparity 1."""
    left_out: list[str] = field(default_factory=list)
    """What an image file holds beside the picture that is read."""

    guessed: list[str] = field(default_factory=list, repr=False)
    """The fields of `stored` for which the file has no tag."""
    seems_log: bool = False
    log_name: bytes = b""
    """What QuickTime's `logs` box says."""
    container_tags: tuple[int, ...] = ()
    """Primaries, transfer and matrix, if the container has any that the frames lack."""
    range_given: bool = False
    """Whether the job, and not a tag, says what `stored.full_range` is."""

    def read_as(self, given: ColourSettings) -> Clip:
        """This clip with the curve and range that a job gives in place of its tags'."""
        if not (given.curve or given.lut or given.range != "auto"):
            return self
        if self.stored.layout.depth == 32:
            raise InputError(
                f"{self.path} is floating point, which is read as linear light; "
                "remove colour.transfer, colour.range and colour.lut"
            )
        clip = self
        if given.lut:
            clip = self._as_log(Path(given.lut).name, log.scene_light(cube.grey_axis(given.lut)))
        elif given.curve:
            clip = self._as_log(given.curve)
        if given.range != "auto":
            stored = replace(clip.stored, full_range=given.range == "full")
            clip = replace(clip, stored=stored, range_given=True)
        return clip

    def _as_log(self, name: str, table: bytes = b"") -> Clip:
        """A tag that log footage lacks is not guessed."""
        unknown: dict[str, Any] = dict.fromkeys(self.guessed, colour.UNSPECIFIED)
        return replace(self, stored=replace(self.stored, log=name, table=table, **unknown))

    @property
    def coded_size(self) -> tuple[int, int]:
        """Width and height as decoded, before the crop and the turn."""
        width, height = (
            (self.height, self.width) if self.orientation.transpose else (self.width, self.height)
        )
        left, top, right, bottom = self.crop
        return left + width + right, top + height + bottom

    @property
    def reading(self) -> list[tuple[str, object]]:
        """What decides the picture besides the file's bytes. For most files, nothing."""
        choices = {
            "crop": any(self.crop) and self.crop,
            "track": self.track is not None and [self.track],
            "channel": self.channel,
            "log": sha256(self.stored.table).hexdigest() if self.stored.table else self.stored.log,
            "range": self.range_given and [self.stored.full_range],
            "tags": self.container_tags,
            "photo": self.codec in ("heic", "avif"),
        }
        return [item for item in choices.items() if item[1]]

    @property
    def timecode(self) -> Timecode | None:
        """Of the first frame, counted at `rate` whatever its track's rate is."""
        return Timecode.parse(self.details.get("timecode") or "")

    @property
    def pixel_aspect(self) -> float:
        return float(self.aspect)

    @property
    def signal(self) -> Signal:
        return tags.upright(self.stored, self.orientation)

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
            "orientation": self.orientation.describe(),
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
            "log": signal.log or None,
            **self.details,
            "crop": self.crop._asdict() if any(self.crop) else None,
            "left_out": self.left_out,
        }


def probe(path: str, rate: Fraction = SEQUENCE_RATE, channel: str = "") -> Clip:
    """Look at a video, an image, or a sequence, which is taken to run at `rate`."""
    file = local_path(path)
    pattern = None if os.path.isfile(file) else Pattern.parse(file)
    if pattern is None:
        return _probe_file(str(path), rate, channel)
    numbers = pattern.numbers()
    if not numbers:
        raise InputError(f"{path} matches no files; check the folder and the number of digits")
    clip = _probe_sequence(pattern, numbers, rate, channel)
    # Files numbered in steps, such as every tenth, are still one frame apart.
    places = (np.array(numbers) - numbers[0]) // max(1, np.gcd.reduce(np.diff(numbers)))
    if missing := int(places[-1]) + 1 - len(numbers):
        after = [numbers[index] for index in np.flatnonzero(np.diff(places) > 1)]
        _notice(f"{path} lacks {missing} of its numbers, after {damage.spans(after)}")
        if missing > len(numbers):
            places = np.arange(len(numbers))
    clip.path, clip.kind, clip.numbers = str(file), "sequence", numbers
    clip.timeline = timestamps.regular(places, rate)
    return clip


def _probe_sequence(pattern: Pattern, numbers: list[int], rate: Fraction, channel: str) -> Clip:
    """The first of its opening files that can be read."""
    errors = []
    for number in numbers[:10]:
        try:
            return _probe_file(str(pattern.file(number)), rate, channel)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _of_still(name: str, still: Still, rate: Fraction, channel: str) -> Clip:
    return Clip(
        str(local_path(name)),
        "still",
        *still.planes.size,
        aspect=_plausible(Fraction(still.planes.pixel_aspect).limit_denominator(255)),
        rate=rate,
        timeline=timestamps.regular(np.zeros(1, np.int64), rate),
        stored=tags.signal_of(pack(still.planes), True, "", None),
        orientation=tags.Orientation(),
        container=still.codec,
        codec=still.codec,
        side_data=still.side_data,
        channel=channel,
        left_out=still.left_out,
    )


def _plausible(aspect: Fraction) -> Fraction:
    return aspect if 0.1 <= aspect <= 10 else Fraction(1)


def _probe_file(name: str, image_rate: Fraction, channel: str) -> Clip:
    if found := choice.read_still(name, channel):
        return _of_still(name, found, image_rate, channel)
    with open_media(name) as container:
        stream = decoder.main_stream(container, name)
        check_size(name, stream.codec_context.width, stream.codec_context.height)
        context = decoder.open_decoder(stream)
        packets = islice(timestamps.read_packets(container, [stream]), FIRST_FRAME_WITHIN)
        first = next(decoder.pictures(context, packets), None)
        if first is None:
            raise InputError(
                f"{name} has no frame that can be decoded; "
                f"it is damaged, or over the limit of {SIZE_LIMIT}"
            )
        check_size(name, first.width, first.height)
        demuxer = container.format.name.split(",")[0]
        still = demuxer in IMAGE_DEMUXERS.split(",") or bool(heif.kind(read_head(name)))
        has_boxes = demuxer == "mov" and not still
        boxes = quicktime.sample_boxes(local_path(name), stream.id) if has_boxes else {}
        container_tags = quicktime.colour_tags(boxes)
        filled = tags.fill_in(first, container_tags)
        fields = tags.fields_of(first, context.field_order)
        codec = stream.codec_context.codec.canonical_name
        side_data = tags.side_data(first, codec, name)
        orientation = tags.orientation_of(side_data)
        aspect = _plausible(
            Fraction(stream.sample_aspect_ratio or context.sample_aspect_ratio or 1)
        )
        crop, siting = header.crop_and_siting(stream)
        stored = tags.signal_of(first, still, "" if still else fields, siting)
        crop = crop.fitted(
            first.width, first.height, 2 << stored.layout.shift[1] if stored.fields else 1
        )
        width, height = first.width - crop.left - crop.right, first.height - crop.top - crop.bottom
        clip = Clip(
            path=str(local_path(name)),
            kind="still" if still else "video",
            width=height if orientation.transpose else width,
            height=width if orientation.transpose else height,
            aspect=1 / aspect if orientation.transpose else aspect,
            rate=image_rate,
            timeline=timestamps.regular(np.zeros(1, np.int64), image_rate),
            stored=stored,
            orientation=orientation,
            container=demuxer,
            codec=codec,
            profile=stream.profile or "",
            side_data=side_data,
            details=header.summary(container, stream),
            crop=crop,
            guessed=tags.missing_tags(first),
            log_name=boxes.get(b"logs", b""),
            container_tags=container_tags if filled else (),
            track=stream.index if len(decoder.picture_streams(container)) > 1 else None,
            left_out=choice.passed_over(name, codec) if still else [],
        )
        if curve := log.LOGS_BOX.get(clip.log_name.rstrip(b"\0")):
            clip = clip._as_log(curve)
        elif not still and "transfer" in clip.guessed and 10 <= stored.layout.depth <= 12:
            clip.seems_log = log.looks_flat(_sample(first, stored))
        delay = context.reorder_depth
    if not still:
        with open_media(name) as container:
            _read_times(clip, container, name, delay)
    return clip


def _sample(frame: av.VideoFrame, signal: Signal) -> np.ndarray:
    """A few thousand pixels of R'G'B' from the middle, clear of any bars. Nothing is compiled."""
    planes = unpack(frame, signal, (frame.width, frame.height))
    places = np.linspace(0.15, 0.85, 64)
    codes = [
        plane[np.ix_(*((places * side).astype(int) for side in plane.shape))]
        for plane in (planes * 3)[:3]
    ]
    matrix = colour.codes_to_rgb(signal)
    return np.dstack(codes) @ matrix[:, :3].T + matrix[:, 3]


def _read_times(clip: Clip, container: InputContainer, name: str, delay: int) -> None:
    stream = decoder.main_stream(container, name)
    packets = timestamps.scan(container, stream)
    cut_short = len(packets) > 1 and bool(packets["bad"][-1])
    if cut_short:
        packets = packets[:-1]
    if packets["hidden"].all():
        raise InputError(f"{name} has an edit list that shows no frames; export it again")
    halves = clip.codec == "h264" and bool(clip.stored.fields)
    declared = (stream.codec_context.framerate if halves else None) or stream.guessed_rate
    rate = Fraction(declared or clip.rate)
    base = Fraction(stream.time_base or 1 / rate)
    line = clip.timeline = timestamps.build(packets, base, rate, clip.container, delay, halves)
    clip.rate = _nominal_rate(line, rate)
    if code := clip.timecode:
        written = timecode_rate(clip.path, clip.container) or clip.rate
        clip.details["timecode"] = str(code.recounted(written, clip.rate))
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


def _nominal_rate(line: Timestamps, declared: Fraction) -> Fraction:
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
