"""`doctor`: what is installed, which models are here, and how well and fast each device works."""

from __future__ import annotations

import dataclasses
import importlib.metadata
import json
import os
import platform
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ...models import depth as depth_models
from ...models.errors import InputError
from ...models.runtime import hub
from ...models.runtime.devices import CUDA_VERSIONS
from ...models.subjects.segmentation import DETECTOR, SEGMENTER
from ..console import printable, say
from . import trials
from .checkup import Finding, check_devices
from .timed_job import JobTiming, time_jobs

PACKAGES = (
    *("focuspull", "av", "numpy", "numba", "torch", "onnxruntime", "transformers", "timm"),
    *(f"cupy-cuda{version}x" for version in CUDA_VERSIONS),
    *("ray", "opentimelineio"),
)


@hub.offline()
def doctor(as_json: bool) -> int:
    """Returns the exit status: 1 if the lens, a network or a job fails. Nothing is downloaded."""
    versions, models = _versions(), _models()
    checks = check_devices(_trials(models))
    depth_model = next((model["name"] for model in models if model["use"] == "depth"), "")
    if as_json:
        findings = list(checks)
        devices = [dataclasses.asdict(finding) for finding in findings]
        jobs = [dataclasses.asdict(timing) for timing in time_jobs(findings, depth_model)]
        ok = all(each["ok"] for each in devices + jobs)
        report = {"ok": ok, "versions": versions, "models": models, "devices": devices}
        report["jobs"] = jobs
        print(json.dumps(report, indent=2))
        return int(not ok)
    print("versions")
    for name, version in versions.items():
        print(f"  {name:16}{version or 'not installed'}")
    print("models")
    for model in models:
        print(printable(f"  {model['use']:16}{model['name']}: {model['state']}"))
    print("devices", flush=True)
    say("trying each device; the first time, kernels compile for a minute or two")
    findings = []
    for finding in checks:
        findings.append(finding)
        print(printable(f"  {finding.device:16}{finding.name}: {_in_words(finding)}"), flush=True)
    failed = not all(finding.ok for finding in findings)
    for number, timing in enumerate(time_jobs(findings, depth_model)):
        failed |= not timing.ok
        if not number:
            print("whole job")
        for label, line in zip_longest([timing.device], _job_in_words(timing), fillvalue=""):
            print(printable(f"  {label:16}{line}"), flush=True)
    return int(failed)


def _versions() -> dict[str, str | None]:
    import av

    versions: dict[str, str | None] = {
        "system": platform.platform(),
        "python": platform.python_version(),
        "ffmpeg": av.ffmpeg_version_info,
    }
    for package in PACKAGES:
        try:
            versions[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            versions[package] = None
    return versions


def _models() -> list[dict[str, Any]]:
    def row(use: str, name: str, path: Path | None, state: str) -> dict[str, Any]:
        return {"use": use, "name": name, "path": path and str(path), "state": state}

    def hosted(use: str, name: str, needs: Sequence[str] = ("config.json",)) -> dict[str, Any]:
        if not (path := hub.downloaded(name, needs)):
            return row(use, name, None, "not downloaded; fetched when first needed")
        other = ", at another revision than the pinned one" * bool(hub.other_revisions(name))
        return row(use, name, path, f"downloaded{other}")

    rows, default = [], depth_models.DEFAULT_MODEL
    try:
        chosen = depth_models.chosen("auto")
    except InputError as error:
        rows.append(row("depth", "auto", None, str(error)))
    else:
        if chosen == "builtin" or os.path.isabs(chosen):
            path = depth_models.BUILTIN_WEIGHTS if chosen == "builtin" else Path(chosen)
            rows.append(row("depth", chosen, path, "set by FOCUSPULL_DEPTH_MODEL"))
        elif chosen not in ("auto", default):
            rows.append(hosted("depth", chosen, depth_models.SETTINGS))
    rows.append(hosted("default depth" if rows else "depth", default, depth_models.SETTINGS))
    rows.append(hosted("builtin depth", depth_models.BACKBONE, needs=()))
    rows += [hosted("masks", SEGMENTER), hosted("names", DETECTOR)]
    for file in sorted(depth_models.BUILTIN_WEIGHTS.parent.glob("*.*")):
        rows.append(row("shipped", file.name, file, f"{file.stat().st_size / 1e6:.1f} MB"))
    return rows


def _trials(models: list[dict[str, Any]]) -> dict[str, trials.NetworkTrial]:
    """One for each network that is here, by its use."""
    fixed = {"builtin depth": trials.BUILTIN, "masks": trials.MASKS, "names": trials.NAMES}
    found = {}
    for model in models:
        use, name, path = model["use"], model["name"], model["path"]
        if path and os.path.isdir(path):
            found[use] = fixed.get(use) or trials.depth(name, Path(path))
    return found


def _in_words(finding: Finding) -> str:
    if finding.problem or not finding.size:
        return f"{finding.work} FAILED: {finding.problem}"
    matches = "" if finding.device == "cpu" else f", as on the CPU to {finding.difference:.1g}"
    width, height = finding.size
    return f"{finding.work} ok{matches}, {finding.fps:.1f} fps at {width}x{height}"


def _job_in_words(timing: JobTiming) -> list[str]:
    if timing.problem:
        return [f"FAILED: {timing.problem}", *timing.notices]
    (width, height), fps = timing.size, timing.fps
    busiest = sorted(timing.seconds["cold"].items(), key=lambda stage: -stage[1])[:3]
    return [
        f"{fps['cold']:.1f} fps cold and {fps['warm']:.1f} warm, "
        f"for {timing.frames} frames at {width}x{height}",
        f"depth from {timing.depth or 'a map, for want of a model'}, "
        f"{'with' if timing.masks else 'without'} masks, "
        f"decoded on {timing.decoder}, encoded by {timing.encoder}",
        "busiest when cold: " + ", ".join(f"{name} {spent:.1f} s" for name, spent in busiest),
        *timing.notices,
    ]
