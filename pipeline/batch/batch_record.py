"""The batch record: what the last run did, and which outputs are finished and from what."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from ...models.errors import InputError
from ...stages.storage.digests import digest
from ...stages.storage.files import write_whole

FORMAT = 1

Result = tuple[int, float, str | None]
"""A job's place in the list that was run, the seconds it took, and its error if it failed."""


@dataclass
class Outcome:
    """One row of the record and of the closing table."""

    input: str
    output: str
    status: Literal["pending", "done", "skipped", "failed"] = "pending"
    frames: int = 0
    seconds: float = 0.0
    error: str | None = None


class BatchRecord:
    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path = path
        self._finished: dict[str, dict[str, str]] = {}
        if not os.path.lexists(path):
            return
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] > FORMAT:
                raise InputError(f"{path} is from a newer focuspull; upgrade, or remove it")
            self._finished = {
                name: {"job": entry["job"], "files": entry["files"]}
                for name, entry in stored["finished"].items()
            }
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            if not overwrite:
                raise InputError(
                    f"{path} is not a batch record; move it, or add --overwrite to start afresh"
                ) from None

    def made(self, output: str, files: Sequence[Path]) -> str | None:
        """The key of the job that wrote these files, if this batch did and they are untouched."""
        entry = self._finished.get(self._name(output))
        return entry["job"] if entry and entry["files"] == _stamp(files) else None

    def finish(self, output: str, files: Sequence[Path], key: str) -> None:
        self._finished[self._name(output)] = {"job": key, "files": _stamp(files)}

    def save(self, outcomes: Sequence[Outcome]) -> None:
        jobs = [asdict(outcome) for outcome in outcomes]
        content = {"format": FORMAT, "jobs": jobs, "finished": self._finished}
        write_whole(self.path, json.dumps(content, indent=1).encode() + b"\n")

    def _name(self, output: str) -> str:
        """Relative to the record, so that a project folder can move."""
        try:
            return Path(os.path.relpath(output, self.path.absolute().parent)).as_posix()
        except ValueError:  # on another drive
            return output


def _stamp(files: Sequence[Path]) -> str:
    found = [file.stat() for file in files if file.exists()]
    return digest([(status.st_size, status.st_mtime_ns) for status in found])
