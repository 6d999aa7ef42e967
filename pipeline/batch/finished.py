"""Whether an output in the record is what a job asks for.

The record's key stands for the request and not for the program, so an upgrade redoes nothing.
Release 0.1.0 hashed its own weights and all its defaults too; the facts here, which must never
change, give those keys again.
"""

from __future__ import annotations

import functools
import hashlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...models import depth as depth_models
from ...models.runtime import hub
from ...stages.storage.digests import content_digest, digest
from ..job.keys import changed
from ..job.loading import build_job, by_key
from ..job.plan import Plan
from ..job.schema import Job
from ..job.times import frame_at

_BUILTIN = "builtin:6db3e5be96087889"
_AUTOMATIC = "depth-anything/Depth-Anything-V2-Small-hf"
_REVISION = 2
_DEFAULTS: dict[str, Any] = {
    "fps": 24.0, "range.start": None, "range.end": None, "look": None, "focus": "auto", "blur": 30,
    "lens.blades": 0, "lens.rotation": 0.0, "lens.gamma": 2.2, "lens.highlights": 0.4,
    "lens.sharp_zone": None, "lens.squeeze": 1.0, "lens.cats_eye": 0.0, "lens.breathing": 0.0,
    "lens.grain": 1.0,
    "camera.focal_length": 50.0, "camera.sensor": "full-frame", "camera.near": 1.0,
    "camera.far": 20.0,
    "depth.model": "auto", "depth.source": None, "depth.near": "white", "depth.steady": True,
    "render.engine": "hybrid", "render.device": "auto",
    "encode.codec": "auto", "encode.quality": None, "encode.preset": "auto", "encode.options": {},
}  # fmt: skip
_LOOKS: dict[str | None, dict[str, Any]] = {
    "anamorphic": {"blur": 40, "lens.squeeze": 2.0, "lens.highlights": 0.6, "lens.cats_eye": 0.3,
                   "lens.breathing": 0.035},
    "cinema": {"blur": 36, "lens.blades": 11, "lens.highlights": 0.5, "lens.cats_eye": 0.2,
               "lens.breathing": 0.012},
    "clean": {"lens.highlights": 0.2},
    "dreamy": {"blur": 64, "lens.gamma": 3.2, "lens.highlights": 0.8, "lens.cats_eye": 0.35},
    "vintage": {"blur": 40, "lens.blades": 6, "lens.rotation": 15.0, "lens.gamma": 2.6,
                "lens.highlights": 0.6, "lens.cats_eye": 0.55, "lens.breathing": 0.025,
                "lens.grain": 1.3},
}  # fmt: skip


def request_key(plan: Plan) -> str:
    """Stands for the sources' bytes, the settings that are not defaults, and the model's name."""
    job = plan.job
    asked = changed(job, _defaults(job.look)) | {"look": job.look, "input": None, "output": None}
    # Files count by their content, so that a project folder can move.
    subjects = asked.get("subjects", {}).values()
    for section in (asked.get("depth", {}), asked.get("colour", {}), *subjects):
        section.update({key: True for key in ("source", "matte", "lut") if key in section})
    if plan.maps and plan.maps.channel:
        asked["depth"]["source"] = plan.maps.channel
    model = None if plan.maps else depth_models.chosen(job.depth.model)
    if model and os.path.isabs(model):  # The user's own weights are a source too.
        model = depth_models.identity(model)
    return digest(content_digest(plan.inputs()), asked, model)


def released_keys(plan: Plan) -> Iterator[str]:
    """Each key that release 0.1.0 may have given this request."""
    source, depth = content_digest(plan.inputs()), plan.job.depth
    if plan.maps:
        depth_keys = [digest(source, depth.near)]
    else:
        # Its analysis began at the range's start, or at a cue before that.
        cues = (frame_at(plan.clip, cue.at) for cue in (*plan.focus.focus, *plan.focus.blur))
        firsts = {plan.start, *(index for index in cues if index < plan.start)}
        depth_keys = [
            digest(source, model, depth.steady, _REVISION, first)
            for model in _released_models(depth_models.chosen(depth.model))
            for first in firsts
        ]
    for settings in _released_settings(plan.job):
        yield from (digest(depth_key, settings) for depth_key in depth_keys)


@functools.cache
def _defaults(look: str | None) -> Job:
    return build_job({"look": look})


def _released_models(model: str) -> Iterator[str]:
    if model in ("auto", "builtin"):
        yield _BUILTIN
    if model == "builtin":
        return
    name = _AUTOMATIC if model == "auto" else model
    if folder := Path(name) if os.path.isabs(name) else hub.cached(name):
        files = sorted(f for f in folder.glob("*") if f.suffix in (".safetensors", ".json"))
        stamps = [(f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.exists()]
        yield f"{name}:{hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]}"


def _released_settings(job: Job) -> Iterator[dict[str, Any]]:
    """The job as that release held it. There is none if it sets a key that came later."""
    now, usual = by_key(job), by_key(_defaults(job.look))
    if any(now[key] != usual[key] for key in now.keys() - {"input", "output", *_DEFAULTS}):
        return
    then = _DEFAULTS | _LOOKS.get(job.look, {})
    # A value at a default that has changed since may have been typed, or left to the old default.
    choices = [
        [now[key], then[key]] if now[key] == usual[key] != then[key] else [now[key]] for key in then
    ]
    for values in itertools.product(*choices):
        settings: dict[str, Any] = {"input": None, "output": None}
        for key, value in zip(then, values, strict=True):
            section, _, name = key.rpartition(".")
            (settings.setdefault(section, {}) if section else settings)[name] = value
        yield settings
