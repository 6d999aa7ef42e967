"""Writing files without harming any."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from ...models.errors import InputError
from ..media.write.output import check_place


def write_whole(path: Path, data: bytes) -> None:
    """Write beside `path` and rename, so that a reader finds the old file or the new, whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(data)
        try:
            os.replace(draft, path)
        except PermissionError as error:
            cause = "it is read-only or open in another program; close it and try again"
            raise PermissionError(error.errno, f"cannot replace {path}, as {cause}") from error
    finally:
        draft.unlink(missing_ok=True)


def identity(path: Path) -> object:
    """Equal for two names of one file, through links and on disks that ignore case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return (status.st_dev, status.st_ino)


def check_writable(outputs: Iterable[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse outputs that would replace an input, each other, a folder or, unasked, any file."""
    read = {identity(path) for path in inputs}
    written = set()
    for path in outputs:
        name = identity(path)
        if name in read:
            raise InputError(f"the output {path} is also an input; choose another name")
        if name in written:
            raise InputError(f"{path} would be written twice; give each output its own name")
        written.add(name)
        check_place(path)
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} exists; add --overwrite to replace it, or choose a new name")
