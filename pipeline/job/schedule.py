"""The `focus` and `blur` keys: cues as a job writes them, and as one clip times them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...stages.cues import TIME_TOLERANCE, Cue, Target, parse_blur, parse_target
from ...stages.media.read.clip import Clip
from ..scalars import boolean, decimal_point, word
from .document import check_keys, located, locating
from .times import Time, parse_time

MAX_CUES = 1000
CUE_KEYS = ("at", "to", "over", "ease", "track")


@dataclass(frozen=True)
class WrittenCue:
    at: Time | None
    """None is the first rendered frame."""
    to: Any
    over: Time
    ease: str = "smooth"
    track: bool = True


def listed_cues(value: Any) -> list[Any]:
    """A `focus` or `blur` value, which is a list of cues, one cue or a bare value, as a list."""
    if isinstance(value, dict):
        return [value]
    listed = isinstance(value, list) and any(isinstance(item, dict) for item in value)
    return value if listed else [{"to": value}]


def read_cues(key: str, value: Any, subjects: Collection[str] = ()) -> list[WrittenCue]:
    """Check a `focus` or `blur` value."""
    value = listed_cues(value)
    if len(value) > MAX_CUES:
        raise located(value, f"{key} has {len(value)} cues; use {MAX_CUES} at most")
    return [_read_cue(key, cue, number, subjects) for number, cue in enumerate(value, 1)]


def time_cues(
    key: str, value: Any, clip: Clip, start: float, subjects: Collection[str] = ()
) -> list[Cue]:
    """The cues in seconds and in order, for a render that begins at `start`."""
    written, cues = read_cues(key, value, subjects), []
    for number, cue in enumerate(written, 1):
        at = cue.at.inside(clip, f"{key} cue {number} is at") if cue.at else start
        cues.append(Cue(at, cue.to, cue.over.length(clip, at), cue.ease, cue.track))
    # A first cue without a time stays first even when the range starts after later cues.
    if len(cues) > 1 and written[0].at is None:
        cues[0] = replace(cues[0], at=0.0)
    return sorted(cues, key=lambda cue: cue.at)


def lead_in(tracks: Sequence[Sequence[Cue]], time: float) -> float:
    """How early analysis must begin for the lens to be in the right place at `time`.

    That is the start of a move that is under way, or the frame on which the subject now in
    focus was pointed out.
    """
    earliest = time
    for cues in tracks:
        needed = time
        for cue in reversed([cue for cue in cues if cue.at <= time + TIME_TOLERANCE]):
            moving = under_way(cue, needed) and cue is not cues[0]
            pointed = isinstance(cue.to, Target) and cue.to.kind in ("point", "box", "name")
            if moving or pointed:
                needed = min(needed, cue.at)
            if not moving:
                break
        earliest = min(earliest, needed)
    return earliest


def under_way(cue: Cue, time: float) -> bool:
    return cue.at <= time + TIME_TOLERANCE and cue.progress(time) < 1


def _read_cue(key: str, cue: Any, number: int, subjects: Collection[str]) -> WrittenCue:
    example = f"{{at: 2s, to: {'far' if key == 'focus' else 30}}}"
    if not isinstance(cue, dict):
        raise located(cue, f"{key} cue {number} is a bare value; write it like {example}")
    check_keys(cue, CUE_KEYS, f"{key} cue {number}")
    given = {name: value for name, value in cue.items() if value is not None}
    for name in ("to", "at")[: 1 if number == 1 else 2]:
        if name not in given:
            raise located(cue, f"{key} cue {number} has no `{name}`; write it like {example}")

    def read(name: str, reader: Callable[[Any], Any], default: object = None) -> Any:
        value = given.get(name, default)
        with locating(value or cue, "" if name == "to" else f"{key} cue {number}, {name}: "):
            return None if value is None else reader(value)

    def goal(value: Any) -> object:
        if key == "focus" and isinstance(value, str) and word(value) in subjects:
            return Target("subject", word(value))
        value = decimal_point(value)
        return parse_target(value, subjects) if key == "focus" else parse_blur(value)

    return WrittenCue(
        at=read("at", parse_time),
        to=read("to", goal),
        over=read("over", parse_time, "1s"),
        ease=read("ease", lambda value: Cue(0, None, ease=str(value).lower()).ease, "smooth"),
        track=read("track", boolean, True),
    )
