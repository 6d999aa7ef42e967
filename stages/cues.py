"""What a job asks of the lens: cues, their targets and easings, and the units of blur."""

from __future__ import annotations

import math
import re
from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ..models.errors import InputError, suggestion
from ..models.lens.optics import blur_of_f_stop
from ..models.subjects import coco

if TYPE_CHECKING:
    import numpy as np

BLUR_LINES = 1080
"""Blur is counted in pixels of a frame with this short side."""

MAX_BLUR = 300.0

TIME_TOLERANCE = 1e-6
"""A cue starts on the first frame whose time is no more than this before its `at`."""

EASES: dict[str, Callable[[float], float]] = {
    "smooth": lambda t: t * t * (3 - 2 * t),
    "linear": lambda t: t,
    "in": lambda t: t * t,
    "out": lambda t: t * (2 - t),
    "cut": lambda t: 1.0,
}
"""The share of a move that is done after share `t` of its time."""

SENSORS = {
    "full-frame": 36.0,
    "super-35": 24.89,
    "aps-c": 23.6,
    "micro-four-thirds": 17.3,
    "one-inch": 13.2,
    "super-16": 12.52,
    "medium-format": 43.8,
}
"""Long sides in millimetres."""

_TARGET_FORMS = (
    "a disparity from 0 to 1, near, far, auto, action, [x, y], [x0, y0, x1, y1] or a COCO name"
    " such as person"
)


@dataclass(frozen=True)
class Target:
    """What to focus on."""

    kind: Literal["disparity", "near", "far", "auto", "action", "point", "box", "name", "subject"]
    value: Any = None
    """A float for a disparity, a tuple of fractions for a point or box, a str for a COCO
    name or for one of the job's `subjects`."""


AUTO = Target("auto")
ACTION = Target("action")
"""It becomes subjects and cues before any stage sees it: see `pipeline.job.action`."""


@dataclass(frozen=True)
class Blur:
    """An amount of blur, in the unit it was given in."""

    amount: float
    unit: Literal["k", "px", "f"] = "k"

    def strength(self, camera: CameraSettings, lines: int, aspect: float, focus: float) -> float:
        """K, for a source with `lines` pixels on its short side and `aspect` long over short."""
        if self.unit == "k":
            return self.amount
        if self.unit == "px":
            return self.amount * BLUR_LINES / lines
        radius = blur_of_f_stop(self.amount, camera.focal_length, camera.near, camera.far, focus)
        return radius / camera.sensor_width * BLUR_LINES * aspect

    def __str__(self) -> str:
        return {"k": "{:g}", "px": "{:g}px", "f": "f/{:g}"}[self.unit].format(self.amount)


@dataclass(frozen=True)
class Cue:
    """One move of the focus or the aperture. Times are in seconds."""

    at: float
    to: Any
    """A `Target` or a `Blur`, or whatever `parse_target` or `parse_blur` makes one of."""
    over: float = 1.0
    ease: str = "smooth"
    track: bool = True

    def __post_init__(self) -> None:
        if self.ease not in EASES:
            raise InputError(
                f"ease is {self.ease!r}; {suggestion(str(self.ease), EASES)}use {', '.join(EASES)}"
            )
        for key, seconds in (("at", self.at), ("over", self.over)):
            if not 0 <= seconds < math.inf:
                raise InputError(f"{key} is {seconds:g} s; use a time of 0 or more")

    def progress(self, time: float) -> float:
        """The share of the move that is done at `time`, which is not before the cue."""
        elapsed = max(time - self.at, 0.0)
        if elapsed >= self.over - TIME_TOLERANCE:
            return 1.0
        return EASES[self.ease](elapsed / self.over)


class Move(NamedTuple):
    """A focus cue as one shot plays it."""

    cue: Cue
    frame: int
    """Where it starts, and where its target is read."""
    pulled: bool
    """Whether the lens travels there, and is not there at once."""
    required: bool
    """Whether that is the cue's own frame, on which a name must be found."""

    @property
    def key(self) -> tuple[int, Target]:
        """What it points out depends on these alone."""
        return self.frame, self.cue.to


def moves(cues: Sequence[Cue], times: np.ndarray, opening: int) -> list[Move]:
    """What the lens does in a shot that opens on that frame, if it goes on for long enough.

    Moves from number to number run on through a cut. Every other move is over, since a distance
    that was measured in the last shot means nothing in this one.
    """
    first, *rest = cues or [Cue(0.0, AUTO)]
    if first.to.kind not in ("point", "box", "name"):
        first = replace(first, at=0.0)  # It holds from the start, and needs no frame of its own.
    timed = [(cue, bisect_left(times, cue.at - TIME_TOLERANCE)) for cue in (first, *rest)]
    due = [(cue, frame) for cue, frame in timed if frame <= opening]
    found = [] if due else [Move(first, opening, False, False)]
    for count, (cue, frame) in enumerate(due, 1):
        if cue.to.kind == "disparity" or opening == 0:
            found.append(Move(cue, opening, bool(found), True))
        elif count < len(due):
            found.clear()
        else:
            stale = frame < opening and cue.to.kind in ("point", "box")
            found = [Move(Cue(cue.at, AUTO) if stale else cue, opening, False, frame == opening)]
    return found + [Move(cue, frame, True, True) for cue, frame in timed[len(due) :]]


@dataclass
class CameraSettings:
    """The camera that an f-stop refers to. Other units of blur ignore it."""

    focal_length: float = 50.0
    """Millimetres."""
    sensor: str = "full-frame"
    """A name from `SENSORS`, or the millimetres that the picture's long side covers."""
    near: float = 1.0
    """Metres to what has disparity 1."""
    far: float = 20.0
    """Metres to what has disparity 0; may be infinite."""

    @property
    def sensor_width(self) -> float:
        given = _plain(self.sensor)
        for name, width in SENSORS.items():
            if given == _plain(name):
                return width
        width = _number(given.removesuffix("mm"))
        if width is None or not 1 <= width <= 300:
            raise InputError(
                f"camera.sensor is {self.sensor!r}; {suggestion(given, SENSORS)}use its long side"
                f" in mm (1 to 300) or one of {', '.join(SENSORS)}"
            )
        return width

    def validate(self) -> None:
        if not 1 <= self.focal_length <= 2000:
            raise InputError(f"camera.focal_length is {self.focal_length:g}; use 1 to 2000 (mm)")
        _ = self.sensor_width
        if not self.focal_length / 1000 < self.near < math.inf:
            raise InputError(
                f"camera.near is {self.near:g}; use a distance in metres beyond the focal length,"
                f" {self.focal_length / 1000:g}"
            )
        if not self.far > self.near:
            raise InputError(
                f"camera.far is {self.far:g}; use a distance in metres beyond camera.near,"
                f" {self.near:g}"
            )


def parse_target(value: object, subjects: Collection[str] = ()) -> Target:
    """Read a focus target as a job gives it: a number, a list or a word.

    `subjects` are the job's own names, in lower case. They win over `action` and COCO's.
    """
    if isinstance(value, Target):
        return value
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return _place(list(value))
    disparity = _number(value)
    if disparity is not None:
        if not 0 <= disparity <= 1:
            raise InputError(f"focus is {disparity:g}; use a disparity from 0 (far) to 1 (near)")
        return Target("disparity", disparity)
    if not isinstance(value, str):
        raise InputError(f"focus is {value!r:.60}; use {_TARGET_FORMS}")
    word = _plain(value)
    for kind in ("near", "far", "auto"):
        if word == kind:
            return Target(kind)
    if (own := value.strip().lower()) in subjects:
        return Target("subject", own)
    if word == "action":
        return ACTION
    for name in coco.NAMES:
        if word == _plain(name):
            return Target("name", name)
    meant = coco.EVERYDAY_WORDS.get(value.strip().lower())
    hint = suggestion(meant or value, (*subjects, "near", "far", "auto", "action", *coco.NAMES))
    forms = ", ".join([*subjects, _TARGET_FORMS])
    raise InputError(f"focus is {value!r:.60}; {hint}use {forms}")


def parse_blur(value: object) -> Blur:
    """Read an amount of blur as a job gives it: 30, "24px" or "f/1.8"."""
    if isinstance(value, Blur):
        return value
    text = value.strip().lower() if isinstance(value, str) else ""
    if (stop := re.fullmatch(r"[fƒ] ?/?(.+)", text)) and (f_number := _number(stop[1])) is not None:
        if not 0.5 <= f_number <= 128:
            raise InputError(f"blur is f/{f_number:g}; use f/0.5 to f/128")
        return Blur(f_number, "f")
    if text.endswith("px") and (pixels := _number(text[:-2])) is not None:
        if not 0 <= pixels < math.inf:
            raise InputError(f"blur is {pixels:g}px; use 0px or more")
        return Blur(pixels, "px")
    amount = _number(value)
    if amount is None:
        raise InputError(
            f"blur is {value!r:.60}; use a radius at 1080 lines (30), source pixels (24px) or an"
            " f-stop (f/1.8)"
        )
    if not 0 <= amount <= MAX_BLUR:
        raise InputError(f"blur is {amount:g}; use 0 to {MAX_BLUR:g}")
    return Blur(amount)


def _place(items: list[object]) -> Target:
    numbers = [number for item in items[:5] if (number := _number(item)) is not None]
    if len(numbers) != len(items) or len(items) not in (2, 4):
        raise InputError(f"focus is {items!r:.60}; use a point [x, y] or a box [x0, y0, x1, y1]")
    shown = f"[{', '.join(f'{number:g}' for number in numbers)}]"
    if not all(0 <= number <= 1 for number in numbers):
        raise InputError(
            f"focus is {shown}; use fractions of the picture from 0 to 1, not pixels:"
            " [0.5, 0.5] is its centre"
        )
    if len(numbers) == 2:
        return Target("point", tuple(numbers))
    if numbers[0] >= numbers[2] or numbers[1] >= numbers[3]:
        raise InputError(f"focus is {shown}; a box is [x0, y0, x1, y1], with x0 < x1 and y0 < y1")
    return Target("box", tuple(numbers))


def _number(value: object) -> float | None:
    """`value` as a float, if it is a number or spells one with a decimal point or comma."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return None


def _plain(word: object) -> str:
    """`word` in lower case, without the separators that people spell in several ways."""
    return re.sub(r"(?<=[a-z])[\s_-]+", "", str(word).strip().lower())
