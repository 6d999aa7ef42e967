"""How a frame's record and lens get from the worker that analyses to the one that draws.

They go through the output's work folder, which every worker can reach since the pieces go there
too. So no cache need be shared, nothing waits in memory, and they outlive the worker that made
them. Ray carries only each file's name.
"""

from __future__ import annotations

import hashlib
import pickle
import platform
import zlib
from contextlib import suppress
from pathlib import Path

from ...stages.frame import Lens
from ...stages.record import Record


def put(folder: Path, record: Record, lens: Lens) -> str:
    data = zlib.compress(pickle.dumps((record, lens), pickle.HIGHEST_PROTOCOL), 1)
    name = _name(data)
    try:
        (folder / name).write_bytes(data)
    except FileNotFoundError:
        raise _unreachable(folder) from None
    return name


def get(folder: Path, name: str) -> tuple[Record, Lens]:
    try:
        data = (folder / name).read_bytes()
    except FileNotFoundError:
        raise _unreachable(folder / name) from None
    # Unpickling can run code, and others may be able to write to the folder.
    if _name(data) != name:
        raise OSError(f"a frame's analysis in {folder} is damaged; run the same command again")
    return pickle.loads(zlib.decompress(data))


def discard(folder: Path, name: str) -> None:
    with suppress(OSError):
        (folder / name).unlink()


def _name(data: bytes) -> str:
    """The suffix is that of all scratch in a work folder, which the next run clears away."""
    return f"{hashlib.sha256(data).hexdigest()}.partial"


def _unreachable(path: Path) -> OSError:
    return OSError(
        f"the worker on {platform.node()} cannot find {path}; "
        "mount the output's folder at the same path on every node"
    )
