"""The residual stack of `stack.py` on one tile, with a pixel's channels side by side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....runtime.lanes import (
    LANES,
    Lanes,
    floor,
    inline,
    load,
    lookup,
    maximum,
    ramp,
    routine,
    splat,
    store,
)
from ...hybrid.constants import BLOCKS, LEAK
from .tiles import PITCH, SIDE

GROUP = 2 * LANES
"""Output channels that are summed at once, for `RUN` pixels: twelve of AVX's sixteen registers."""
RUN = 6
CELLS = SIDE // 2
"""The stack works at half size."""
WIDEST = 48
"""No layer has more channels."""


class Stack(NamedTuple):
    """Each layer is (groups, taps + 1, GROUP) weights, bias last, and its taps' offsets."""

    enter: np.ndarray
    enter_taps: np.ndarray
    blocks: np.ndarray
    """Two layers for each block."""
    block_taps: np.ndarray
    leave: np.ndarray
    leave_taps: np.ndarray


def _grouped(weights: dict[str, np.ndarray], layer: str) -> np.ndarray:
    matrix = weights[f"{layer}.weight"].transpose(0, 2, 3, 1)
    matrix = np.column_stack([matrix.reshape(len(matrix), -1), weights[f"{layer}.bias"]])
    matrix = np.pad(matrix, ((0, -len(matrix) % GROUP), (0, 0)))
    return np.ascontiguousarray(matrix.reshape(-1, GROUP, matrix.shape[1]).swapaxes(1, 2), "f")


def _taps(side: int, channels: int, *strides: int) -> np.ndarray:
    return (np.indices((side, side, channels)).reshape(3, -1).T @ strides).astype(np.uint32)


def pack(weights: dict[str, np.ndarray], name: str) -> Stack:
    """The stack whose keys in torch's state dict start with `name`."""
    width, features = weights[f"{name}.enter.weight"].shape[:2]
    layers = [f"{name}.blocks.{block}.{at}" for block in range(BLOCKS) for at in (0, 2)]
    return Stack(
        _grouped(weights, f"{name}.enter"),
        _taps(2, features, features * PITCH, 1, PITCH),
        np.array([_grouped(weights, layer) for layer in layers]),
        _taps(3, width, CELLS * width, width, 1),
        _grouped(weights, f"{name}.leave"),
        _taps(1, width, 0, 0, 1),
    )


def hidden_scratch() -> np.ndarray:
    return np.empty((3, CELLS * CELLS * WIDEST), np.float32)


@inline
def _put(sums: Lanes, leak: float, out: np.ndarray, at: int, add: bool) -> None:
    store(out, sums + load(out, at) if add else maximum(sums, sums * leak), at)


@routine
def _convolve_row(
    source: np.ndarray,
    step: int,
    taps: np.ndarray,
    weights: np.ndarray,
    count: int,
    out: np.ndarray,
    leak: float,
    add: bool,
) -> None:
    """`count` pixels, `step` apart in `source`. They are added to `out`, or else bent by `leak`."""
    width, last = len(weights) * GROUP, len(taps)
    for x in range(0, count, RUN):
        # Past the row's end the last pixel is summed again, and not stored.
        p0, p1 = np.uintp(x * step), np.uintp(min(x + 1, count - 1) * step)
        p2, p3 = np.uintp(min(x + 2, count - 1) * step), np.uintp(min(x + 3, count - 1) * step)
        p4, p5 = np.uintp(min(x + 4, count - 1) * step), np.uintp(min(x + 5, count - 1) * step)
        for group in range(len(weights)):
            a0 = a1 = a2 = a3 = a4 = a5 = load(weights, group, last, 0)
            b0 = b1 = b2 = b3 = b4 = b5 = load(weights, group, last, LANES)
            for tap in range(last):
                a, b = load(weights, group, tap, 0), load(weights, group, tap, LANES)
                at = np.uintp(taps[np.uintp(tap)])
                a0, b0 = a0 + a * source[p0 + at], b0 + b * source[p0 + at]
                a1, b1 = a1 + a * source[p1 + at], b1 + b * source[p1 + at]
                a2, b2 = a2 + a * source[p2 + at], b2 + b * source[p2 + at]
                a3, b3 = a3 + a * source[p3 + at], b3 + b * source[p3 + at]
                a4, b4 = a4 + a * source[p4 + at], b4 + b * source[p4 + at]
                a5, b5 = a5 + a * source[p5 + at], b5 + b * source[p5 + at]
            low, high = (a0, a1, a2, a3, a4, a5), (b0, b1, b2, b3, b4, b5)
            for pixel in range(min(RUN, count - x)):
                to = (x + pixel) * width + group * GROUP
                _put(low[pixel], leak, out, to, add)
                _put(high[pixel], leak, out, to + LANES, add)


@routine
def enter_row(stack: Stack, features: np.ndarray, y: int, columns: int, hidden: np.ndarray) -> None:
    """Take in rows y - 1 and y of a tile. `features` is flat, and holds (2, features, PITCH)."""
    out = hidden[0, y // 2 * CELLS * len(stack.enter) * GROUP :]
    _convolve_row(features, 2, stack.enter_taps, stack.enter, columns // 2, out, LEAK, False)


@routine
def run_stack(stack: Stack, rows: int, columns: int, hidden: np.ndarray) -> None:
    """Run the rest of the stack on a tile that has been entered whole, halo and all."""
    width, rows, columns = len(stack.enter) * GROUP, rows // 2, columns // 2
    line, start = CELLS * width, 0
    for block in range(BLOCKS):
        weights, taps = stack.blocks[2 * block], stack.block_taps
        for y in range(rows - 2):
            source, out = hidden[0, start + y * line :], hidden[1, y * line :]
            _convolve_row(source, width, taps, weights, columns - 2, out, LEAK, False)
        weights, rows, columns = stack.blocks[2 * block + 1], rows - 4, columns - 4
        start += 2 * (line + width)
        for y in range(rows):
            source, out = hidden[1, y * line :], hidden[0, start + y * line :]
            _convolve_row(source, width, taps, weights, columns, out, 1.0, True)
    for y in range(rows):
        source, out = (
            hidden[0, start + y * line :],
            hidden[2, y * CELLS * len(stack.leave) * GROUP :],
        )
        _convolve_row(source, width, stack.leave_taps, stack.leave, columns, out, 1.0, False)


@inline
def output(stack: Stack, hidden: np.ndarray, channel: int, y: int, x: int) -> Lanes:
    """One of the stack's outputs at the eight pixels from (x, y), counted without the halo."""
    width = len(stack.leave) * GROUP
    first = (y // 2 * CELLS + x // 2) * width + 4 * channel + 2 * (y % 2)
    return lookup(hidden[2, first:], ramp() + floor(ramp() * 0.5) * splat(width - 2))
