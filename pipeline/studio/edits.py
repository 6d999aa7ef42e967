"""The part of a job that the page may change, and how the page is told of it."""

from __future__ import annotations

import functools
from typing import Any

from ...models.errors import InputError
from ...stages.cues import Blur
from ..jobfile import CUE_TRACKS, LOOKS, Layer, build_job, file_layer, looks, plain, schema
from ..plan import Plan
from ..schedule import read_cues, time_cues
from ..times import frame_at

SECTIONS = ("focus", "blur", "look", "lens", "camera")
"""None of them holds a path."""


def editable_keys() -> list[str]:
    return [key for key in schema() if key.split(".")[0] in SECTIONS]


def editable(layer: Layer) -> Layer:
    keys = editable_keys()
    return {key: plain(value) for key, value in layer.items() if key in keys and value is not None}


def with_edits(layer: Layer, edits: Layer) -> Layer:
    """`layer`, with `edits` in place of all its editable keys."""
    keys = editable_keys()
    for key in edits:
        if key not in keys:
            raise InputError(f"the page cannot set {key!r:.60}; it sets {', '.join(SECTIONS)}")
    return {key: value for key, value in layer.items() if key not in keys or value is None} | edits


def for_page(edits: Layer, plan: Plan) -> dict[str, Any]:
    """Each key's value as the job reads it, and each cue with its place in the clip."""
    job = build_job(edits)
    return {
        key: _cues(key, value, plan)
        if key in CUE_TRACKS
        else _finite(functools.reduce(getattr, key.split("."), job))
        for key, value in edits.items()
    }


def presets(plan: Plan) -> dict[str, Any]:
    """What lies under the job's own keys: the defaults, and the keys that each look sets."""
    job = build_job()
    defaults = {key: functools.reduce(getattr, key.split("."), job) for key in editable_keys()}
    return {
        "defaults": for_page(defaults, plan),
        "looks": {
            name: for_page(editable(file_layer(LOOKS / f"{name}.yaml")), plan) for name in looks()
        },
    }


def _cues(key: str, value: Any, plan: Plan) -> list[dict[str, Any]]:
    if isinstance(value, dict):
        value = [value]
    elif not isinstance(value, list) or not any(isinstance(item, dict) for item in value):
        value = [{"to": value}]
    # A first cue without a time is at the range's start if it is alone, and else before all others.
    untimed = float(plan.clip.times[plan.start]) if len(value) == 1 else 0.0
    cues = []
    for written, read in zip(value, read_cues(key, value), strict=True):
        (cue,) = time_cues(key, [written], plan.clip, untimed)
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


def _finite(value: Any) -> Any:
    """JSON has no infinity, and `camera.far` may be one."""
    return "inf" if value == float("inf") else value
