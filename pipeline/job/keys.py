"""The parts of the keys under which work is stored: what was asked for, and what does the work."""

from __future__ import annotations

import dataclasses
import functools
from pathlib import Path
from typing import Any, cast

from ...stages.storage.digests import content_digest

_ROOT = Path(__file__).parents[2]
_SOURCE_SUFFIXES = (".py", ".cu", ".cuh", ".h")


def changed(settings: Any, defaults: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from `defaults`, nested, so a new key adds nothing."""
    found = {}
    for field in dataclasses.fields(settings):
        value, usual = getattr(settings, field.name), getattr(defaults, field.name)
        if value != usual:
            found[field.name] = _spelled(value, usual)
    return found


def _spelled(value: Any, usual: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return changed(value, usual or cast(Any, type(value))())
    if isinstance(value, dict):
        return {name: _spelled(item, None) for name, item in value.items()}
    return value


@functools.cache
def release() -> str:
    """Changes with every file that decides pixels: the source and the shipped weights."""
    folders = ("models", "stages", "pipeline/job")
    files = [_ROOT / "pipeline" / "chain.py", *(_ROOT / "models" / "weights").glob("*")]
    for folder in folders:
        files += (file for file in (_ROOT / folder).rglob("*") if file.suffix in _SOURCE_SUFFIXES)
    return content_digest(sorted((file for file in files if file.is_file()), key=Path.as_posix))
