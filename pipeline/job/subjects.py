"""The `subjects` key: checked as a job writes it, and set against one clip."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

from ...models.errors import InputError, suggestion
from ...models.subjects import coco
from ...stages.cues import Target, parse_target
from ...stages.media.read.clip import Clip, probe
from ...stages.media.read.maps import probe_depth
from ...stages.subjects.settings import Click, NamedSubject, SubjectSettings
from ..scalars import number, word
from .document import check_keys, located, locating
from .times import Time, frame_at, read_time

MAX_SUBJECTS = 32
MAX_FIXES = 1000
SUBJECT_KEYS = tuple(field.name for field in dataclasses.fields(SubjectSettings))
FIX_KEYS = ("at", "add", "remove")


def check_subjects(subjects: Mapping[str, SubjectSettings]) -> None:
    """Check everything that can be known without opening a file."""
    if len(subjects) > MAX_SUBJECTS:
        raise InputError(f"subjects has {len(subjects)} names; use {MAX_SUBJECTS} at most")
    for name, subject in subjects.items():
        key = f"subjects.{name}"
        _check_name(name)
        if subject.pick is None and subject.matte is None:
            raise located(name, f"{key} has no `pick` or `matte`; write {{pick: [0.3, 0.55]}}")
        if subject.pick is not None and subject.matte is not None:
            raise located(subject.matte, f"{key} has both `pick` and `matte`; keep one")
        if subject.matte == "-":
            raise located(subject.matte, f"{key}.matte cannot be a pipe; name a file")
        if subject.matte is not None and subject.fixes:
            raise located(subject.fixes, f"{key}.fixes correct a pick, not a matte; remove them")
        _pick(key, subject.pick)
        read_time(f"{key}.at", subject.at)
        _depth(key, subject.depth)
        _fixes(key, subject.fixes)


def place_subjects(
    subjects: Mapping[str, SubjectSettings], clip: Clip, start: int, stop: int
) -> tuple[NamedSubject, ...]:
    """The subjects of a render of frames [start, stop), with their mattes probed."""
    placed = []
    for name, subject in subjects.items():
        key = f"subjects.{name}"
        at = read_time(f"{key}.at", subject.at)
        index = start if at is None else frame_at(clip, at.inside(clip, f"{key}.at is"))
        fixes = tuple(
            Click(frame_at(clip, time.inside(clip, f"{key} fix {count} is at")), point, add)
            for count, (time, point, add) in enumerate(_fixes(key, subject.fixes), 1)
        )
        matte, matte_start = None, 0
        if subject.matte is not None:
            matte, matte_start = probe_maps(f"{key}.matte", subject.matte, clip, start, stop)
            if matte.kind != "still" and not 0 <= index - matte_start < matte.frames:
                raise InputError(f"{key}.at is {subject.at}, outside its matte; move it into range")
        pick, depth = _pick(key, subject.pick), _depth(key, subject.depth)
        placed.append(NamedSubject(str(name), index, pick, fixes, depth, matte, matte_start))
    return tuple(placed)


def probe_maps(key: str, path: str, clip: Clip, start: int, stop: int) -> tuple[Clip, int]:
    """A matte or depth map of the user's, and the input's frame that its first frame belongs to."""
    with locating(None, f"{key}: "):
        maps = (probe_depth if key == "depth.source" else probe)(str(path))
    if maps.kind == "still" or maps.frames == clip.frames:
        return maps, 0
    if maps.frames != stop - start:
        also = f", or of its range ({stop - start})" if stop - start < clip.frames else ""
        raise InputError(
            f"{key} has {maps.frames} frames and the input has {clip.frames}; "
            f"give one image, or a map for each frame of the input{also}"
        )
    return maps, start


def _check_name(name: str) -> None:
    with contextlib.suppress(InputError):
        if parse_target(name, [name]).kind == "subject" and name == word(name):
            return
    raise located(
        name, f"a cue cannot name the subject {name!r}; use a lower-case word such as host"
    )


def _pick(key: str, value: Any) -> Target | None:
    if value is None:
        return None
    if isinstance(value, list | tuple):
        return _place(f"{key}.pick", value)
    with contextlib.suppress(InputError):
        if (target := parse_target(value)).kind in ("point", "box", "name"):
            return target
    hint = suggestion(coco.EVERYDAY_WORDS.get(word(value), word(value)), coco.NAMES)
    raise located(
        value,
        f"{key}.pick is {value!r:.60}; {hint}use a point [x, y], a box [x0, y0, x1, y1] or a COCO"
        " name such as person",
    )


def _place(key: str, value: Any) -> Target:
    try:
        return parse_target(value)
    except InputError as error:
        raise located(value, key + str(error).removeprefix("focus")) from None


def _depth(key: str, value: Any) -> float | None:
    if value is None:
        return None
    with contextlib.suppress(InputError):
        if 0 <= (disparity := number(value)) <= 1:
            return disparity
    raise located(value, f"{key}.depth is {value!s:.60}; use a disparity from 0 (far) to 1 (near)")


def _fixes(key: str, fixes: Any) -> list[tuple[Time, tuple[float, float], bool]]:
    example = "{at: 2s, add: [0.7, 0.8]}"
    if not isinstance(fixes, list):
        raise located(fixes, f"{key}.fixes is a list of clicks; write each like {example}")
    if len(fixes) > MAX_FIXES:
        raise located(fixes, f"{key} has {len(fixes)} fixes; use {MAX_FIXES} at most")
    clicks = []
    for count, fix in enumerate(fixes, 1):
        place = f"{key} fix {count}"
        if not isinstance(fix, dict):
            raise located(fix, f"{place} is a bare value; write it like {example}")
        check_keys(fix, FIX_KEYS, place)
        time = read_time(f"{place}, at", fix.get("at"))
        verbs = [verb for verb in ("add", "remove") if fix.get(verb) is not None]
        if time is None or len(verbs) != 1:
            raise located(fix, f"{place} needs `at` and one of `add` and `remove`, as {example}")
        verb, point = verbs[0], fix[verbs[0]]
        if not isinstance(point, list | tuple) or len(point) != 2:
            raise located(point, f"{place}, {verb} is {point!r:.60}; use a point [x, y]")
        clicks.append((time, _place(f"{place}, {verb}", point).value, verb == "add"))
    return clicks
