"""Reads the grey axis of a .cube file: a 1D table, a 3D one, or Resolve's 1D shaper before a 3D."""

from __future__ import annotations

import codecs
import functools
import io
import re
from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ....models.errors import InputError

MAX_BYTES = 100 << 20
MAX_SIZES = {"LUT_1D_SIZE": 65536, "LUT_3D_SIZE": 129}
STEPS = 1024

_NUMBERS = {
    **dict.fromkeys(MAX_SIZES, 1),
    **dict.fromkeys(("LUT_1D_INPUT_RANGE", "LUT_3D_INPUT_RANGE"), 2),
    **dict.fromkeys(("DOMAIN_MIN", "DOMAIN_MAX"), 3),
}
"""How many follow each keyword that bears on the values."""
_OTHER_KEYWORDS = "TITLE", "LUT_IN_VIDEO_RANGE", "LUT_OUT_VIDEO_RANGE"
_LUMA = np.array([0.2126, 0.7152, 0.0722])
_CURE = "get the .cube again from the camera's maker"


def grey_axis(path: str) -> np.ndarray:
    """The table's luma for greys from 0 to 1, at `STEPS` + 1 places. It rises."""
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError("is not a file; check the path")
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"is over {MAX_BYTES >> 20} MiB; use a smaller table")
        return _grey_axis(file.read_bytes())
    except OSError as error:
        raise InputError(f"colour.lut: {path} cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"colour.lut: {path} {error}") from None


@functools.lru_cache(maxsize=2)  # Each job of a batch asks, and so does each edit in the studio.
def _grey_axis(data: bytes) -> np.ndarray:
    keywords, rows = _parse(data)
    shaper, side = (int(keywords.get(name, [0])[0]) for name in MAX_SIZES)
    if len(rows) != shaper + side**3:
        raise InputError(
            f"has {len(rows)} rows, but its size calls for {shaper + side**3}; {_CURE}"
        )
    values = np.linspace(0, 1, STEPS + 1)[:, None].repeat(3, axis=1)
    domain = keywords.get("DOMAIN_MIN", [0] * 3), keywords.get("DOMAIN_MAX", [1] * 3)
    if shaper:
        places = _places(values, keywords.get("LUT_1D_INPUT_RANGE", domain), shaper)
        values = np.column_stack(
            [np.interp(places[:, c], np.arange(shaper), rows[:shaper, c]) for c in range(3)]
        )
        domain = 0, 1
    if side:
        places = _places(values, keywords.get("LUT_3D_INPUT_RANGE", domain), side)
        values = _tetrahedral(rows[shaper:], side, places)
    axis = values @ _LUMA
    highest = np.maximum.accumulate(axis)
    # Makers' tables wobble a little where they are flat.
    if axis[-1] - axis[0] < 0.05 or (highest - axis > 0.01 * np.maximum(highest, 1)).any():
        raise InputError(
            "does not rise from black to white; use the maker's table from this log to "
            "Rec. 709 or to linear light"
        )
    return highest


def _parse(data: bytes) -> tuple[dict[str, list[float]], np.ndarray]:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A title or a comment may be in any code page.
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-16" if wide else "utf-8-sig", "replace")
    keywords: dict[str, list[float]] = {}
    values = array("d")
    for number, line in enumerate(lines, 1):
        words = line.partition("#")[0].strip("\x1a\ufeff").split()
        if not words or (name := words[0].upper()) in _OTHER_KEYWORDS:
            continue
        keyword = name in _NUMBERS
        try:
            found = [float(word.replace(",", ".")) for word in words[keyword:]]
        except ValueError:
            found = []
        if len(found) != _NUMBERS.get(name, 3) or not all(abs(value) < 1e9 for value in found):
            shown = re.sub(r"[^ -~]", "?", " ".join(words)[:40])
            raise InputError(f"line {number} is {shown!r}, which no .cube holds; {_CURE}")
        if not keyword:
            values.extend(found)
        elif keywords.setdefault(name, found) != found:
            raise InputError(f"line {number} gives {name} again; {_CURE}")
        elif name in MAX_SIZES and found[0] not in range(2, MAX_SIZES[name] + 1):
            raise InputError(f"has {name} {found[0]:g}; use a table of 2 to {MAX_SIZES[name]}")
    if not keywords.keys() & MAX_SIZES:
        raise InputError(f"has no LUT_3D_SIZE or LUT_1D_SIZE; {_CURE}")
    return keywords, np.reshape(values, (-1, 3))


def _places(values: np.ndarray, domain: Sequence[ArrayLike], size: int) -> np.ndarray:
    """Where (n, 3) values fall among a table's `size` entries."""
    low, high = np.array(domain, float)
    if (high <= low).any():
        raise InputError(f"has an input range that ends before it starts; {_CURE}")
    return np.clip((values - low) / (high - low), 0, 1) * (size - 1)


def _tetrahedral(rows: np.ndarray, side: int, places: np.ndarray) -> np.ndarray:
    """Interpolate a 3D table, whose red changes fastest. A grey reads only its grey entries."""
    corner = np.minimum(places.astype(int), side - 2)
    strides = side ** np.arange(3)
    index, shares = corner @ strides, places - corner
    result = rows[index]
    for channel in np.argsort(-shares, axis=1).T:
        step = rows[index + strides[channel]] - rows[index]
        result = result + step * np.take_along_axis(shares, channel[:, None], axis=1)
        index = index + strides[channel]
    return result
