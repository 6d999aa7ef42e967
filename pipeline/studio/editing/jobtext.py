"""A job as the text of its file, changed from the text it came from as little as can be."""

from __future__ import annotations

import contextlib
import os
import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from ....models.errors import InputError
from ...job.document import parse
from ...job.loading import OPTIONS, Layer, flatten, is_path, merge, plain
from ...job.schema import Job

_SECTION_START = re.compile(r"(\w+)[\w.]*\s*:")

Sections = dict[str, Any]


def job_text(layer: Layer, folder: Path, earlier: str = "") -> str:
    """YAML for a file in `folder`. The sections of `earlier` that still hold stay as typed."""
    sections = _sections(layer, folder)
    with contextlib.suppress(InputError):
        text = _splice(earlier, _read(earlier, folder), sections)
        # Anchors, or a whole file in braces, do not survive being cut up by lines.
        if _same(_read(text, folder), sections):
            return text
    return "".join(_dump(name, value) for name, value in sections.items())


def _read(text: str, folder: Path) -> Sections:
    root = parse(text, "job") or {}
    if not isinstance(root, dict):
        raise InputError("the job is not keys and values")
    return _sections(merge(flatten(root, folder)), folder)


def _splice(text: str, old: Sections, new: Sections) -> str:
    changed = {name for name in old | new if not _same(old.get(name), new.get(name))}
    pending = {name: _dump(name, value) for name, value in new.items() if name in changed}
    lines, section = [], ""
    for line in text.splitlines():
        if start := _SECTION_START.match(line):
            section = start[1].lower()
            lines.append(pending.pop(section, ""))
        if section not in changed or not line.strip() or line.lstrip().startswith("#"):
            lines.append(f"{line}\n")
    return "".join([*lines, *pending.values()])


def _same(one: Any, other: Any) -> bool:
    return plain(one) == plain(other)


def _sections(layer: Layer, folder: Path) -> Sections:
    """Nested keys in the schema's order, with text for every scalar, as a file gives them."""
    sections: Sections = {}
    order = list(Job.__dataclass_fields__)
    for key in sorted(layer, key=lambda key: order.index(key.split(".")[0])):
        value = _as_text(layer[key])
        if is_path(key) and value not in (None, "-"):
            value = _relative(value, folder)
        elif key == "depth.model" and value and _names_a_folder(value):
            value = _relative(value, folder)
            value = value if value.startswith(".") or os.path.isabs(value) else f"./{value}"
        if value is None and key.split(".")[0] == "subjects":
            continue
        *parents, name = key.split(".", 2 if key.startswith((OPTIONS, "subjects")) else 1)
        place = sections
        for parent in parents:
            place = place.setdefault(parent, {})
        place[name] = value
    return sections


def _names_a_folder(model: str) -> bool:
    named = model in ("auto", "builtin")
    return not named and (os.path.isdir(model) or os.path.isabs(model) or model.startswith("."))


def _relative(path: str, folder: Path) -> str:
    try:
        relative = os.path.relpath(path, folder)
        if os.path.realpath(folder / relative) != os.path.realpath(path):  # `..` out of a link
            relative = os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    except ValueError:  # on another drive
        return os.path.abspath(path)
    relative = Path(relative).as_posix()
    return f"./{relative}" if relative == "-" or relative.startswith("~") else relative


def _as_text(node: Any) -> Any:
    if isinstance(node, dict):
        return {str(key): _as_text(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [_as_text(item) for item in node]
    if isinstance(node, bool):
        return "true" if node else "false"
    return None if node is None else str(node)


class _Dumper(yaml.SafeDumper):
    """A job file's scalars are all text, so only what would be read as null needs quotes."""

    yaml_implicit_resolvers: ClassVar = {  # pyright: ignore[reportIncompatibleVariableOverride]
        None: [("tag:yaml.org,2002:null", re.compile(r"(null|~|)$", re.IGNORECASE))]
    }

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        """A point takes one line, and so does each cue and each fix."""
        node = super().represent_sequence(tag, sequence, dict not in map(type, sequence))
        for item in node.value:
            item.flow_style = True
        return node

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def _dump(name: str, value: Any) -> str:
    return yaml.dump(
        {name: value}, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1 << 16
    )
