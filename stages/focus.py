"""Play the focus and blur cues: set each frame's focus, blur, sharp zone and subject."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..models.errors import InputError
from .cues import (
    MAX_BLUR,
    TIME_TOLERANCE,
    Blur,
    CameraSettings,
    Cue,
    Target,
    parse_blur,
    parse_target,
)
from .frame import Box, Frame

_AUTO = Target("auto")
_READ_ON_ITS_FRAME = ("point", "box", "name")


@dataclass
class FocusSettings:
    focus: list[Cue] = field(default_factory=list)
    """No cues means `auto`."""
    blur: list[Cue] = field(default_factory=list)
    """No cues means no blur."""
    camera: CameraSettings = field(default_factory=CameraSettings)
    sharp_zone: float | None = None
    """None: 0 with the user's own map, and otherwise enough to keep the subject sharp all over."""
    source_lines: int = 1080
    """The source's short side, which blur in `px` refers to."""
    device: str = "cpu"
    """Where the detector runs."""
    times: np.ndarray | None = None
    """The time of every frame of the input. With it, a run that starts partway knows which cues
    fall on its first frame even if the frame rate varies."""

    def validate(self, aspect: float = 16 / 9) -> None:
        """`aspect` is the picture's long side over its short one."""
        self.camera.validate()
        for cue in self.focus:
            parse_target(cue.to)
        for cue in self.blur:
            blur = parse_blur(cue.to)
            strength = blur.strength(self.camera, self.source_lines, aspect, focus=1.0)
            if strength > MAX_BLUR:
                cure = "a higher f-number, a shorter camera.focal_length or a larger camera.near"
                raise InputError(
                    f"blur is {blur}, which comes to {strength:.0f} at 1080 lines and the limit is"
                    f" {MAX_BLUR:g}; use {cure if blur.unit == 'f' else 'less'}"
                )


class Aim(Protocol):
    """Where a cue wants the lens, kept up to date through one shot."""

    focus: float
    zone: float
    subject: Box | None

    def advance(self, frame: Frame, seconds: float) -> None: ...


TakeAim = Callable[[Target, Frame, bool, str, bool], Aim]


def focus(
    frames: Iterable[Frame], settings: FocusSettings, take_aim: TakeAim | None = None
) -> Iterator[Frame]:
    """`take_aim` stands in for `aims.take_aim`, for a caller that remembers what was tracked."""
    focus_cues = _focus_cues(settings)
    blur_cues = _in_order([replace(cue, to=parse_blur(cue.to)) for cue in settings.blur], Blur(0))
    aperture = _Aperture(blur_cues, settings)
    puller: _Puller | None = None
    before = 0.0
    for frame in frames:
        if puller is None:
            settings.validate(_aspect(frame))
            before = _time_before(frame, settings.times)
        if puller is None or (frame.motion is not None and frame.motion.cut):
            puller = _Puller(focus_cues, frame, before, settings.device, take_aim or _measure)
        else:
            puller.advance(frame, frame.time - before)
        before = frame.time

        frame.focus, zone = puller.lens(frame.time)
        frame.subject = puller.subject
        frame.blur = aperture.blur(frame)
        if settings.sharp_zone is not None:
            frame.sharp_zone = settings.sharp_zone
        else:
            frame.sharp_zone = 0.0 if frame.given else zone
        yield frame


class Reading(NamedTuple):
    """A cue's target, and the frame on which it is looked for."""

    cue: Cue
    frame: int
    required: bool
    """Whether that is the cue's own frame, on which a name must be found."""


def readings(settings: FocusSettings, opening: int) -> list[Reading]:
    """What `focus` will read in a shot that opens on that frame, if it goes on for long enough."""
    times = settings.times
    assert times is not None
    cues = _focus_cues(settings)
    waiting = deque(cues)
    due = list(_due(waiting, float(times[opening])))
    before = float(times[opening - 1]) if opening else -math.inf
    starts = _starts(due, before, opening) if due else [(cues[0], False, False)]
    found = [Reading(cue, opening, required) for cue, _, required in starts]
    later = np.searchsorted(times, [cue.at - TIME_TOLERANCE for cue in waiting]).tolist()
    return found + [Reading(cue, index, True) for cue, index in zip(waiting, later, strict=True)]


def _starts(due: list[Cue], before: float, opening: int) -> Iterator[tuple[Cue, bool, bool]]:
    """The cues that a shot begins with, whether each is pulled to, and whether it is on its frame.

    Moves from number to number are replayed, so they run on through a cut. Every other move is
    over: a distance measured in the last shot means nothing in this one.
    """
    known = False
    for cue in due:
        its_frame = cue.at > before + TIME_TOLERANCE
        if cue.to.kind == "disparity" or (its_frame and opening == 0):
            yield cue, known, True
            known = True
            continue
        known = False
        if cue is due[-1]:
            stale = not its_frame and cue.to.kind in ("point", "box")
            yield Cue(cue.at, _AUTO) if stale else cue, False, its_frame


class _OnSubject:
    """The subjects stage has done the following."""

    def __init__(self, cue: Cue, frame: Frame) -> None:
        self._cue, body = cue, frame.subjects[cue.key]
        self.focus, self.zone = body.focus, body.zone
        self.subject = body.box if cue.track else None

    def advance(self, frame: Frame, seconds: float) -> None:
        if self._cue.track:
            body = frame.subjects[self._cue.key]
            self.focus, self.zone, self.subject = body.focus, body.zone, body.box


@dataclass
class _Number:
    focus: float
    zone: float = 0.0
    subject: Box | None = None

    def advance(self, frame: Frame, seconds: float) -> None:
        pass


class _Puller:
    """The focus through one shot. It depends on no frame from before the shot."""

    def __init__(
        self, cues: list[Cue], frame: Frame, before: float, device: str, take_aim: TakeAim
    ) -> None:
        """`before` is the time of the frame before the shot."""
        self._device, self._measure = device, take_aim
        self._waiting = deque(cues)
        self._cue = cues[0]
        self._aim: Aim = _Number(0.0)
        self._origin: tuple[float, float] | None = None
        """The focus and zone that the move began from; None if the lens went straight there."""

        due = list(_due(self._waiting, frame.time))
        if not due:
            # The first cue holds from the start, but its frame is yet to come. Unless its subject
            # has been followed back to here, the same place, or name, is read on this frame.
            known = self._cue.to.kind == "name" or self._cue.key in frame.subjects
            cue = replace(self._cue, track=self._cue.track and known)
            self._aim = self._take_aim(cue, frame, required=False)
        for cue, pull, required in _starts(due, before, frame.index):
            self._start(cue, frame, pull, required)

    @property
    def subject(self) -> Box | None:
        return self._aim.subject

    def advance(self, frame: Frame, seconds: float) -> None:
        self._aim.advance(frame, max(seconds, 0.0))
        for cue in _due(self._waiting, frame.time):
            self._start(cue, frame, pull=True)

    def lens(self, time: float) -> tuple[float, float]:
        """The focus and the sharp zone. Only the aim is damped, so a move lands on time."""
        if self._origin is None:
            return self._aim.focus, self._aim.zone
        share = self._cue.progress(time)
        focus, zone = self._origin
        return _mix(focus, self._aim.focus, share), _mix(zone, self._aim.zone, share)

    def _start(self, cue: Cue, frame: Frame, pull: bool, required: bool = True) -> None:
        self._origin = self.lens(cue.at) if pull else None
        self._cue, self._aim = cue, self._take_aim(cue, frame, required)

    def _take_aim(self, cue: Cue, frame: Frame, required: bool) -> Aim:
        if cue.to.kind == "disparity":
            return _Number(cue.to.value)
        if cue.key in frame.subjects:
            return _OnSubject(cue, frame)
        return self._measure(cue.to, frame, cue.track, self._device, required)


class _Aperture:
    """The blur, which cuts do not affect."""

    def __init__(self, cues: list[Cue], settings: FocusSettings) -> None:
        self._settings = settings
        self._waiting = deque(cues)
        self._cue = self._waiting.popleft()
        self._origin: dict[Blur, float] = {self._cue.to: 1.0}
        """Where the move began, as shares of earlier amounts: an f-stop has no K of its own until
        the focus is known."""

    def blur(self, frame: Frame) -> float:
        for cue in _due(self._waiting, frame.time):
            self._origin, self._cue = self._shares(cue.at), cue
        camera, lines = self._settings.camera, self._settings.source_lines
        return sum(
            share * amount.strength(camera, lines, _aspect(frame), frame.focus)
            for amount, share in self._shares(frame.time).items()
        )

    def _shares(self, time: float) -> dict[Blur, float]:
        done = self._cue.progress(time)
        shares = {amount: share * (1 - done) for amount, share in self._origin.items()}
        shares[self._cue.to] = shares.get(self._cue.to, 0.0) + done
        shares = {amount: share for amount, share in shares.items() if share > 1e-12}
        return shares if len(shares) > 1 else dict.fromkeys(shares, 1.0)


def _measure(target: Target, frame: Frame, track: bool, device: str, required: bool) -> Aim:
    from .aims import take_aim  # OpenCV, which validating a job does not need

    return take_aim(target, frame, track, device, required)


def _focus_cues(settings: FocusSettings) -> list[Cue]:
    return _in_order([replace(cue, to=parse_target(cue.to)) for cue in settings.focus], _AUTO)


def _in_order(cues: list[Cue], default: Target | Blur) -> list[Cue]:
    """The cues by time, with the first moved to the start unless it needs its own frame."""
    first, *rest = sorted(cues, key=lambda cue: cue.at) or [Cue(0.0, default)]
    if isinstance(first.to, Target) and first.to.kind in _READ_ON_ITS_FRAME:
        return [first, *rest]
    return [replace(first, at=0.0), *rest]


def _due(waiting: deque[Cue], time: float) -> Iterator[Cue]:
    while waiting and waiting[0].at <= time + TIME_TOLERANCE:
        yield waiting.popleft()


def _time_before(frame: Frame, times: np.ndarray | None) -> float:
    if frame.index == 0:
        return -math.inf
    if times is not None:
        return float(times[frame.index - 1])
    return frame.time * (frame.index - 1) / frame.index


def _aspect(frame: Frame) -> float:
    return max(frame.thumb.shape[:2]) / min(frame.thumb.shape[:2])


def _mix(start: float, end: float, share: float) -> float:
    return end if share == 1 else start + share * (end - start)
