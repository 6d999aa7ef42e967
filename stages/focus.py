"""Play the focus and blur cues over the records, and set the lens on each frame."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..models.errors import InputError
from .cues import BLUR_LINES, MAX_BLUR, TIME_TOLERANCE, Blur, CameraSettings, Cue, Move, moves
from .frame import Lens
from .record import ZONE, Bodies, Body, Box, Record

NOTICEABLE = 1.0
"""The least change in a blur's radius that makes a pull, in the source's pixels."""


@dataclass
class FocusSettings:
    times: np.ndarray
    """The time of every frame of the input."""
    focus: list[Cue] = field(default_factory=list)
    """In order of time. No cues means `auto`."""
    blur: list[Cue] = field(default_factory=list)
    """In order of time. No cues means no blur."""
    camera: CameraSettings = field(default_factory=CameraSettings)
    sharp_zone: float | None = None
    """None: 0 with the user's own map, and otherwise enough to keep the subject sharp all over."""
    source_lines: int = 1080
    """The source's short side, which blur in `px` refers to."""
    aspect: float = 16 / 9
    """The picture's long side over its short one."""

    @property
    def relief(self) -> float:
        """The share of its own relief that a subject shows. By default all of it is sharp."""
        return 0.0 if self.sharp_zone is None else max(1 - self.sharp_zone / ZONE, 0.0)

    def strength(self, blur: Blur, focus: float) -> float:
        return blur.strength(self.camera, self.source_lines, self.aspect, focus)

    def validate(self) -> None:
        self.camera.validate()
        for blur in (cue.to for cue in self.blur):
            if (strength := self.strength(blur, focus=1.0)) > MAX_BLUR:
                cure = "a higher f-number, a shorter camera.focal_length or a larger camera.near"
                raise InputError(
                    f"blur is {blur}, which comes to {strength:.0f} at 1080 lines and the limit is"
                    f" {MAX_BLUR:g}; use {cure if blur.unit == 'f' else 'less'}"
                )


def focus(records: Iterable[Record], settings: FocusSettings) -> Iterator[tuple[Record, Lens]]:
    puller, watch = None, _IdlePulls(settings)
    for record in records:
        if puller is None or record.cut:
            puller = FocusPuller(settings, record.index)
        lens = puller.lens(record.index, record.subjects)
        watch.see(puller, record, lens)
        yield record, lens
    watch.end()


class FocusPuller:
    """The lens through one shot. It depends on no frame from before the shot.

    Frames must come in order. Any may be left out but those on which one of `moves` starts.
    """

    def __init__(self, settings: FocusSettings, opening: int) -> None:
        self._settings, self._aperture = settings, _Aperture(settings)
        self.moves = deque(moves(settings.focus, settings.times, opening))
        """Those that are yet to start."""
        self.move, self.previous = self.moves[0], None
        self._aim = Body(0.0, 0.0)
        self._origin: tuple[float, float] | None = None
        """The focus and zone that the move began from; None if the lens went straight there."""

    def lens(self, index: int, subjects: Bodies) -> Lens:
        if self.move.cue.track and self.move.key in subjects:
            self._aim = subjects[self.move.key]
        while self.moves and self.moves[0].frame <= index:
            move = self.moves.popleft()
            self._origin = self._ring(move.cue.at) if move.pulled else None
            self.previous, self.move, target = self.move if move.pulled else None, move, move.cue.to
            is_number = target.kind == "disparity"
            self._aim = Body(target.value, target.value) if is_number else subjects[move.key]
        time, given_zone = float(self._settings.times[index]), self._settings.sharp_zone
        focus, zone = self._ring(time)
        box = self._aim.box if self.move.cue.track else None
        blur = self._aperture.blur(time, focus)
        return Lens(focus, blur, zone if given_zone is None else given_zone, box)

    def _ring(self, time: float) -> tuple[float, float]:
        """The focus and the sharp zone. Only the aim is damped, so a move lands on time."""
        share = self.move.cue.progress(time)
        aim = self._aim.focus + self._settings.relief * self._aim.eye
        if self._origin is None or share == 1:
            return aim, self._aim.zone
        focus, zone = self._origin
        return focus + share * (aim - focus), zone + share * (self._aim.zone - zone)


class _Aperture:
    """The blur, which cuts do not affect."""

    def __init__(self, settings: FocusSettings) -> None:
        self._settings = settings
        self._waiting = deque(settings.blur or [Cue(0.0, Blur(0))])
        self._cue = self._waiting.popleft()
        self._origin: dict[Blur, float] = {self._cue.to: 1.0}
        """Where the move began, as shares of earlier amounts: an f-stop has no K of its own until
        the focus is known."""

    def blur(self, time: float, focus: float) -> float:
        while self._waiting and self._waiting[0].at <= time + TIME_TOLERANCE:
            cue = self._waiting.popleft()
            self._origin, self._cue = self._shares(cue.at), cue
        shares = self._shares(time).items()
        return sum(share * self._settings.strength(amount, focus) for amount, share in shares)

    def _shares(self, time: float) -> dict[Blur, float]:
        done = self._cue.progress(time)
        shares = {amount: share * (1 - done) for amount, share in self._origin.items()}
        shares[self._cue.to] = shares.get(self._cue.to, 0.0) + done
        shares = {amount: share for amount, share in shares.items() if share > 1e-12}
        return shares if len(shares) > 1 else dict.fromkeys(shares, 1.0)


class _IdlePulls:
    """Gives notice of a pull between two subjects that nobody will see, once it is over."""

    def __init__(self, settings: FocusSettings) -> None:
        self._settings = settings
        self._move: Move | None = None
        self._left: Body | None = None
        """The subject that the pull left, as it was last seen. None unless one is being watched."""
        self._most = (0.0, 0.0, 0.0, 0.0)
        """The largest radius of its blur, and then the two distances and the sharp zone."""

    def see(self, puller: FocusPuller, record: Record, lens: Lens) -> None:
        move, before = puller.move, puller.previous and record.subjects.get(puller.previous.key)
        aim = record.subjects.get(move.key)
        if move is not self._move:
            self.end()
            two = before and aim and _are_two(before.box, aim.box)
            self._move, self._left, self._most = move, before if two else None, (0.0,) * 4
        if self._left and aim:
            self._left = before or self._left
            beyond = max(abs(aim.focus - self._left.focus) - lens.sharp_zone, 0.0)
            radius = beyond * lens.blur * self._settings.source_lines / BLUR_LINES
            if lens.blur:
                self._most = max(self._most, (radius, self._left.focus, aim.focus, lens.sharp_zone))
            if move.cue.progress(float(self._settings.times[record.index])) == 1:
                self.end()

    def end(self) -> None:
        radius, left, reached, zone = self._most
        if self._move and self._left and any(self._most) and radius < NOTICEABLE:
            cure = "raise blur, or " if abs(left - reached) > zone else ""
            logging.getLogger("focuspull").warning(
                f"focus: the pull at {self._move.cue.at:.2f} s changes the blur by under a pixel, "
                f"as its subjects are at {left:.2f} and {reached:.2f}; {cure}set them apart with "
                "subjects.NAME.depth"
            )
        self._left = None


def _are_two(one: Box | None, other: Box | None) -> bool:
    """Whether these are two subjects' boxes. Each of one subject's holds the other's centre."""

    def holds(box: Box, inner: Box) -> bool:
        return all(box[n] <= (inner[n] + inner[n + 2]) / 2 <= box[n + 2] for n in (0, 1))

    return bool(one and other and not (holds(one, other) and holds(other, one)))
