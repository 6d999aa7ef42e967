"""Convolutions. Those of 3×3 take a quarter of the multiplications, by Winograd's F(4×4, 3×3).

The transforms are those of Lavin and Gray, Fast Algorithms for Convolutional Neural Networks
(2016). Each 4×4 block of the answer comes from 6×6 pixels, through 36 products of matrices.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from safetensors.numpy import load_file

from ...runtime.lanes import (
    LANES,
    Lanes,
    aligned,
    flattened,
    inline,
    kernel,
    load,
    load_one,
    maximum,
    routine,
    splat,
    store,
)
from ..networks import WEIGHTS

RUN = 6
"""Rows that are multiplied at once, by sixteen columns: twelve of AVX's sixteen registers."""
WIDEST = 48
"""No layer has more channels."""
NORM_EPSILON = 1e-5
"""torch's, in a batch normalisation."""

_SPREAD = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


class Layer(NamedTuple):
    weights: np.ndarray
    """(36 or 1, inputs, outputs)"""
    bias: np.ndarray
    least: float
    """0 for a ReLU."""


@functools.cache
def _weights() -> dict[str, np.ndarray]:
    return load_file(WEIGHTS)


def _layer(weight: np.ndarray, bias: np.ndarray, least: float) -> Layer:
    if weight.shape[2] == 3:
        weight = _SPREAD @ weight @ _SPREAD.T
    spare = (0, -len(bias) % LANES)
    matrices = np.pad(weight.reshape(*weight.shape[:2], -1).T, [(0, 0), (0, 0), spare])
    (weights := aligned(*matrices.shape))[:] = matrices
    return Layer(weights, np.pad(bias, spare).astype("f"), least)


@functools.cache
def linear(name: str) -> Layer:
    """The convolution of that name in torch's state dict."""
    return _layer(_weights()[f"{name}.weight"], _weights()[f"{name}.bias"], -np.inf)


@functools.cache
def stack(name: str) -> tuple[Layer, ...]:
    """Each convolution of that stack, with its normalisation folded in and its ReLU."""
    weights, layers = _weights(), []
    while (weight := weights.get(f"{name}.{3 * len(layers)}.weight")) is not None:
        scale, shift, mean, variance = (
            weights[f"{name}.{3 * len(layers) + 1}.{part}"]
            for part in ("weight", "bias", "running_mean", "running_var")
        )
        gain = scale / np.sqrt(variance + NORM_EPSILON)
        layers.append(_layer(weight * gain[:, None, None, None], shift - gain * mean, 0.0))
    return tuple(layers)


def scratch() -> np.ndarray:
    """What one thread's `convolve` needs."""
    (work := aligned(4, 36 * RUN * WIDEST + 2 * LANES))[0] = 0  # A last run may be short of rows.
    return work


@inline
def _multiply(
    rows: np.ndarray, start: int, weights: np.ndarray, matrix: int, out: np.ndarray, to: int
) -> None:
    """RUN rows from `start`, by one of the `weights`' matrices."""
    _, inputs, outputs = weights.shape
    for column in range(0, outputs - LANES, 2 * LANES):
        a0 = a1 = a2 = a3 = a4 = a5 = b0 = b1 = b2 = b3 = b4 = b5 = splat(0)
        for tap in range(inputs):
            a, b = load(weights, matrix, tap, column), load(weights, matrix, tap, column + LANES)
            v0, v1, v2, v3, v4, v5 = _down_rows(rows, start + tap, inputs)
            a0, b0, a1, b1 = a0 + a * v0, b0 + b * v0, a1 + a * v1, b1 + b * v1
            a2, b2, a3, b3 = a2 + a * v2, b2 + b * v2, a3 + a * v3, b3 + b * v3
            a4, b4, a5, b5 = a4 + a * v4, b4 + b * v4, a5 + a * v5, b5 + b * v5
        _store_six(out, (a0, a1, a2, a3, a4, a5), to + column, outputs)
        _store_six(out, (b0, b1, b2, b3, b4, b5), to + column + LANES, outputs)
    if outputs & LANES:
        a0 = a1 = a2 = a3 = a4 = a5 = splat(0)
        for tap in range(inputs):
            a = load(weights, matrix, tap, outputs - LANES)
            v0, v1, v2, v3, v4, v5 = _down_rows(rows, start + tap, inputs)
            a0, a1, a2 = a0 + a * v0, a1 + a * v1, a2 + a * v2
            a3, a4, a5 = a3 + a * v3, a4 + a * v4, a5 + a * v5
        _store_six(out, (a0, a1, a2, a3, a4, a5), to + outputs - LANES, outputs)


@inline
def _down_rows(rows: np.ndarray, at: int, step: int) -> tuple[Lanes, ...]:
    v0, v1, v2 = load_one(rows, at), load_one(rows, at + step), load_one(rows, at + 2 * step)
    v3, v4 = load_one(rows, at + 3 * step), load_one(rows, at + 4 * step)
    return v0, v1, v2, v3, v4, load_one(rows, at + 5 * step)


@inline
def _load_six(flat: np.ndarray, at: int, step: int) -> tuple[Lanes, ...]:
    v0, v1, v2 = load(flat, at), load(flat, at + step), load(flat, at + 2 * step)
    v3, v4, v5 = load(flat, at + 3 * step), load(flat, at + 4 * step), load(flat, at + 5 * step)
    return v0, v1, v2, v3, v4, v5


@inline
def _store_six(flat: np.ndarray, values: tuple[Lanes, ...], at: int, step: int) -> None:
    store(flat, values[0], at)
    store(flat, values[1], at + step)
    store(flat, values[2], at + 2 * step)
    store(flat, values[3], at + 3 * step)
    store(flat, values[4], at + 4 * step)
    store(flat, values[5], at + 5 * step)


@inline
def _forward(values: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    a, b, c, d, e, f = values
    even, odd, near, far = e - 4 * c, d - 4 * b, e - c, d - b
    first, last = near + 4 * (a - c), (f - d) - 4 * far
    return first, even + odd, even - odd, near + 2 * far, near - 2 * far, last


@inline
def _back(values: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    a, b, c, d, e, f = values
    return (
        a + (b + c) + (d + e),
        (b - c) + 2 * (d - e),
        (b + c) + 4 * (d + e),
        (b - c) + 8 * (d - e) + f,
    )


@inline
def _enter(
    source: np.ndarray,
    start: int,
    line: int,
    channels: int,
    out: np.ndarray,
    to: int,
    spare: np.ndarray,
) -> None:
    """Transform the 6×6 pixels from `start`."""
    step = RUN * channels
    for channel in range(0, channels, LANES):
        for row in range(6):
            pixels = _load_six(source, start + row * line + channel, channels)
            _store_six(spare, _forward(pixels), row * LANES, 6 * LANES)
        for column in range(6):
            pixels = _load_six(spare, column * 6 * LANES, LANES)
            _store_six(out, _forward(pixels), to + column * step + channel, 6 * step)


@inline
def _leave(
    sums: np.ndarray, start: int, layer: Layer, out: np.ndarray, y: int, x: int, spare: np.ndarray
) -> None:
    height, width, channels = out.shape
    step, least = RUN * channels, splat(layer.least)
    for channel in range(0, channels, LANES):
        bias = load(layer.bias, channel)
        for column in range(6):
            rows = _back(_load_six(sums, start + column * step + channel, 6 * step))
            for row in range(4):
                store(spare, rows[row], (6 * row + column) * LANES)
        for row in range(min(4, height - y)):
            pixels = _back(_load_six(spare, 6 * row * LANES, LANES))
            for column in range(4):
                if x + column < width:
                    store(out, maximum(pixels[column] + bias, least), y + row, x + column, channel)


@routine
def _padded(source: np.ndarray, top: int, left: int, patch: np.ndarray) -> None:
    height, width, channels = source.shape
    for row in range(6):
        for column in range(6):
            inside = 0 <= top + row < height and 0 <= left + column < width
            for channel in range(0, channels, LANES):
                pixel = load(source, top + row, left + column, channel) if inside else splat(0)
                store(patch, pixel, (6 * row + column) * channels + channel)


@kernel
def convolve(source: np.ndarray, layer: Layer, out: np.ndarray, work: np.ndarray) -> None:
    """A 3×3 layer. It is padded with zeros if `out` is as large as `source`."""
    (height, width, inputs), outputs = source.shape, out.shape[2]
    flat, pad = flattened(source), int(len(out) == height)
    entered, sums, patch, spare = work[0], work[1], work[2], work[3]
    across = (out.shape[1] + 3) // 4
    count = across * ((len(out) + 3) // 4)
    y = x = 0
    for first in range(0, count, RUN):
        blocks, top, left = min(RUN, count - first), y - pad, x - pad
        for block in range(blocks):
            pixels, start, line = flat, (top * width + left) * inputs, width * inputs
            if min(top, left) < 0 or top + 6 > height or left + 6 > width:
                _padded(source, top, left, patch)
                pixels, start, line = patch, 0, 6 * inputs
            _enter(pixels, start, line, inputs, entered, block * inputs, spare)
            top, left = (top, left + 4) if left + pad + 4 < 4 * across else (top + 4, -pad)
        for matrix in range(36):
            _multiply(
                entered, matrix * RUN * inputs, layer.weights, matrix, sums, matrix * RUN * outputs
            )
        for block in range(blocks):
            _leave(sums, block * outputs, layer, out, y, x, spare)
            y, x = (y, x + 4) if x + 4 < 4 * across else (y + 4, 0)


@kernel
def _mix_channels(source: np.ndarray, layer: Layer, out: np.ndarray) -> None:
    _, inputs, outputs = layer.weights.shape
    count = len(out) // outputs
    for step in range(0, count, RUN):
        first = min(step, count - RUN)
        _multiply(source, first * inputs, layer.weights, 0, out, first * outputs)
        for pixel in range(first, first + RUN):
            for channel in range(0, outputs, LANES):
                at = pixel * outputs + channel
                store(out, load(out, at) + load(layer.bias, channel), at)


def through(planes: np.ndarray, *layers: Layer) -> np.ndarray:
    """`planes` after those layers, at the same size."""
    for layer in layers:
        out = aligned(*planes.shape[:2], len(layer.bias))
        if len(layer.weights) > 1:
            convolve(planes, layer, out, scratch())
        elif out.shape[0] * out.shape[1] < RUN:
            out = planes @ layer.weights[0] + layer.bias
        else:
            _mix_channels(planes.ravel(), layer, out.ravel())
        planes = out
    return planes
