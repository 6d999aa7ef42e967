"""Loading a job: a look, then a file, then `key=value` overrides, each laid over the last."""

from __future__ import annotations

import copy
import dataclasses
import functools
import os
import re
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from ...models.errors import InputError, closest
from ...stages.subjects.settings import SubjectSettings
from ..scalars import boolean, decimal_point, number, whole_number, word
from .document import Node, Text, located, locating, parse, read_document
from .schedule import read_cues
from .schema import Job
from .subjects import SUBJECT_KEYS, check_subjects

LOOKS = Path(__file__).parents[2] / "configs" / "looks"
PATH_KEYS = ("input", "output", "depth.source", "colour.lut")
CUE_TRACKS = ("focus", "blur")
OPTIONS = "encode.options"

Layer = dict[str, Any]
"""Values by dotted key, as typed, with their paths already anchored."""

_CUE_FIELD = re.compile(r"(focus|blur)\.(\d{1,4})\.(\w+)")
_SUBJECT_FIELD = re.compile(r"subjects\.([^.]+)(?:\.([^.]+))?")
_REPLACES = {"pick": ("matte",), "matte": ("pick", "fixes")}
"""The keys of a subject that a later layer's key does away with."""
_KEY_LIKENESS = 0.7
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)


def load_job(
    path: str | os.PathLike[str] | None = None, overrides: Iterable[str] | None = None
) -> Job:
    """Read a job file, if there is one, and lay `key=value` overrides over it.

    Raises `InputError`, a `ValueError`, with one line that names the cause and the cure.
    """
    return build_job(file_layer(path), *map(override_layer, overrides or ()))


def is_path(key: str) -> bool:
    return key in PATH_KEYS or (key.startswith("subjects.") and key.split(".")[2:] == ["matte"])


def local_path(key: str, value: str, folder: Path | None) -> str:
    """The path that was typed for `key`, in a file in `folder` or else on the command line."""
    if _URL.match(value):
        raise located(value, f"{key} is an address, {value}; download it and give the file's path")
    path = os.path.expanduser(value)
    if folder is None:
        return path
    if "\\" in path and not (folder / path).exists():  # written on Windows
        path = path.replace("\\", "/")
    return os.path.join(folder, path)


def looks() -> list[str]:
    return sorted(path.stem for path in LOOKS.glob("*.yaml"))


def file_layer(path: str | os.PathLike[str] | None) -> Layer:
    if path is None:
        return {}
    return flatten(read_document(Path(path)), Path(path).absolute().parent)


def override_layer(override: str) -> Layer:
    key, equals, typed = override.partition("=")
    if not equals:
        raise InputError(f"{override!r} is not a setting; write key=value, as in blur=30")
    key, typed = word(key), typed.strip()
    value: Node
    if typed.lower() in ("", "null"):
        value = None
    elif typed[0] in "\"'“‘" or (typed[0] in "[{" and not is_path(key)):
        value = parse(typed, override[:60], lines=False)
    else:
        value = Text(typed)
    return flatten({key: value}, None)


def flatten(keys: Mapping[Any, Any], folder: Path | None, prefix: str = "") -> Layer:
    """Check the names in nested keys. Relative paths start at `folder`, if one is given."""
    layer: Layer = {}
    for name, value in keys.items():
        key = f"{prefix}{name}"
        if key.split(".")[0] == "subjects":
            found = _subject_keys(Text(key, getattr(name, "where", "")), value, folder)
        elif any(known.startswith(f"{key}.") for known in schema()) or key == OPTIONS:
            if value is not None and not isinstance(value, dict):
                inner = next((k for k in schema() if k.startswith(f"{key}.")), f"{key}.name")
                raise located(name, f"{key} is a section; set one of its keys, such as {inner}")
            found = flatten(value or {}, folder, f"{key}.")
        elif key in schema() or key.startswith(f"{OPTIONS}.") or _CUE_FIELD.fullmatch(key):
            found = {key: _anchored(key, value, folder)}
        else:
            raise located(name, f"unknown key {key!r}; {_nearest_key(key, schema())}")
        if twice := found.keys() & layer.keys():
            raise located(name, f"{min(twice)} is given twice; keep one")
        layer |= found
    return layer


def _nearest_key(key: str, valid: Iterable[str]) -> str:
    """The cure for a key that is not among `valid`."""
    valid = list(valid)
    sections = list(dict.fromkeys(name.split(".")[0] for name in valid))
    leaf = key.rsplit(".", 1)[-1][:60]
    leaves = {name.rsplit(".", 1)[-1]: name for name in valid}
    meant = (
        leaves.get(leaf)
        or closest(key, valid + sections, _KEY_LIKENESS)
        or leaves.get(closest(leaf, leaves, _KEY_LIKENESS) or "")
    )
    siblings = [name for name in valid if name.startswith(key.split(".")[0] + ".")]
    return f"did you mean {meant}?" if meant else f"use {', '.join(siblings or sections)}"


def merge(*layers: Layer) -> Layer:
    """Later layers win. A key such as `focus.1.to` edits one cue of an earlier layer."""
    merged: Layer = {}
    for layer in layers:
        merged = _laid_over(merged, layer)
    return merged


def _laid_over(under: Layer, layer: Layer) -> Layer:
    merged = {key: value for key, value in under.items() if not _replaced(key, layer)}
    for key, value in layer.items():
        if value is None and any(gone.startswith(f"{key}.") for gone in under.keys() - merged):
            continue
        if field := _CUE_FIELD.fullmatch(key):
            track, index = field[1], int(field[2])
            cues = copy.deepcopy(merged.get(track))
            if not (isinstance(cues, list) and index < len(cues) and isinstance(cues[index], dict)):
                raise located(value, f"{key} names no cue; count the {track} cues from 0")
            cues[index][field[3]] = value
            key, value = track, cues
        merged[key] = value
    return merged


def build_job(*layers: Layer) -> Job:
    """OmegaConf lays the settings over `Job`'s defaults, and holds them to its types."""
    own = merge(*layers)
    values = _look_layer(own.get("look")) | own
    subjects = _subjects(values)
    cues = {key: values[key] for key in CUE_TRACKS if values.get(key) is not None}
    for key, value in cues.items():
        read_cues(key, value, subjects)
    config = OmegaConf.merge(_defaults(), _settings(values))
    # Cues and clicks come by the thousand, in shapes that a structured config cannot describe.
    job = cast(Job, OmegaConf.to_object(config))
    job = dataclasses.replace(job, subjects=subjects, **plain(cues))
    try:
        job.validate()
    except InputError as error:
        key = re.split(r"[ :]", str(error))[0]
        raise located(values.get(key), error) from None
    return job


def plain(node: Any) -> Any:
    """`node` in ordinary types, with text that spells a number made one."""
    if isinstance(node, dict):
        return {str(key): plain(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [plain(item) for item in node]
    if isinstance(node, str) and re.fullmatch(r"(0|[1-9]\d{0,11})(\.\d+)?", node):
        return float(node) if "." in node else int(node)
    return str(node) if isinstance(node, str) else node


@functools.cache
def schema() -> dict[str, tuple[type, ...]]:
    """Every dotted key, with the types that it may hold."""

    def walk(section: type, prefix: str) -> Iterable[tuple[str, tuple[type, ...]]]:
        for name, hint in typing.get_type_hints(section).items():
            if isinstance(hint, type) and dataclasses.is_dataclass(hint):
                yield from walk(hint, f"{prefix}{name}.")
            else:
                yield f"{prefix}{name}", typing.get_args(hint) or (hint,)

    return dict(walk(Job, ""))


def by_key(job: Job) -> dict[str, Any]:
    return {key: functools.reduce(getattr, key.split("."), job) for key in schema()}


@functools.cache
def _defaults() -> DictConfig:
    return OmegaConf.structured(Job)


def _settings(values: Layer) -> dict[str, Any]:
    """The single values, nested. A null leaves the default of a key that cannot be null."""
    nested: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".", 2)
        if key.split(".")[0] in ("subjects", *CUE_TRACKS):
            continue
        if value is not None or type(None) in schema().get(key, ()):
            place = functools.reduce(lambda d, part: d.setdefault(part, {}), sections, nested)
            place[name] = _typed(key, value)
    return nested


def _subject_keys(key: Text, value: Any, folder: Path | None) -> Layer:
    """`subjects` or one subject stays a key only when it is null, or a subject with no keys."""
    parts = key.split(".")
    dotted_name = len(parts) == 3 and isinstance(value, dict) and parts[2] not in SUBJECT_KEYS
    if len(parts) > 3 or "" in parts or dotted_name:
        raise located(key, f"unknown key {key!r}; write subjects.NAME.KEY, with no dot in NAME")
    if len(parts) == 3:
        if parts[2] not in SUBJECT_KEYS:
            valid = [f"subjects.{parts[1]}.{name}" for name in SUBJECT_KEYS]
            raise located(key, f"unknown key {key!r}; {_nearest_key(key, valid)}")
        return {key: _anchored(key, value, folder)}
    if value is None or (value == {} and len(parts) == 2):
        return {key: value}
    if not isinstance(value, dict):
        example = "{pick: [0.3, 0.55]}" if parts[1:] else "{host: {pick: [0.3, 0.55]}}"
        raise located(key, f"{key} holds keys; write it like {example}")
    return flatten(value, folder, f"{key}.")


def _replaced(key: str, layer: Layer) -> bool:
    """Whether `layer` removes this key of a subject, or gives the subject another source."""
    if not (field := _SUBJECT_FIELD.fullmatch(key)):
        return False
    subject = f"subjects.{field[1]}"
    if any(layer.get(whole, {}) is None for whole in ("subjects", subject)):
        return True
    given = [name for name in _REPLACES if layer.get(f"{subject}.{name}") is not None]
    return any(field[2] in _REPLACES[name] for name in given)


def _subjects(values: Layer) -> dict[str, SubjectSettings]:
    typed: dict[str, SubjectSettings] = {}
    for key, value in values.items():
        if field := _SUBJECT_FIELD.fullmatch(key):
            subject = typed.setdefault(Text(field[1], getattr(key, "where", "")), SubjectSettings())
            if field[2] and value is not None:
                if field[2] in ("at", "depth", "matte"):
                    _one_value(key, value)
                lone_fix = field[2] == "fixes" and isinstance(value, dict)
                setattr(subject, field[2], [value] if lone_fix else value)
    check_subjects(typed)
    return {
        str(name): SubjectSettings(
            plain(subject.pick),
            None if subject.at is None else decimal_point(str(subject.at)).lower(),
            plain(subject.fixes),
            None if subject.depth is None else number(subject.depth),
            None if subject.matte is None else str(subject.matte),
        )
        for name, subject in typed.items()
    }


def _one_value(key: str, value: Any) -> None:
    if isinstance(value, list | dict):
        raise located(value, f"{key} takes one value; remove the brackets, or quote them")


def _anchored(key: str, value: Any, folder: Path | None) -> Any:
    if not (is_path(key) or key == "depth.model") or not isinstance(value, str) or value == "-":
        return value
    path = local_path(key, value, folder)
    if key == "depth.model":
        named = value.lower() in ("auto", "builtin")
        if named or not (os.path.isdir(path) or value.startswith((".", "~"))):
            path = value.lower() if named else value
    return Text(path, getattr(value, "where", ""))


def _typed(key: str, value: Any) -> Any:
    if value is None:
        return None
    _one_value(key, value)
    types = schema().get(key, (str,))
    with locating(value, f"{key}: "):
        for kind, read in ((bool, boolean), (float, number), (int, whole_number)):
            if kind in types:
                return read(value)
        text = decimal_point(str(value)) if key.startswith("range.") else str(value)
        if text == "???":
            raise InputError("??? is a placeholder; give a value")
    if key not in (*PATH_KEYS, "depth.model") and not key.startswith(OPTIONS):
        text = word(text)
    # Escaped, `${…}` stays text: OmegaConf would otherwise resolve it, from the environment too.
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _look_layer(look: Any) -> Layer:
    name = word(look)
    if look is None or name == "none":
        return {}
    if name not in looks():
        raise located(look, f"look is {look!r}; {_nearest_key(name, looks())}")
    return file_layer(LOOKS / f"{name}.yaml")
