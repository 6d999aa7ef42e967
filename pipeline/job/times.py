"""The ways to write a time, and what they mean in one clip."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from ...models.errors import InputError
from ...stages.cues import TIME_TOLERANCE
from ...stages.media.read.clip import Clip
from ...stages.media.timecode import Timecode, nominal_rate
from ..scalars import decimal_point
from .document import locating

_NUMBER = r"(\d{1,12}(?:\.\d*)?|\.\d+)(?:e-\d{1,3})?"
_SECONDS = re.compile(rf"({_NUMBER})\s*(s|sec|secs|seconds?|ms)?")
_PERCENT = re.compile(rf"({_NUMBER})\s*%")
_FRAMES = re.compile(r"(\d{1,12})\s*(?:f|frames?)")
_CLOCK = re.compile(r"(?:(\d{1,4}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]?\d(?:\.\d+)?)")


@dataclass(frozen=True)
class Time:
    """A time as typed. Most kinds need a clip before they are seconds."""

    text: str
    unit: Literal["seconds", "frames", "percent", "timecode"]
    value: float
    """The count of the unit; for a timecode, its whole seconds."""
    timecode: Timecode = field(default_factory=Timecode)

    def moment(self, clip: Clip) -> float:
        """Seconds from the clip's first frame."""
        return self.length(clip, start=0.0)

    def inside(self, clip: Clip, said: str) -> float:
        """`moment`, no later than the last frame. One past the end is refused as `said`."""
        moment, last = self.moment(clip), float(clip.times[-1])
        if moment > max(clip.duration, last) + TIME_TOLERANCE:
            raise InputError(
                f"{said} {self.text}, past the end of {clip.path} ({clip.duration:.2f}s, "
                f"{clip.frames} frames); move it earlier or remove it"
            )
        return min(moment, last)

    def length(self, clip: Clip, start: float) -> float:
        """Seconds that this spans when it begins at `start`."""
        if self.unit == "seconds":
            return self.value
        if self.unit == "percent":
            return self.value / 100 * clip.duration
        if self.unit == "frames":
            count = int(self.value)
        elif _steady_rate(clip):
            count = self._timecode_frames(clip)
        else:
            return self.value + self.timecode.frames / float(clip.rate)
        first = frame_at(clip, start)
        return _time_of(clip, first + count) - _time_of(clip, first)

    def _timecode_frames(self, clip: Clip) -> int:
        nominal, code = nominal_rate(clip.rate), self.timecode
        if code.frames >= nominal:
            raise InputError(
                f"{self.text} names frame {code.frames} of a second, but the clip runs at "
                f"{float(clip.rate):.5g} fps; use 0 to {nominal - 1}"
            )
        # At a whole rate there is nothing to catch up, whatever was typed.
        return replace(code, drop_frame=code.drop_frame and clip.rate != nominal).count(clip.rate)


def parse_time(value: object) -> Time:
    text = decimal_point(str(value))
    plain = text.lower()
    if match := _SECONDS.fullmatch(plain):
        return Time(text, "seconds", float(match[1]) / (1000 if match[3] == "ms" else 1))
    if match := _FRAMES.fullmatch(plain):
        return Time(text, "frames", int(match[1]))
    if match := _PERCENT.fullmatch(plain):
        return Time(text, "percent", float(match[1]))
    if match := _CLOCK.fullmatch(plain):
        return Time(text, "seconds", _clock(match[1], match[2], match[3]))
    if code := Timecode.parse(plain):
        return Time(text, "timecode", code.seconds, code)
    raise InputError(f"{text!r} is not a time; write 2.5s, 60f, 40%, 1:02.5 or 00:01:02:12")


def read_time(key: str, value: object) -> Time | None:
    """The time that was typed for `key`, if any."""
    with locating(value, f"{key}: "):
        return None if value is None else parse_time(value)


def frame_at(clip: Clip, seconds: float) -> int:
    """The first frame at or after a time; `clip.frames` if there is none."""
    return int(clip.times.searchsorted(seconds - TIME_TOLERANCE))


def _clock(hours: str | None, minutes: str, seconds: str) -> float:
    return int(hours or 0) * 3600 + int(minutes) * 60 + float(seconds)


def _time_of(clip: Clip, index: int) -> float:
    if index < clip.frames:
        return float(clip.times[index])
    return clip.duration + (index - clip.frames) / float(clip.rate)


def _steady_rate(clip: Clip) -> bool:
    """Whether counting frames at the clip's rate ends within a frame of its last one."""
    return abs(float(clip.times[-1]) * float(clip.rate) - (clip.frames - 1)) < 1
