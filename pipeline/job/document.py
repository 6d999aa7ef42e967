"""Reading YAML as people type it.

Every scalar stays the text that was typed, with its line, so `1:02.5` is never a base-60 number,
no tag can build an object, and a later check can say where the mistake is.
"""

from __future__ import annotations

import codecs
import contextlib
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import yaml

from ...models.errors import InputError, use_one_of
from ..scalars import word

MAX_BYTES = 1 << 20
MAX_DEPTH = 12
MAX_VALUES = 100_000
"""Counted with aliases expanded."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SMART_QUOTED = re.compile(
    r"""(?<![^\s\[{,])(?:[“„]([^“”\n]*)[”“]|‘([^‘\n]*)’)(?=\s*(?:$|[,\]}#:]))"""
)
_PLAIN_QUOTED = re.compile(r"""((?<![^\s\[{,])(?:"[^"\n]*"|'[^'\n]*'))""")
_BARE_PATTERN = re.compile(
    r"^((?:- +)?(?:input|output|source|matte|lut): +)"
    r"(\{[\w.]+\}[^\s,}][^'#]*?|\*[*./][^'#]*?)(?=\s+#|$)"
)


class Text(str):
    """A scalar, and where it was typed."""

    where: str

    def __new__(cls, text: str, where: str = "") -> Text:
        self = super().__new__(cls, text)
        self.where = where
        return self


Node = Text | list["Node"] | dict[Text, "Node"] | None


def located(node: object, message: object) -> InputError:
    """An error that starts with the place of the first scalar in `node`."""
    while isinstance(node, list | dict) and node:
        node = next(iter(node))
    where = node.where if isinstance(node, Text) else ""
    return InputError(f"{where}: {message}" if where else str(message))


@contextlib.contextmanager
def locating(node: object, prefix: str) -> Iterator[None]:
    """Start the errors of this block with the place of `node`, and then `prefix`."""
    try:
        yield
    except InputError as error:
        raise located(node, f"{prefix}{error}") from None


def check_keys(keys: Iterable[str], valid: Collection[str], place: str) -> None:
    for key in keys:
        if key not in valid:
            raise located(key, f"unknown key {key!r} in {place}; {use_one_of(key, valid)}")


def read_at_most(path: Path, limit: int, too_large_for: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > limit:
        raise InputError(f"{path} is over {limit >> 20} MiB, too large for {too_large_for}")
    return data


def read_document(path: Path) -> dict[Text, Node]:
    """The keys of a job or batch file."""
    data = read_at_most(path, MAX_BYTES, "a job file; check the path")
    root = parse(decoded(data, path), str(path))
    if root is not None and not isinstance(root, dict):
        raise InputError(f"{path} line 1: expected keys and values; write lines such as `blur: 30`")
    return root or {}


def parse(text: str, name: str, lines: bool = True) -> Node:
    """One YAML document. Places read `name line N`, or just `name` without `lines`."""
    builder = _Builder(name, lines)
    try:
        return builder.build("\n".join(_retype(line) for line in re.split(r"\r\n?|\n", text)))
    except yaml.MarkedYAMLError as error:
        # An unclosed bracket or quote is noticed far from where it opened.
        unclosed = re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if unclosed else error.problem_mark
        cure = "check its indentation, brackets and quotes"
        if "double-quoted" in (error.context or ""):
            cure = "put a path with backslashes in single quotes"
        elif "cannot start any token" in (error.problem or "") or "values" in (error.problem or ""):
            cure = "check its indentation, and quote a value that has ': ' or starts with a symbol"
        if re.search(r"^ *\t", text, re.MULTILINE) and re.search(r"^ +\S", text, re.MULTILINE):
            cure = f"{cure}; indent with spaces or with tabs, not both"
        raise InputError(f"{builder.place(mark)}: {error.problem}; {cure}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name} line {line}: a control character; remove it") from None


def decoded(data: bytes, path: Path) -> str:
    """Text in any of Unicode's encodings."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} line {line}: not UTF-8 text; save the file as UTF-8") from None


def _retype(line: str) -> str:
    """Undo what editors do to a line: tabs, no-break spaces and smart quotes round a value."""
    if re.fullmatch(r"```\w*\s*", line):  # copied from a page along with the job
        return ""
    body = line.lstrip(" \t\u00a0")
    indent = line[: len(line) - len(body)].replace("\u00a0", " ").expandtabs(2)
    parts = _PLAIN_QUOTED.split(body.rstrip(" \t\u00a0"))
    for index in range(0, len(parts), 2):
        part = re.sub("\t|(?<=[-:,])\u00a0", " ", parts[index])
        parts[index] = _SMART_QUOTED.sub(
            lambda match: "'" + (match[1] or match[2] or "").replace("'", "''") + "'", part
        )
    # `*.mp4` and `{stem}.mov` mean nothing as YAML, so they can only be paths.
    return indent + _BARE_PATTERN.sub(r"\1'\2'", "".join(parts))


class _Builder:
    """Builds nodes from the parser's events, so that limits hold before anything is expanded."""

    def __init__(self, name: str, lines: bool) -> None:
        self.name = name
        self.lines = lines
        self.count = 0
        self.anchors: dict[str, tuple[Node, int]] = {}

    def place(self, mark: object) -> str:
        return f"{self.name} line {getattr(mark, 'line', 0) + 1}" if self.lines else self.name

    def build(self, text: str) -> Node:
        self.events = yaml.parse(text, Loader=yaml.BaseLoader)
        root = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if root is not None and node is not None:
                    raise InputError(f"{self.place(event.start_mark)}: a second document; keep one")
                root = root if node is None else node
        return root

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        where = self.place(event.start_mark)
        if depth > MAX_DEPTH:
            raise InputError(f"{where}: nested over {MAX_DEPTH} deep; flatten it")
        if getattr(event, "tag", None):
            raise InputError(f"{where}: YAML tags (!…) are not read; write the plain value")
        before = self.count
        size = 1
        node: Node
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"{where}: no anchor *{event.anchor}; quote a value that starts *")
            node, size = self.anchors[event.anchor]
            if depth + _depth(node) > MAX_DEPTH:
                raise InputError(f"{where}: nested over {MAX_DEPTH} deep; flatten it")
        elif isinstance(event, yaml.ScalarEvent):
            null = not event.style and event.value.lower() in ("", "~", "null")
            node = None if null else Text(event.value, where)
            if event.style == '"' and re.search("[\x00-\x1f\x85]", event.value):
                raise InputError(f"{where}: a backslash escapes in double quotes; use single ones")
        else:
            node = []
            while isinstance(inner := next(self.events), yaml.NodeEvent):
                node.append(self._node(inner, depth + 1))
            if isinstance(event, yaml.MappingStartEvent):
                node = _mapping(node, where, bool(event.flow_style))
        self.count += size
        if self.count > MAX_VALUES:
            raise InputError(f"{where}: over {MAX_VALUES:,} values; split the file")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = (node, self.count - before)
        return node


def _depth(node: Node) -> int:
    if not isinstance(node, list | dict):
        return 0
    return 1 + max(map(_depth, node.values() if isinstance(node, dict) else node), default=0)


def _mapping(items: list[Node], where: str, braces: bool) -> dict[Text, Node]:
    own: dict[Text, Node] = {}
    merged: dict[Text, Node] = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, Text):
            raise InputError(f"{where}: a key is missing or is not a word; write `key: value`")
        if braces and value is None:
            if key[:1].isdigit():
                raise located(key, f"a comma splits the value at ',{key}'; use a decimal point")
            if ":" in key:  # {at:0}, typed without the space
                name, typed = key.split(":", 1)
                key, value = Text(name, key.where), Text(typed, key.where)
        key = Text(word(key), key.where)
        if key == "<<":
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise located(key, "<< merges keys; give it an alias of a mapping")
                merged = base | merged
        elif key in own:
            raise located(key, f"{key} is given twice; keep one")
        else:
            own[key] = value
    return merged | own
