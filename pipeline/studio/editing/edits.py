"""The part of a job that the page may change, and how the page is told of it."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from ....models.errors import InputError
from ....stages.cues import Blur
from ....stages.subjects.settings import SubjectSettings
from ...job.loading import CUE_TRACKS, LOOKS, Layer, build_job, by_key, file_layer, looks, schema
from ...job.plan import Plan
from ...job.schedule import listed_cues, read_cues, time_cues
from ...job.schema import Job
from ...job.subjects import SUBJECT_KEYS
from ...job.times import frame_at

SECTIONS = ("focus", "blur", "look", "lens", "camera")
"""None of them holds a path."""


def editable_keys() -> list[str]:
    return [key for key in schema() if key.split(".")[0] in SECTIONS]


def editable(layer: Layer) -> Layer:
    """The editable keys that `layer` sets: cues as they were typed, the rest as they are read."""
    keys, job = editable_keys(), build_job(layer)
    own = [key for key, value in layer.items() if key in keys and value is not None]
    subjects = {name: _subject(name, subject) for name, subject in job.subjects.items()}
    return _values(job, own) | ({"subjects": subjects} if subjects else {})


def with_edits(layer: Layer, edits: Layer) -> Layer:
    """`layer`, with `edits` in place of all its editable keys. A null in `layer` stays one.

    Its subjects stay too, unless `edits` has `subjects`.
    """
    keys, edits = editable_keys(), dict(edits)
    if "subjects" in edits:
        subjects = _subject_keys(edits.pop("subjects"), layer)
        layer = {key: value for key, value in layer.items() if key.split(".")[0] != "subjects"}
        layer |= subjects
    for key in edits:
        if key not in keys:
            sections = ", ".join(("subjects", *SECTIONS))
            raise InputError(f"the page cannot set {key!r:.60}; it sets {sections}")
    return {key: value for key, value in layer.items() if key not in keys or value is None} | edits


def for_page(edits: Layer, plan: Plan) -> dict[str, Any]:
    """`edits`, with each cue's place in the clip."""
    names = edits.get("subjects", plan.job.subjects)
    return edits | {key: _cues(key, edits[key], plan, names) for key in CUE_TRACKS if key in edits}


def presets(plan: Plan) -> dict[str, Any]:
    """What lies under the job's own keys: the defaults, and the keys that each look sets."""
    return {
        "defaults": for_page(_values(build_job(), editable_keys()), plan),
        "looks": {
            name: for_page(editable(file_layer(LOOKS / f"{name}.yaml")), plan) for name in looks()
        },
    }


def _subject(name: str, subject: SubjectSettings) -> dict[str, Any]:
    """In place of a matte's path the page has the name under which the job gave it."""
    keys = vars(subject) | {"matte": subject.matte and name}
    return {key: value for key, value in keys.items() if value not in (None, [])}


def _subject_keys(subjects: Any, layer: Layer) -> Layer:
    if not isinstance(subjects, dict) or not all(isinstance(s, dict) for s in subjects.values()):
        raise InputError("subjects holds keys; write it like {host: {pick: [0.3, 0.55]}}")
    found: Layer = {}
    for name, subject in subjects.items():
        if not name or "." in name:
            raise InputError(f"a subject cannot be called {name!r:.60}; use a word such as host")
        for key, value in (subject or {"pick": None}).items():
            if key == "matte":
                value = layer.get(f"subjects.{value}.matte")
            if key not in SUBJECT_KEYS or (key == "matte" and value is None):
                raise InputError(f"the page cannot set {f'subjects.{name}.{key}'!r:.60}")
            found[f"subjects.{name}.{key}"] = value
    return found


def _cues(key: str, value: Any, plan: Plan, names: Collection[str]) -> list[dict[str, Any]]:
    value = listed_cues(value)
    # A first cue without a time is at the range's start if it is alone, and else before all others.
    untimed = float(plan.clip.times[plan.start]) if len(value) == 1 else 0.0
    cues = []
    for written, read in zip(value, read_cues(key, value, names), strict=True):
        (cue,) = time_cues(key, [written], plan.clip, untimed, names)
        to = read.to
        kind, amount = (to.unit, to.amount) if isinstance(to, Blur) else (to.kind, to.value)
        cues.append(
            {
                "written": written,
                "time": cue.at,
                "frame": frame_at(plan.clip, cue.at),
                "seconds": cue.over,
                "ease": cue.ease,
                "track": cue.track,
                "kind": kind,
                "value": amount,
            }
        )
    return sorted(cues, key=lambda cue: cue["time"])


def _values(job: Job, keys: Collection[str]) -> Layer:
    """Infinity is text, since JSON lacks it and `camera.far` may be it."""
    values = by_key(job)
    return {key: "inf" if values[key] == math.inf else values[key] for key in keys}
