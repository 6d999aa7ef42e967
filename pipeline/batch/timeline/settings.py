"""The `timeline` key of a batch file."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from ...job.document import check_keys, located, locating
from ...job.loading import local_path
from ...job.schema import Job
from ...job.times import Time, parse_time
from ...scalars import number
from ..batchfile import TIMELINE_SUFFIXES

HANDLES = "12f"


@dataclass(frozen=True)
class TimelineSettings:
    input: Path
    output: Path
    handles: Time
    media: tuple[Path, ...]
    """Folders to search for files that are not where the timeline says."""
    skip: tuple[str, ...]
    fps: Fraction | None
    """An EDL's rate."""

    @property
    def document(self) -> Path:
        """The file to read, which in a bundle lies inside `input`."""
        return self.input / "Info.fcpxml" if self.input.suffix.lower() == ".fcpxmld" else self.input


def read_settings(node: Any, folder: Path) -> TimelineSettings:
    keys = node if isinstance(node, dict) else {"input": node}
    check_keys(keys, [field.name for field in dataclasses.fields(TimelineSettings)], "timeline")
    for key, value in keys.items():
        many = key in ("media", "skip") and isinstance(value, list)
        if not all(isinstance(item, str | None) for item in (value if many else [value])):
            raise located(value, f"timeline.{key} takes one value; remove the brackets")

    def listed(key: str) -> list[str]:
        value = keys.get(key)
        return [item for item in (value if isinstance(value, list) else [value]) if item]

    def paths(key: str) -> list[Path]:
        found = (local_path(f"timeline.{key}", item, folder) for item in listed(key))
        return [Path(os.path.abspath(path)) for path in found]

    if not listed("input"):
        raise located(keys, "timeline has no `input`; write `timeline: edit.otio`")
    (source,) = paths("input")
    if source.suffix.lower() not in TIMELINE_SUFFIXES:
        raise located(
            keys["input"],
            f"{source} is no timeline that can be read; use .otio, .edl, .fcpxml or .xml",
        )
    suffix = source.suffix.lower().replace(".fcpxmld", ".fcpxml")
    (output,) = paths("output") or [source.with_name(f"{source.stem}_focuspull{suffix}")]
    if output.suffix.lower() != suffix:
        raise located(keys["output"], f"timeline.output keeps its input's format; end it {suffix}")
    for typed, path in zip(listed("media"), paths("media"), strict=True):
        if not path.is_dir():
            raise located(typed, f"timeline.media has {path}, which is no folder; check the path")
    return TimelineSettings(
        source,
        output,
        _handles(keys.get("handles") or HANDLES),
        tuple(paths("media") or [source.parent]),
        tuple(pattern.replace("\\", "/") for pattern in listed("skip")),
        _rate(keys["fps"]) if keys.get("fps") else None,
    )


def _handles(typed: str) -> Time:
    with locating(typed, "timeline.handles: "):
        handles = parse_time(typed)
    if typed.strip().isdecimal() and handles.value:
        raise located(typed, f"timeline.handles is {typed}; write {typed}f or {typed}s")
    return handles


def _rate(typed: str) -> Fraction:
    with locating(typed, "timeline.fps: "):
        fps = number(typed)
    if not 1 <= fps <= 240:
        raise located(typed, f"timeline.fps is {fps:g}; use 1 to 240")
    return Job(fps=fps).sequence_rate
