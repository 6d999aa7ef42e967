"""Planes halved, doubled and averaged."""

from __future__ import annotations

import numpy as np

from ...runtime.lanes import LANES, aligned, kernel, load, splat, store


@kernel
def _pool(source: np.ndarray, size: int, stride: int, row: np.ndarray, out: np.ndarray) -> None:
    """`source` has flat rows. `row` is zeros, and longer than they are by the padding."""
    channels, pad, share = out.shape[2], (size - stride) // 2, splat(1 / size**2)
    for y in range(len(out)):
        top, bottom = max(stride * y - pad, 0), min(stride * y - pad + size, len(source))
        for at in range(0, source.shape[1], LANES):
            total = load(source, top, at)
            for line in range(top + 1, bottom):
                total += load(source, line, at)
            store(row, total * share, pad * channels + at)
        for channel in range(0, channels, LANES):
            for x in range(out.shape[1]):
                at = stride * x * channels + channel
                total = load(row, at) + load(row, at + channels) + load(row, at + 2 * channels)
                if size > 3:
                    total += load(row, at + 3 * channels)
                if size > 4:
                    total += load(row, at + 4 * channels)
                store(out, total, y, x, channel)


def averaged(planes: np.ndarray, size: int, stride: int = 1) -> np.ndarray:
    """Over squares of 3, 4 or 5 pixels, with zeros beyond the border."""
    height, width, channels = planes.shape
    out = aligned(height // stride, width // stride, channels)
    row = np.zeros((width + size) * channels, np.float32)
    _pool(planes.reshape(height, -1), size, stride, row, out)
    return out


def down(planes: np.ndarray) -> np.ndarray:
    return averaged(planes, 4, 2)


@kernel
def _double(source: np.ndarray, gain: float, add: bool, out: np.ndarray) -> None:
    height, width, channels = source.shape
    most, rest = splat(0.75 * gain), splat(0.25 * gain)
    for y in range(2 * height):
        close, other = y // 2, min(max(y // 2 + 2 * (y % 2) - 1, 0), height - 1)
        for channel in range(0, channels, LANES):
            here = most * load(source, close, 0, channel) + rest * load(source, other, 0, channel)
            before = here
            for x in range(width):
                at = min(x + 1, width - 1)
                after = most * load(source, close, at, channel)
                after += rest * load(source, other, at, channel)
                left, right = 0.75 * here + 0.25 * before, 0.75 * here + 0.25 * after
                if add:
                    left += load(out, y, 2 * x, channel)
                    right += load(out, y, 2 * x + 1, channel)
                store(out, left, y, 2 * x, channel)
                store(out, right, y, 2 * x + 1, channel)
                before, here = here, after


def up(planes: np.ndarray, onto: np.ndarray | None = None, gain: float = 1.0) -> np.ndarray:
    """Bilinear, to twice the size. It is added `onto` other planes, in place."""
    height, width, channels = planes.shape
    out = aligned(2 * height, 2 * width, channels) if onto is None else onto
    _double(planes, gain, onto is not None, out)
    return out
