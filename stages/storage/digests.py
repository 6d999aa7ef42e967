"""Short names for content, so that stored work is reused only when it still applies."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

import platformdirs

REMEMBER_FROM_BYTES = 32 << 20
"""Smaller files hash in a few milliseconds."""


def cache_folder() -> Path:
    return Path(os.environ.get("FOCUSPULL_CACHE_DIR") or platformdirs.user_cache_dir("focuspull"))


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def content_digest(files: Iterable[Path]) -> str:
    """A digest of every byte of the files, whatever they are called."""
    return digest([_file_digest(file) for file in files])


def _file_digest(file: Path) -> str:
    status = file.stat()
    if status.st_size < REMEMBER_FROM_BYTES:
        return _read_digest(file)
    stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    memo = cache_folder() / "digests" / digest(file.resolve(), stamp)
    with contextlib.suppress(OSError, ValueError):
        if re.fullmatch("[0-9a-f]{64}", known := memo.read_text()):
            return known
    result = _read_digest(file)
    with contextlib.suppress(OSError):
        memo.parent.mkdir(parents=True, exist_ok=True)
        memo.write_text(result)
    return result


def _read_digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
