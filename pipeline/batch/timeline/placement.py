"""Where a use lies in its file: the one place where a timeline's time becomes a frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from ....models.errors import InputError
from ....stages.media.read.clip import Clip, probe
from ....stages.media.timecode import Timecode, nominal_rate
from ...job.schema import Job
from ...job.times import Time
from .edit import Rendered, Seconds, Use

SLACK = 0.25
"""The share of a frame by which a timeline's times and a file's may disagree."""


@dataclass(frozen=True)
class Placement:
    use: Use
    clip: Clip
    rate: Fraction
    """The file's frames in one of the timeline's seconds."""
    origin: Fraction
    """The timeline's time for the file's first frame."""

    @property
    def length(self) -> float:
        """In frames at the nominal rate, as `position` is."""
        return self.clip.duration * float(self.clip.rate)

    def position(self, time: Seconds) -> float:
        return float((time - self.origin) * self.rate)

    def frame(self, time: Seconds, slack: float = SLACK) -> int:
        """The frame that shows at `time`: -1 before the file, and the last one after it."""
        seconds = (self.position(time) + slack) / float(self.clip.rate)
        return int(self.clip.times.searchsorted(seconds, "right")) - 1

    def holds(self, time: Seconds) -> bool:
        return -SLACK <= self.position(time) <= self.length + SLACK

    @property
    def fits(self) -> bool:
        """A use that only carries another on may start where the file ends."""
        inside = self.position(self.use.start) < self.length - SLACK
        return self.holds(self.use.in_point) and (inside or self.use.continues is not None)

    @property
    def by_timecode(self) -> bool:
        """Whether the file's own timecode agrees with the timeline."""
        origin = self.clip.timecode and _origin(self.use, self.clip.timecode, self.rate)
        return origin is not None and abs(self.position(origin)) <= SLACK

    @property
    def timecode(self) -> Timecode:
        """Of the first frame, as results carry it on. An EDL finds frames by nothing else."""
        use, own = self.use, self.clip.timecode
        if own and (self.by_timecode or use.label is None or use.step):
            return own
        return (use.label or Timecode()).advanced(round(self.origin * self.rate), self.clip.rate)

    def span(self, handles: Time) -> tuple[int, int]:
        extra = round(handles.length(self.clip, 0) * self.clip.rate)
        if handles.unit == "frames":
            extra = int(handles.value)
        first = max(self.frame(self.use.start), 0)
        last = max(self.frame(self.use.end, -SLACK), self.frame(self.use.in_point), first)
        return max(first - extra, 0), min(last + 1 + extra, self.clip.frames)

    def can_start_at(self, frame: int) -> bool:
        """Whether a result may: 50p in a cut at 25 can lose only an even number of frames."""
        return not self.use.step or self._elapsed(frame) / self.rate % self.use.step == 0

    def rendered(self, path: Path, start: int, stop: int, timecode: Timecode) -> Rendered:
        """A result of those frames, from a source whose first frame was given `timecode`."""
        first, rate = self._elapsed(start), self.rate
        code = timecode.advanced(first, self.clip.rate)
        shift = (code.count(self.clip.rate) - first) / rate - self.origin
        length, whole = (self._elapsed(stop) - first) / rate, stop - start == self.clip.frames
        return Rendered(path, first / rate, length, rate, code, self.clip.rate, shift, whole)

    def _elapsed(self, frame: int) -> int:
        """Labels before a frame. At a steady rate, that is its number."""
        clip = self.clip
        return round((clip.times[frame] if frame < clip.frames else clip.duration) * clip.rate)


def place(use: Use, clips: Sequence[Clip]) -> Placement:
    """Of several files with the use's name, its timecode chooses, and then its reel's folder."""
    tried = [_placed(use, clip) for clip in clips]
    best = [placement for placement in tried if placement.fits]
    if not best:
        clip, rate = tried[0].clip, tried[0].rate
        at = (use.label or Timecode()).advanced(math.floor(use.in_point * rate + SLACK), rate)
        raise InputError(
            f"the timeline uses {clip.path} from {at}, but it starts at "
            f"{clip.timecode or Timecode()} and has {clip.frames} frames; "
            "check that it is the file that was cut"
        )
    best = [placement for placement in best if placement.by_timecode] or best
    reels = {name.lower() for name in use.media.names}
    best = [p for p in best if reels & set(Path(p.clip.path.lower()).parent.parts)] or best
    if len(best) > 1:
        raise InputError(
            f"the timeline uses {use.media}, which may be {best[0].clip.path} or "
            f"{best[1].clip.path}; name only the right folder in timeline.media"
        )
    return best[0]


def _placed(use: Use, clip: Clip) -> Placement:
    """The file starts at its timecode, or else where the timeline says, or else at 00:00:00:00."""
    if clip.kind == "sequence" and use.rate and use.rate != clip.rate:
        clip = probe(clip.path, Job(fps=float(use.rate)).sequence_rate)
    # A timeline that calls 23.976 footage 24, or 23.98, still counts its frames.
    same = use.rate and nominal_rate(use.rate) == nominal_rate(clip.rate)
    rate = use.rate if use.rate and same else clip.rate
    if use.step:
        if use.rate and not same:  # The editor was told to play the file at another rate.
            stated = use.available[1] * use.rate if use.available else 0
            rate = use.rate if abs(stated - clip.frames) <= 1 else rate
            use = replace(use, start=-math.inf, end=math.inf)
        return Placement(use, clip, rate, Fraction(0))
    if use.label:
        rate = Fraction(nominal_rate(clip.rate))

    def at(origin: Fraction) -> Placement:
        return Placement(use, clip, rate, origin)

    by_timecode = clip.timecode and at(_origin(use, clip.timecode, rate))
    if use.available is None:
        zero = Timecode(drop_frame=bool(use.label and use.label.drop_frame))
        stated = at(_origin(use, zero, rate))
    else:
        first, last = use.available
        if by_timecode and not (by_timecode.holds(first) and by_timecode.holds(last - 1 / rate)):
            by_timecode = None
        if clip.numbers and use.first_number is not None:
            first -= (use.first_number - clip.numbers[0]) / rate
        stated = at(first)
    return by_timecode if by_timecode and by_timecode.fits else stated


def _origin(use: Use, first: Timecode, rate: Fraction) -> Fraction:
    """The use's time for a frame labelled `first`, on the side of midnight that is nearer to it."""
    if use.label:
        return -first.frames_to(use.label, rate) / rate
    near = round((use.available[0] if use.available else use.in_point) * rate)
    label = Timecode(drop_frame=first.drop_frame).advanced(near, rate)
    return (near - first.frames_to(label, rate)) / rate
