"""Arrays as bytes, laid out so that they compress well. docs/cache.md gives the format."""

from __future__ import annotations

import json
from typing import Any

import numpy as np


def pack_arrays(arrays: dict[str, np.ndarray], **header: object) -> bytes:
    """Int16 arrays, after a line of JSON with `header` and their shapes."""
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
