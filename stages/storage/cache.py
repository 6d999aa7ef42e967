"""The depth cache: each frame's steadied disparity and motion, one file a frame.

Files appear whole, by renaming, and carry a checksum, so processes share the cache without locks
and a damaged frame is simply a missing one. docs/cache.md gives the format.
"""

from __future__ import annotations

import contextlib
import logging
import math
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from isal import isal_zlib as zlib

from ...models.errors import InputError
from ..record import Motion, SmallFrame
from .arrays import pack_arrays, unpack_arrays
from .digests import cache_folder
from .files import write_whole

FORMAT = 1
DEFAULT_CAP_GB = 10.0
EXTRAS_SHARE = 0.25
"""Of the cap: what a clip's scenes, mattes and proxy may take, so that its depth has room."""

_STEPS = {"disparity": 1 / 4096, "flow": 1 / 32, "trust": 1 / 64}
"""What one stored unit is worth. At K = 300 a step of disparity is 0.07 pixels of radius."""

Content = TypeVar("Content")

log = logging.getLogger("focuspull")


def depth_folder() -> Path:
    return cache_folder() / f"depth-v{FORMAT}"


def cap_bytes() -> float:
    typed = os.environ.get("FOCUSPULL_CACHE_GB") or DEFAULT_CAP_GB
    with contextlib.suppress(ValueError):
        if not math.isnan(cap := float(str(typed).replace(",", "."))):
            return max(0.0, cap) * 1e9
    raise InputError(f"FOCUSPULL_CACHE_GB: {typed!r} is not a number; write one such as 2 or 0.5")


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

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def read(self, name: str, parse: Callable[[bytes], Content]) -> Content | None:
        """A file's content, or None if it is missing or damaged."""
        try:
            return parse(zlib.decompress((self.folder / name).read_bytes()))
        except (OSError, zlib.error, ValueError, KeyError, TypeError):  # pyright: ignore[reportGeneralTypeIssues]
            return None

    def has_frame(self, index: int) -> bool:
        return self.has(_frame_name(index))

    def read_frame(self, index: int) -> tuple[np.ndarray, Motion] | None:
        return self.read(_frame_name(index), _unpack)

    def write_frame(self, frame: SmallFrame) -> None:
        """Keep the frame's analysis, and round it as stored, so that a warm run equals a cold."""
        packed = _pack(frame.disparity, frame.motion)
        frame.disparity, frame.motion = _unpack(packed)
        if self._writable:
            self.write(_frame_name(frame.index), zlib.compress(packed, 1))

    def write(self, name: str, data: bytes) -> None:
        """Add a zlib stream to the entry as a file, if there is room."""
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


class ArrayCache:
    """Int16 arrays of one `kind`, such as mattes, in a clip's entry."""

    def __init__(self, entry: DepthCache, kind: str) -> None:
        self._entry, self._kind = entry, kind

    def read(self, key: str) -> dict[str, np.ndarray] | None:
        return self._entry.read(f"{key}.{self._kind}", lambda data: unpack_arrays(data)[0])

    def write(self, key: str, arrays: dict[str, np.ndarray]) -> None:
        self._entry.write_extra(f"{key}.{self._kind}", zlib.compress(pack_arrays(arrays), 1))


def _frame_name(index: int) -> str:
    return f"{index:08d}.z"


def _pack(disparity: np.ndarray | None, motion: Motion) -> bytes:
    arrays = {"disparity": disparity, "flow": motion.flow, "trust": motion.confidence}
    units = {
        name: np.rint(array / _STEPS[name]).clip(-32768, 32767).astype(np.int16)
        for name, array in arrays.items()
        if array is not None
    }
    return pack_arrays(units, cut=bool(motion.cut), window=[float(edge) for edge in motion.window])


def _unpack(packed: bytes) -> tuple[np.ndarray, Motion]:
    units, header = unpack_arrays(packed)
    arrays = {name: array * np.float32(_STEPS[name]) for name, array in units.items()}
    motion = Motion(header["cut"], tuple(header["window"]), arrays.get("flow"), arrays.get("trust"))
    return arrays["disparity"], motion
