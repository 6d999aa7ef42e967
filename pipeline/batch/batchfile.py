"""Expanding a batch file into jobs: defaults, then each job, for each input and swept value."""

from __future__ import annotations

import glob
import itertools
import logging
import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...models.errors import InputError
from ...stages.media.read.sequences import Pattern
from ...stages.storage.files import identity
from ..job.document import check_keys, located, locating, read_document
from ..job.loading import Layer, build_job, flatten, is_path, merge
from ..job.plan import default_output
from ..job.schema import Job

SECTIONS = ("defaults", "jobs", "sweep", "timeline")
TIMELINE_SUFFIXES = (".otio", ".edl", ".fcpxml", ".fcpxmld", ".xml")
MAX_JOBS = 10_000
MEDIA_NAME = re.compile(
    r"\.(mp4|m4v|mov|mkv|webm|avi|m2?ts|ts|mpe?g|mxf|og[gv]|wmv|flv|3gp|gif"
    r"|png|jpe?g|tiff?|exr|webp|hei[cf]|avif)$",
    re.IGNORECASE,
)

log = logging.getLogger("focuspull")


@dataclass
class BatchFile:
    path: Path
    defaults: Layer = field(default_factory=dict)
    entries: list[Layer] = field(default_factory=list)
    """Each job's own keys."""
    variants: list[Layer] = field(default_factory=lambda: [{}])
    timeline: Any = None
    """As it was typed. With it, `entries` only give settings to the timeline's clips."""

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent

    def jobs(self) -> list[Job]:
        """Every job of a file without a timeline, checked, with its input and output named."""
        listed: list[tuple[Layer, bool]] = []
        for entry in self.entries:
            layer = merge(self.defaults, entry)
            sources, searched = _sources(layer["input"], self.folder)
            if len(listed) + len(sources) * len(self.variants) > MAX_JOBS:
                raise InputError(f"{self.path} makes over {MAX_JOBS:,} jobs; split it")
            for source, variant in itertools.product(sources, self.variants):
                filled = with_paths(merge(layer, variant), source, variant, self.folder)
                listed.append((filled, searched))

        # A glob or folder that holds this batch's earlier results does not take them as inputs.
        outputs = {layer["output"] for layer, _ in listed if layer["output"] != layer["input"]}
        return [
            build_job(layer)
            for layer, searched in listed
            if not (searched and layer["input"] in outputs)
        ]

    def settings_for(self, sources: Iterable[str]) -> dict[str, Layer]:
        """For each of a timeline's clips, the defaults under every entry that names it."""
        layers = dict.fromkeys(sources, self.defaults)
        for entry in self.entries:
            typed = merge(self.defaults, entry)["input"]
            named = {identity(Path(file)) for file in _sources(typed, self.folder)[0]}
            matches = [source for source in layers if identity(Path(source)) in named]
            if not matches:
                log.warning("the timeline renders no clip from %s", typed)
            layers |= {source: merge(layers[source], entry) for source in matches}
        return layers


def open_batch(path: Path) -> BatchFile:
    """A batch file, or a timeline that stands for one with no settings."""
    if path.suffix.lower() in TIMELINE_SUFFIXES:
        return BatchFile(path, timeline=str(path.absolute()))
    keys = read_document(path)
    check_keys(keys, SECTIONS, "a batch file")
    sections: dict[str, Any] = {str(key): value for key, value in keys.items()}
    batch = BatchFile(path, timeline=sections.get("timeline"))
    entries = sections.get("jobs") or []
    if not isinstance(entries, list) or not (entries or batch.timeline):
        raise InputError(f"{path} has no list of jobs; under `jobs:` write `- input: clip.mp4`")
    if batch.timeline and sections.get("sweep"):
        raise located(sections["sweep"], "a timeline has room for one result; remove the sweep")
    batch.defaults = flatten(_keys(sections.get("defaults"), "defaults"), batch.folder)
    batch.variants = _sweep(_keys(sections.get("sweep"), "sweep"), batch.folder)
    for number, entry in enumerate(entries, 1):
        own = {"input": entry} if isinstance(entry, str) else _keys(entry, f"job {number}")
        batch.entries.append(flatten(own, batch.folder))
        source = (batch.defaults | batch.entries[-1]).get("input")
        if not isinstance(source, str) or source == "-":
            raise located(entry, f"job {number} has no input file; add `input: clip.mp4`")
    return batch


def stem_of(source: str) -> str:
    if not os.path.isfile(source) and (sequence := Pattern.parse(Path(source))):
        return sequence.title
    return Path(source).stem


def _keys(node: Any, name: str) -> dict[Any, Any]:
    if node is not None and not isinstance(node, dict):
        raise located(node, f"{name} must hold keys and values; write lines such as `blur: 30`")
    return node or {}


def _sweep(keys: dict[Any, Any], folder: Path) -> list[Layer]:
    """One layer for each combination of the swept values."""
    axes = []
    for key, values in _dotted(keys):
        if not isinstance(values, list) or not values or key in ("input", "output"):
            raise located(values, f"sweep.{key} must list values of a setting, as `blur: [10, 30]`")
        with locating(values, "sweep: "):
            axes.append([flatten({key: value}, folder) for value in values])
    if math.prod(map(len, axes)) > MAX_JOBS:
        raise located(keys, f"the sweep makes over {MAX_JOBS:,} jobs; list fewer values")
    return [
        {key: value for layer in layers for key, value in layer.items()}
        for layers in itertools.product(*axes)
    ]


def _dotted(keys: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _sources(source: str, folder: Path) -> tuple[list[str], bool]:
    """The files that an `input` means, and whether they were searched for."""
    if os.path.isfile(source) or Pattern.parse(Path(source)):
        return [os.path.normpath(source)], False
    if os.path.isdir(source):
        found = glob.glob(os.path.join(glob.escape(source), "*"))
    else:
        base, typed = _split(source, folder)
        found = glob.glob(glob.escape(base) + typed, recursive=True)
    if os.path.isdir(source) or "*" in os.path.splitext(source)[1] or source.endswith("*"):
        found = [name for name in found if MEDIA_NAME.search(name)]
    files = sorted(os.path.normpath(name) for name in found if os.path.isfile(name))
    if not files:
        raise located(source, f"no clip at {source}; paths start at the batch file's folder")
    return files, True


def _split(path: str, folder: Path) -> tuple[str, str]:
    """The batch file's folder, which is never a pattern, and the part that was typed."""
    base = os.path.join(folder, "")
    return (base, path.removeprefix(base)) if path.startswith(base) else ("", str(path))


def with_paths(layer: Layer, source: str, variant: Layer, folder: Path) -> Layer:
    """`layer` for one input, with `{stem}` and the swept keys filled into its paths."""
    swept = {key: _label(value) for key, value in variant.items()}
    leaves = {key.rsplit(".", 1)[-1]: label for key, label in swept.items()}
    fields = leaves | swept | {"stem": stem_of(source)}

    def fill(key: str) -> str:
        def value(match: re.Match[str]) -> str:
            if match[1] not in fields:
                valid = ", ".join(f"{{{name}}}" for name in ("stem", *swept))
                raise located(layer[key], f"{key} has {match[0]}; use {valid}")
            return fields[match[1]]

        base, typed = _split(layer[key], folder)
        return os.path.normpath(base + re.sub(r"\{([\w.]+)\}", value, typed))

    paths = {
        key: fill(key)
        for key, value in layer.items()
        if is_path(key) and key != "input" and isinstance(value, str)
    }
    if paths.get("output") == "-":
        raise located(layer["output"], "a batch cannot write to a pipe; name a file")
    if not layer.get("output"):
        paths["output"] = default_output(source, "_".join(("focuspull", *swept.values())))
    return layer | paths | {"input": source}


def _label(value: Any) -> str:
    """A swept value as part of a file name."""
    if isinstance(value, list | dict):
        return "-".join(map(_label, value.values() if isinstance(value, dict) else value))
    text = Path(value).stem if os.path.isabs(str(value)) else str(value).lower()
    return re.sub(r"[^\w.+-]", "", text)
