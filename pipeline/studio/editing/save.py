"""Save: the job file, and whether it is still the studio's to replace."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterable
from pathlib import Path

from ....models.errors import InputError
from ....stages.storage.files import check_writable, write_whole
from ...job.document import MAX_BYTES, decoded
from ...job.loading import Layer
from .clashes import Answer, Clash, free_name
from .jobtext import job_text


class JobFile:
    def __init__(self, path: Path, opened: bool) -> None:
        """`opened` says that the job was read from `path`, if there is such a file."""
        self.path = path.absolute()
        self._known = self._on_disk() if opened else None
        """The file as it was last read or written here."""
        self._lock = threading.Lock()

    @property
    def stored(self) -> bool:
        return self._known is not None

    def differs(self, layer: Layer) -> bool:
        """Whether saving `layer` would change what the file says."""
        text = self._text()
        return self.stored and job_text(layer, self.path.parent, text).split() != text.split()

    def save(self, layer: Layer, inputs: Iterable[Path], answer: Answer) -> None:
        with self._lock:
            path = self.path
            if os.path.lexists(path) and (not self.stored or self._on_disk() != self._known):
                beside = free_name(str(path), lambda name: [Path(name)])
                if answer == "ask":
                    raise Clash(str(path), beside, changed=self.stored)
                path = Path(beside) if answer == "beside" else path
            check_writable([path], inputs, overwrite=True)
            data = job_text(layer, path.parent, self._text()).encode(errors="surrogateescape")
            target = path.resolve()
            try:
                mode = target.stat().st_mode if target.exists() else None
                write_whole(target, data)
                if mode is not None:
                    target.chmod(mode)
            except OSError as error:
                raise InputError(
                    f"cannot write {path}: {error.strerror}; nothing changed"
                ) from None
            self.path, self._known = path, data

    def _on_disk(self) -> bytes | None:
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
        return None

    def _text(self) -> str:
        with contextlib.suppress(InputError):
            return decoded(self._known or b"", self.path)
        return ""
