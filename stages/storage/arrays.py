"""Arrays as bytes, laid out so that they compress well. docs/cache.md gives the format."""

from __future__ import annotations

import json
from typing import Any

import numba
import numpy as np


def pack_arrays(arrays: dict[str, np.ndarray], **header: object) -> bytes:
    """Int16 arrays, after a line of JSON with `header` and their shapes."""
    header["arrays"] = [[name, array.shape] for name, array in arrays.items()]
    parts: list[Any] = [json.dumps(header).encode(), b"\n"]
    for array in arrays.values():
        if array.size:
            rows = np.ascontiguousarray(array, np.int16).reshape(len(array), -1)
            parts.append(_row_steps(rows).data)
    return b"".join(parts)


@numba.njit(nogil=True, cache=True)
def _row_steps(rows: np.ndarray) -> np.ndarray:
    """Each row less the one before: all the low bytes, then all the high ones."""
    values, width = rows.ravel(), rows.shape[1]
    steps, halves = values.copy(), np.empty((2, rows.size), np.uint8)
    later = steps[width:]
    for at in range(len(later)):
        later[at] -= values[at]
    for at in range(len(steps)):
        halves[0, at], halves[1, at] = steps[at] & 255, steps[at] >> 8 & 255
    return halves


@numba.njit(nogil=True, cache=True)
def _add_rows(low: np.ndarray, high: np.ndarray, width: int, out: np.ndarray) -> None:
    for at in range(len(out)):
        out[at] = high[at] << 8 | low[at]
    for start in range(width, len(out), width):
        row, before = out[start : start + width], out[start - width : start]
        for at in range(width):
            row[at] += before[at]


def unpack_arrays(packed: bytes) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    offset = packed.index(b"\n") + 1
    header = json.loads(packed[:offset])
    arrays = {}
    for name, shape in header["arrays"]:
        count = int(np.prod(shape))
        halves = np.frombuffer(packed, np.uint8, 2 * count, offset)
        offset += 2 * count
        arrays[name] = np.empty(shape, np.int16)
        if count:
            _add_rows(halves[:count], halves[count:], count // shape[0], arrays[name].ravel())
    return arrays, header
