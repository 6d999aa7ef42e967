"""The depth cache: each frame's steadied disparity and motion, one file a frame.

Files appear whole, by renaming, and carry a checksum, so processes share the cache without locks
and a damaged frame is simply a missing one. docs/cache.md gives the format.
"""

from __future__ import annotations

import contextlib
import json
import logging
import os
import shutil
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...stages.frame import Frame, Motion
from ..scalars import number
from .digests import cache_folder
from .files import write_whole

FORMAT = 1
DEFAULT_CAP_GB = 10.0
EXTRAS_SHARE = 0.25
"""Of the cap: what a clip's mattes and proxy may take, so that they leave room for its depth."""

_STEPS = {"disparity": 1 / 4096, "flow": 1 / 32, "trust": 1 / 64}
"""What one stored unit is worth. At K = 300 a step of disparity is 0.07 pixels of radius."""

log = logging.getLogger("focuspull")


def depth_folder() -> Path:
    return cache_folder() / f"depth-v{FORMAT}"


def cap_bytes() -> float:
    typed = os.environ.get("FOCUSPULL_CACHE_GB") or DEFAULT_CAP_GB
    try:
        return max(0.0, number(typed)) * 1e9
    except InputError as error:
        raise InputError(f"FOCUSPULL_CACHE_GB: {error}") from None


def usage() -> dict[Path, int]:
    """The bytes in each entry, least recently used first."""
    found = []
    for entry in depth_folder().glob("*"):
        with contextlib.suppress(OSError):  # another process may be removing it
            size = sum(file.stat().st_size for file in os.scandir(entry))
            found.append((entry.stat().st_mtime, entry, size))
    return {entry: size for _, entry, size in sorted(found)}


def clear() -> int:
    """Remove every entry, and return the bytes freed."""
    freed = sum(usage().values())
    for folder in (depth_folder(), cache_folder() / "digests"):
        shutil.rmtree(folder, ignore_errors=True)
    return freed


class DepthCache:
    """The stored analysis of one clip under one set of depth settings."""

    def __init__(self, key: str) -> None:
        self.folder = depth_folder() / key
        self._cap = cap_bytes()
        self._room = 0.0
        self._extra_room: float | None = None
        self._writable = self._cap > 0
        with contextlib.suppress(OSError):
            os.utime(self.folder)

    def has(self, index: int) -> bool:
        return self._file(index).exists()

    def read(self, index: int) -> tuple[np.ndarray, Motion] | None:
        """A frame's disparity and motion, or None if they are missing or damaged."""
        try:
            disparity, motion = unpack(zlib.decompress(self._file(index).read_bytes()))
        except (OSError, zlib.error, ValueError, KeyError, TypeError):
            return None
        return None if disparity is None else (disparity, motion)

    def store(self, frame: Frame) -> None:
        """Keep the frame's analysis, and round it as stored, so that a warm run equals a cold."""
        assert frame.disparity is not None and frame.motion is not None
        packed = pack(frame.disparity, frame.motion)
        frame.disparity, frame.motion = unpack(packed)
        if self._writable:
            self.write(self._file(frame.index).name, zlib.compress(packed, 1))

    def write(self, name: str, data: bytes) -> None:
        """Add a file to the entry, if there is room."""
        if not self._writable:
            return
        try:
            if len(data) > self._room:
                self._make_room(len(data))
            write_whole(self.folder / name, data)
            self._room -= len(data)
        except FileNotFoundError:
            pass  # Cleared by another process in mid-write; the next frame makes the folder again.
        except OSError as error:
            self._writable = False
            log.warning("the rest of this clip's depth is not cached: %s", error)

    def read_extra(self, name: str) -> bytes | None:
        try:
            return (self.folder / name).read_bytes()
        except OSError:
            return None

    def write_extra(self, name: str, data: bytes) -> None:
        """Add a file that only saves time, while the entry is well short of the cap."""
        if self._extra_room is None:
            self._extra_room = EXTRAS_SHARE * self._cap - usage().get(self.folder, 0)
        self._extra_room -= len(data)
        if self._extra_room > 0:
            self.write(name, data)

    def _make_room(self, needed: int) -> None:
        """Evict old entries. Room is claimed a little at a time, as others may be writing too."""
        sizes = usage()
        free = self._cap - sum(sizes.values())
        for entry, size in sizes.items():
            if free < needed and entry != self.folder:
                shutil.rmtree(entry, ignore_errors=True)
                free += size
        if free < needed:
            raise OSError(f"it fills the {self._cap / 1e9:g} GB cap; raise FOCUSPULL_CACHE_GB")
        self._room = min(free, max(needed, self._cap / 100))

    def _file(self, index: int) -> Path:
        return self.folder / f"{index:08d}.z"


def pack(disparity: np.ndarray | None, motion: Motion) -> bytes:
    arrays = {"disparity": disparity, "flow": motion.flow, "trust": motion.confidence}
    units = {
        name: np.rint(array / _STEPS[name]).clip(-32768, 32767).astype(np.int16)
        for name, array in arrays.items()
        if array is not None
    }
    return pack_arrays(units, cut=bool(motion.cut), window=[float(edge) for edge in motion.window])


def unpack(packed: bytes) -> tuple[np.ndarray | None, Motion]:
    units, header = unpack_arrays(packed)
    arrays = {name: array * np.float32(_STEPS[name]) for name, array in units.items()}
    motion = Motion(header["cut"], tuple(header["window"]), arrays.get("flow"), arrays.get("trust"))
    return arrays.get("disparity"), motion


def pack_arrays(arrays: dict[str, np.ndarray], **header: object) -> bytes:
    """Int16 arrays, laid out so that they compress well."""
    header["arrays"] = [[name, array.shape] for name, array in arrays.items()]
    parts = [json.dumps(header).encode(), b"\n"]
    for array in arrays.values():
        steps = array.astype("<i2", order="C")
        steps[1:] -= array[:-1]
        parts.append(steps.reshape(-1, 1).view(np.uint8).T.tobytes())
    return b"".join(parts)


def unpack_arrays(packed: bytes) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    offset = packed.index(b"\n") + 1
    header = json.loads(packed[:offset])
    arrays = {}
    for name, shape in header["arrays"]:
        count = int(np.prod(shape))
        low, high = np.frombuffer(packed, np.uint8, 2 * count, offset).reshape(2, *shape)
        offset += 2 * count
        steps = (high.astype(np.uint16) << 8 | low).view(np.int16)
        arrays[name] = steps.cumsum(axis=0, dtype=np.int16)
    return arrays, header
