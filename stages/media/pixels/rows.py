"""Compiled conversion between integer planes and float RGB, one row at a time in cache.

Note [Lossless round trip]. Chroma is enlarged by filters that the way back undoes exactly: a
left-sited sample is interpolated and then picked again; a centred one is given its neighbours'
slope and then averaged. That leaves clipping as the only loss. So wherever a run of pixels comes
back from the renderer unchanged, the source's unclipped values are converted in its place.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from ....models.runtime.lanes import LANES, absolute, any_above, clamp, load, load_rgb, splat, store

RUN = 16
"""Pixels that must all be unchanged. Single ones match by chance inside a blurred area."""
_RUN_VALUES = 3 * RUN

f32 = np.float32
_kernel = njit(nogil=True, cache=True, fastmath=True, error_model="numpy")


class Coded(NamedTuple):
    """Three planes, and how to read or write them."""

    first: np.ndarray
    second: np.ndarray
    third: np.ndarray
    matrix: np.ndarray
    """(3, 4) float32: codes to RGB when reading, RGB to codes when writing."""
    curve: np.ndarray
    """The HDR table for that direction, or empty."""
    taps: np.ndarray
    """Horizontal chroma filter: rows for even and odd pixels when reading, one row when writing."""
    across: int
    down: int
    fields: int
    """2 when alternate rows belong to different fields, else 1."""


class Writing(NamedTuple):
    target: Coded
    peak: float
    white: float
    """The image's value at full signal."""
    source: Coded
    tolerance: float
    """A pixel that is this close to the source's is unchanged. Below 0, the source is not read."""


@_kernel
def _enlarge_row(
    plane: np.ndarray, y: int, coded: Coded, line: np.ndarray, out: np.ndarray
) -> None:
    rows, count = plane.shape
    row, slope = y, f32(0)
    if coded.down:
        in_field = y // coded.fields
        row = (in_field >> 1) * coded.fields + y % coded.fields
        if coded.fields <= row < rows - coded.fields:
            slope = f32(0.125) if in_field & 1 else f32(-0.125)
    target = line[1:] if coded.across else out
    here = plane[row]
    if slope == 0:
        for x in range(count):
            target[x] = here[x]
    else:
        above, below = plane[row - coded.fields], plane[row + coded.fields]
        for x in range(count):
            target[x] = f32(here[x]) + slope * (f32(below[x]) - f32(above[x]))
    if coded.across:
        line[0], line[count + 1] = line[1], line[count]
        a, b, c = coded.taps[0, 0], coded.taps[0, 1], coded.taps[0, 2]
        d, e, f = coded.taps[1, 0], coded.taps[1, 1], coded.taps[1, 2]
        for x in range(count):
            out[2 * x] = a * line[x] + b * line[x + 1] + c * line[x + 2]
            out[2 * x + 1] = d * line[x] + e * line[x + 1] + f * line[x + 2]
        if coded.first.shape[1] & 1:
            out[2 * count - 2] = line[count]


@_kernel
def _read_row(
    coded: Coded, y: int, scratch: np.ndarray, out: np.ndarray, low: np.float32, high: np.float32
) -> None:
    """Row `y` as interleaved R'G'B', clipped to [low, high]."""
    first, second, third = coded.first[y], scratch[0], scratch[1]
    _enlarge_row(coded.second, y, coded, scratch[2], second)
    _enlarge_row(coded.third, y, coded, scratch[2], third)
    m = coded.matrix
    r0, r1, r2, r3 = m[0, 0], m[0, 1], m[0, 2], m[0, 3]
    g0, g1, g2, g3 = m[1, 0], m[1, 1], m[1, 2], m[1, 3]
    b0, b1, b2, b3 = m[2, 0], m[2, 1], m[2, 2], m[2, 3]
    for x in range(first.size):
        p, q, s = f32(first[x]), second[x], third[x]
        out[3 * x] = min(max(r0 * p + r1 * q + r2 * s + r3, low), high)
        out[3 * x + 1] = min(max(g0 * p + g1 * q + g2 * s + g3, low), high)
        out[3 * x + 2] = min(max(b0 * p + b1 * q + b2 * s + b3, low), high)


@_kernel
def _look_up(values: np.ndarray, table: np.ndarray) -> None:
    """Replace values in [0, 1] by the table's, interpolated."""
    steps = table.size - 2
    for x in range(values.size):
        place = values[x] * f32(steps)
        # Bounded as an integer, so that not even a NaN reads outside the table.
        index = np.uint32(min(max(np.int32(place), 0), steps))
        values[x] = table[index] + (place - f32(index)) * (table[index + 1] - table[index])


@_kernel
def _clip(values: np.ndarray, scale: np.float32, out: np.ndarray) -> None:
    for x in range(values.size):
        out[x] = min(max(values[x] * scale, f32(0)), f32(1))


@_kernel
def read_rows(coded: Coded, image: np.ndarray, start: int, stop: int) -> None:
    """Fill rows of `image`, which is (H, 3 W) float32."""
    scratch = np.empty((3, coded.first.shape[1] + 4), np.float32)
    for y in range(start, stop):
        _read_row(coded, y, scratch, image[y], f32(0), f32(1))
        if coded.curve.size:
            _look_up(image[y], coded.curve)


@_kernel
def _restore(out: np.ndarray, raw: np.ndarray, tolerance: float) -> None:
    """Put `raw` in `out` along each run where only clipping parts them: [Lossless round trip]."""
    for first in range(0, out.size, _RUN_VALUES):
        for x in range(first, first + _RUN_VALUES, LANES):
            if any_above(absolute(load(out, x) - clamp(load(raw, x))), tolerance):
                break
        else:
            for x in range(first, first + _RUN_VALUES, LANES):
                store(out, load(raw, x), x)


@_kernel
def _separate(row: np.ndarray, matrix: np.ndarray, share: float, planes: np.ndarray) -> None:
    """Set the first plane's row, and add this row's `share` to the other two, from their second."""
    y0, y1, y2 = splat(matrix[0, 0]), splat(matrix[0, 1]), splat(matrix[0, 2])
    u0, u1, u2 = splat(matrix[1, 0]), splat(matrix[1, 1]), splat(matrix[1, 2])
    v0, v1, v2 = splat(matrix[2, 0]), splat(matrix[2, 1]), splat(matrix[2, 2])
    for x in range(0, row.size // 3, LANES):
        r, g, b = load_rgb(row, 3 * x)
        store(planes, y0 * r + y1 * g + y2 * b, 0, x)
        store(planes, load(planes, 1, x + 1) + share * (u0 * r + u1 * g + u2 * b), 1, x + 1)
        store(planes, load(planes, 2, x + 1) + share * (v0 * r + v1 * g + v2 * b), 2, x + 1)


@_kernel
def _round(line: np.ndarray, offset: np.float32, peak: np.float32, out: np.ndarray) -> None:
    offset += f32(0.5)
    for x in range(out.size):
        out[x] = np.int32(min(max(line[x] + offset, f32(0)), peak))


@_kernel
def _write_chroma(
    line: np.ndarray, target: Coded, offset: np.float32, peak: np.float32, out: np.ndarray
) -> None:
    """Reduce and round a row that starts at `line[1]`."""
    if target.across:
        offset += f32(0.5)
        width = target.first.shape[1]
        line[0], line[width + 1] = line[1], line[width]
        a, b, c = target.taps[0, 0], target.taps[0, 1], target.taps[0, 2]
        for x in range(out.size):
            value = a * line[2 * x] + b * line[2 * x + 1] + c * line[2 * x + 2]
            out[x] = np.int32(min(max(value + offset, f32(0)), peak))
    else:
        _round(line[1:], offset, peak, out)


@_kernel
def write_rows(image: np.ndarray, how: Writing, start: int, stop: int) -> None:
    """Fill chroma rows [start, stop) of the target, and their luma, from (H, 3 W) `image`."""
    target, peak, white, source, tolerance = how
    height, width = target.first.shape
    padded = width + -width % RUN
    scratch, planes = np.empty((3, width + 4), np.float32), np.empty((3, padded + 4), np.float32)
    row, raw = np.zeros(3 * padded, np.float32), np.zeros(3 * padded, np.float32)
    first, second, third = planes[0], planes[1], planes[2]
    for line in range(start, stop):
        top, count = line, 1
        if target.down:
            top = line // target.fields * 2 * target.fields + line % target.fields
            count = 2 if top + target.fields < height else 1
        for x in range(padded + 4):
            second[x] = third[x] = 0
        for y in range(top, top + count * target.fields, target.fields):
            _clip(image[y], f32(1 / white), row)
            if target.curve.size:
                for x in range(3 * width):
                    row[x] = np.sqrt(row[x])
                _look_up(row[: 3 * width], target.curve)
            if tolerance >= 0:
                _read_row(source, y, scratch, raw, f32(-8), f32(8))
                _restore(row, raw, tolerance)
            _separate(row, target.matrix, 1 / count, planes)
            _round(first, target.matrix[0, 3], f32(peak), target.first[y])
        _write_chroma(second, target, target.matrix[1, 3], f32(peak), target.second[line])
        _write_chroma(third, target, target.matrix[2, 3], f32(peak), target.third[line])
