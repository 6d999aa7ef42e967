"""Subjects' masks, in their clip's entry of the depth cache. docs/cache.md gives the format."""

from __future__ import annotations

import contextlib
import json
import zlib

import numpy as np

from ...models.subjects.following import Sighting
from ...models.subjects.masks import Crop
from .cache import DepthCache
from .digests import digest
from .memory import Memory

MEMORY_BYTES = 128 << 20
"""Masks are a few kilobytes each, so this holds a long shot when the cache is off or full."""


class MaskCache:
    def __init__(self, entry: DepthCache) -> None:
        self._entry = entry
        self._memory = Memory[bytes](MEMORY_BYTES)

    def read(self, key: tuple, index: int) -> Sighting | None:
        name = _name(key, index)
        with contextlib.suppress(OSError, zlib.error, ValueError, KeyError, TypeError):
            data = self._memory.get(name) or (self._entry.folder / name).read_bytes()
            line, _, pixels = zlib.decompress(data).partition(b"\n")
            header = json.loads(line)
            mask = np.frombuffer(pixels, np.uint8).reshape(header["shape"])
            crop = header["crop"] and Crop(*header["crop"])
            return Sighting(index, mask, crop, *(header[field] for field in _FIELDS))
        return None

    def write(self, key: tuple, sighting: Sighting) -> None:
        header = {field: getattr(sighting, field) for field in ("crop", *_FIELDS)}
        line = json.dumps({"shape": sighting.mask.shape, **header}).encode()
        data = zlib.compress(line + b"\n" + sighting.mask.tobytes(), 3)
        name = _name(key, sighting.index)
        self._memory.put(name, data, len(data))
        self._entry.write(name, data)


_FIELDS = ("quality", "last_seen", "calm")


def _name(key: tuple, index: int) -> str:
    return f"{index:08d}-{digest(key)[:16]}.mask"
