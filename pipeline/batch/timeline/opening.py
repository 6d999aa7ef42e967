"""A timeline's text, and the reader for its format."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from pathlib import Path

from ....models.errors import InputError
from ...job.document import decoded, read_at_most
from .edit import Edit
from .edl import EdlEdit, list_rate
from .fcpxml import FcpxmlEdit
from .media import Media
from .otio import OtioEdit
from .settings import TimelineSettings
from .xmeml import XmemlEdit

MAX_BYTES = 256 << 20


class TimelineDocument:
    def __init__(self, settings: TimelineSettings, media: Media) -> None:
        path = self.path = settings.document
        self._text = _text(path)
        self.reader: Callable[[str, Path], Edit]
        if path.suffix.lower() == ".otio":
            self.reader = OtioEdit
        elif path.suffix.lower() == ".edl":
            rate = list_rate(self._text, path, settings.fps, media.find)
            self.reader = functools.partial(EdlEdit, rate=rate)
        elif root := re.search(r"<(fcpxml|xmeml)\b", self._text):
            self.reader = FcpxmlEdit if root[1] == "fcpxml" else XmemlEdit
        else:
            raise InputError(
                f"{path} is neither FCPXML nor Final Cut Pro 7 XML; export the timeline as one"
            )
        self.uses = self.read().uses

    def read(self) -> Edit:
        return self.reader(self._text, self.path)


def _text(path: Path) -> str:
    data = read_at_most(path, MAX_BYTES, "a timeline; split it")
    try:
        return decoded(data, path)
    except InputError:
        if path.suffix.lower() != ".edl":
            raise
        return data.decode("cp1252", "replace")  # Editors on Windows write EDLs in its code page.
