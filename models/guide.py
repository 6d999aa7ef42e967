"""What IUNet reads at each pixel.

The features are measures of colour, never colours, and all lie within ±1. The formulas are
written once, in operators alone: numba runs them on numbers and torch on planes.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
import torch
from numba.extending import intrinsic, register_jitable
from torch import Tensor

from . import tiles

FEATURES = 16
INPUTS = 30
RUN = 144
"""Pixels worked on at a time. With a constant stride between planes, the loop vectorises."""

Colour = tuple[Any, Any, Any]

formula: Any = register_jitable(fastmath=True, error_model="numpy", forceinline=True)
emitted: Any = intrinsic

f32 = np.float32
FAINT, SLIGHT, PLAIN, HALF, ONE, WIDE = f32(0.03), f32(0.1), f32(0.25), f32(0.5), f32(1), f32(6)
ALIKE = f32(0.004)


@formula
def _minus(a: Colour, b: Colour) -> Colour:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@formula
def _dot(a: Colour, b: Colour) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@formula
def _apart(a: Colour, b: Colour) -> Any:
    return abs(a[0] - b[0]) + abs(a[1] - b[1]) + abs(a[2] - b[2])


@formula
def _squashed(value: Any, knee: Any) -> Any:
    return value / (abs(value) + knee)


@formula
def _features(seen: Any) -> tuple[Any, ...]:
    image, right, below, base, defocus = seen[0:3], seen[3:6], seen[6:9], seen[9:12], seen[12]
    near, near_defocus = seen[13:16], seen[19]
    far, far_base, far_defocus, correction = seen[20:23], seen[23:26], seen[26], seen[27:30]
    axis = _minus(near, far)
    per_axis = ONE / (_dot(axis, axis) + ALIKE)
    to_near, to_far = _apart(image, near), _apart(image, far)
    return (
        # Defocus, softly clipped.
        _squashed(defocus, WIDE),
        _squashed(defocus, ONE),
        _squashed(near_defocus, HALF),
        _squashed(far_defocus, HALF),
        # Which side a pixel's colour belongs to, whatever the depth map says.
        _squashed(_dot(_minus(image, far), axis) * per_axis - HALF, HALF),
        (to_far - to_near) / (to_far + to_near + FAINT),
        _squashed(to_far + to_near, HALF),
        _squashed(axis[0] + axis[1] + axis[2], HALF),
        _squashed(_apart(right, image), SLIGHT),
        _squashed(_apart(below, image), SLIGHT),
        # What the base render and the smaller sizes have done here.
        _squashed(_dot(_minus(image, base), axis) * per_axis, PLAIN),
        _squashed(_apart(image, base), SLIGHT),
        _squashed(_apart(base, far_base), PLAIN),
        _squashed(_dot(correction, axis) * per_axis, SLIGHT),
        _squashed(_dot(_minus(base, far_base), axis) * per_axis - HALF, HALF),
    )


def _slot(context: Any, builder: Any, work: Any, args: Any, plane: int) -> Any:
    data = context.make_array(work)(context, builder, args[0]).data
    return builder.gep(data, [builder.add(args[1], args[1].type(plane * RUN))])


@emitted
def _gather(_: Any, work: Any, at: Any) -> Any:
    """`work[:INPUTS, at]` as a tuple. Indexing a tuple in a loop would stop the vectoriser."""
    seen = numba.types.UniTuple(work.dtype, INPUTS)

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        slots = [_slot(context, builder, work, args, plane) for plane in range(INPUTS)]
        return context.make_tuple(builder, seen, [builder.load(slot) for slot in slots])

    return seen(work, at), build


@emitted
def _scatter(_: Any, work: Any, at: Any, values: Any) -> Any:
    """Store a tuple in `work[INPUTS:, at]`."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        for index in range(len(values)):
            slot = _slot(context, builder, work, args, INPUTS + index)
            builder.store(builder.extract_value(args[2], index), slot)

    return numba.types.none(work, at, values), build


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _compiled(parts: tuple[np.ndarray, ...], last: float, out: np.ndarray) -> None:
    """From (N, C, pixels) parts to (N, pixels, FEATURES)."""
    work = np.zeros((INPUTS + FEATURES, RUN), np.float32)
    work[-1] = last
    for n in range(len(out)):
        for start in range(0, out.shape[1], RUN):
            count, plane = min(RUN, out.shape[1] - start), 0
            for part in parts:
                for channel in range(part.shape[1]):
                    for at in range(count):
                        work[plane, at] = part[n, channel, np.uint64(start + at)]
                    plane += 1
            for at in range(RUN):
                _scatter(work, at, _features(_gather(work, at)))
            for at in range(count):
                for feature in range(FEATURES):
                    out[n, np.uint64(start + at), feature] = work[INPUTS + feature, at]


def guide_features(
    around: Tensor, base: Tensor, defocus: Tensor, sides: Tensor, correction: Tensor, last: bool
) -> Tensor:
    """(N, FEATURES, H, W). `around` is the image with one more pixel on every side."""
    shifts = around[..., 1:-1, 1:-1], around[..., 1:-1, 2:], around[..., 2:, 1:-1]
    parts = (*shifts, base, defocus, sides, correction)
    if tiles.compiled(base):
        out = base.new_empty(len(base), *base.shape[2:], FEATURES)
        flat = tuple(part.contiguous().flatten(2).numpy() for part in parts)
        _compiled(flat, float(last), out.flatten(1, 2).numpy())
        return out.permute(0, 3, 1, 2)
    planes = [plane for part in parts for plane in part.unbind(1)]
    flag = torch.full_like(planes[0], float(last))
    return torch.stack([*_features(planes), flag], 1)
