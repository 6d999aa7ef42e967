"""The matting networks' answers, in their clip's entry of the depth cache."""

from __future__ import annotations

import zlib

import numpy as np

from .cache import DepthCache, pack_arrays, unpack_arrays


class MatteCache:
    def __init__(self, entry: DepthCache) -> None:
        self._entry = entry

    def read(self, key: str) -> dict[str, np.ndarray] | None:
        try:
            return unpack_arrays(zlib.decompress(self._entry.read_extra(f"{key}.matte") or b""))[0]
        except (zlib.error, ValueError, KeyError, TypeError):
            return None

    def write(self, key: str, arrays: dict[str, np.ndarray]) -> None:
        self._entry.write_extra(f"{key}.matte", zlib.compress(pack_arrays(arrays), 1))
