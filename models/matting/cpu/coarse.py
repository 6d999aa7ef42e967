"""The coarse network on the CPU. A kernel here takes planes flat, eight pixels at a time."""

from __future__ import annotations

import numpy as np

from ...runtime.lanes import LANES, Lanes, aligned, inline, kernel, maximum, splat
from .pixels import channels, distance, keyed, put_channels, sigmoid
from .pooling import averaged, down, up
from .winograd import linear, stack, through

EIGHT = LANES * LANES
MOMENTS = 3 * LANES
"""Each side's ten sums: a weight, three colours and six products."""


@inline
def _weigh(tones: np.ndarray, near: Lanes, far: Lanes, weighted: np.ndarray, at: int) -> None:
    """`near` and `far` go into the spare channels of `tones`, and their squares weigh it."""
    red, green, blue, side, masked, _, _, spare = channels(tones, at)
    put_channels(tones, (red, green, blue, side, masked, near, far, spare), at, LANES)
    near, far = near * near, far * far
    values = red * near, green * near, blue * near, red * far, green * far, blue * far, near, far
    put_channels(weighted, values, at, LANES)


@kernel
def _weigh_by_hint(tones: np.ndarray, weighted: np.ndarray) -> None:
    for at in range(0, len(tones), EIGHT):
        side = channels(tones, at)[3]
        near, far = maximum(side, 0), maximum(0 - side, 0)
        _weigh(tones, near * near, far * far, weighted, at)


@kernel
def _weigh_by_answer(tones: np.ndarray, features: np.ndarray, weighted: np.ndarray) -> None:
    """The first of the `features` becomes the logit."""
    for at in range(0, len(tones), EIGHT):
        found = channels(features, at)
        logit = 3 * found[0] + 2 * channels(tones, at)[3]
        put_channels(features, (logit, *found[1:]), at, LANES)
        # The floors keep high powers clear of subnormal numbers, which are slow.
        near, far = maximum(sigmoid(logit), 1e-3), maximum(1 - sigmoid(logit), 1e-3)
        _weigh(tones, (near * near) * (near * near), (far * far) * (far * far), weighted, at)


@kernel
def _means(sums: np.ndarray, tones: np.ndarray, gain: float, offset: float) -> None:
    """In place: both sides' colours by `gain` and `offset`, and then the hint's side."""
    for at in range(0, len(sums), EIGHT):
        a, b, c, d, e, f, near, far = channels(sums, at)
        near, far, side = gain / (near + 1e-7), gain / (far + 1e-7), channels(tones, at)[3]
        a, b, c = a * near + offset, b * near + offset, c * near + offset
        d, e, f = d * far + offset, e * far + offset, f * far + offset
        put_channels(sums, (a, b, c, d, e, f, side, splat(0)), at, LANES)


def _side_colours(
    weighted: np.ndarray, tones: np.ndarray, fade: float, gain: float = 1.0, offset: float = 0.0
) -> np.ndarray:
    half = down(weighted)
    quarter = down(half)
    sums = up(up(quarter + fade * averaged(quarter, 5), half, fade), weighted, fade)
    _means(sums.ravel(), tones.ravel(), gain, offset)
    return sums


@inline
def _products(red: Lanes, green: Lanes, blue: Lanes, weight: Lanes) -> tuple[Lanes, ...]:
    r, g, b = red * weight, green * weight, blue * weight
    return weight, r, g, b, r * red, g * green, b * blue, r * green, g * blue, b * red


@kernel
def _moments(tones: np.ndarray, close: np.ndarray, wide: np.ndarray, out: np.ndarray) -> None:
    for at in range(0, len(tones), EIGHT):
        red, green, blue = channels(tones, at)[:3]
        red, green, blue, none = red - 0.6, green - 0.6, blue - 0.6, splat(0)
        near, far = maximum(channels(close, at)[5], 1e-4), maximum(channels(wide, at)[6], 1e-2)
        near, far = near * near, (far * far) * (far * far)
        first = _products(red, green, blue, near * near + 1e-9)
        second = _products(red, green, blue, far * far + 1e-9)
        put_channels(out, first[:8], 3 * at, MOMENTS)
        put_channels(out, first[8:] + second[:6], 3 * at + LANES, MOMENTS)
        put_channels(out, (*second[6:], none, none, none, none), 3 * at + 2 * LANES, MOMENTS)


@inline
def _spread(sums: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """The mean colour, and its covariance: rr gg bb rg gb br."""
    share = 1 / sums[0]
    r, g, b = sums[1] * share, sums[2] * share, sums[3] * share
    rr, gg, bb = sums[4] * share - r * r, sums[5] * share - g * g, sums[6] * share - b * b
    rg, gb, br = sums[7] * share - r * g, sums[8] * share - g * b, sums[9] * share - b * r
    return r, g, b, rr, gg, bb, rg, gb, br


@kernel
def _solve(moments: np.ndarray, out: np.ndarray) -> None:
    """`moments` has a flat row for each eight of them."""
    for at in range(0, len(out), EIGHT):
        sums = channels(moments[0], at) + channels(moments[1], at) + channels(moments[2], at)
        near, far = _spread(sums[:10]), _spread(sums[10:20])
        rr, gg = far[3] + 0.4 * near[3] + 1e-4, far[4] + 0.4 * near[4] + 1e-4
        bb, rg = far[5] + 0.4 * near[5] + 1e-4, far[6] + 0.4 * near[6]
        gb, br = far[7] + 0.4 * near[7], far[8] + 0.4 * near[8]
        r, g, b = near[0] - far[0], near[1] - far[1], near[2] - far[2]
        xx, yy, zz = gg * bb - gb * gb, rr * bb - br * br, rr * gg - rg * rg
        xy, yz, zx = gb * br - rg * bb, rg * br - gb * rr, rg * gb - br * gg
        scale = 1 / maximum(rr * xx + rg * xy + br * zx, 1e-13)
        x, y = (xx * r + xy * g + zx * b) * scale, (xy * r + yy * g + yz * b) * scale
        z = (zx * r + yz * g + zz * b) * scale
        apart = maximum(x * r + y * g + z * b, 0)
        scale, none = 1 / (apart + 4), splat(0)
        x, y, z = x * scale, y * scale, z * scale
        offset = 0 - x * (far[0] + 0.6) - y * (far[1] + 0.6) - z * (far[2] + 0.6)
        put_channels(out, (x, y, z, offset, apart * scale, none, none, none), at, LANES)


def _discriminant(tones: np.ndarray, passes: int) -> np.ndarray:
    """`tones` has been weighed."""
    sums = aligned(*tones.shape[:2], MOMENTS)
    _moments(tones.ravel(), averaged(tones, 3).ravel(), averaged(tones, 5).ravel(), sums.ravel())
    sums = down(sums)
    for _ in range(passes):
        sums = averaged(sums, 3)
    count = sums.size // MOMENTS
    rows = np.ones((3, count + -count % LANES, LANES), np.float32)
    rows[:, :count] = sums.reshape(count, 3, LANES).swapaxes(0, 1)
    key = np.empty(rows.shape[1:], np.float32)
    _solve(rows.reshape(3, -1), key.ravel())
    return key[:count].reshape(*sums.shape[:2], LANES)


@kernel
def _inputs(tones: np.ndarray, key: np.ndarray, guess: np.ndarray) -> None:
    """`guess` becomes what the first layer sees."""
    for at in range(0, len(tones), EIGHT):
        red, green, blue, side, masked = channels(tones, at)[:5]
        r, g, b, both = 4 * red - 2.4, 4 * green - 2.4, 4 * blue - 2.4, channels(guess, at)
        near = distance(0.25 * (r - both[0]), 0.25 * (g - both[1]), 0.25 * (b - both[2]))
        far = distance(0.25 * (r - both[3]), 0.25 * (g - both[4]), 0.25 * (b - both[5]))
        likeness, by_key = (
            2 * (far - near) / (far + near),
            keyed(red, green, blue, channels(key, at)),
        )
        put_channels(guess, (r, g, b, side, masked, likeness, 2 * by_key, 3 * far), at, LANES)


def coarse(tones: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features, and at half size the sides' colours and their discriminant.

    `tones` has the toned picture and then the two hints. Its other channels are written over.
    """
    small = down(tones)
    weighted = aligned(*small.shape)
    _weigh_by_hint(small.ravel(), weighted.ravel())
    guess, key = _side_colours(weighted, small, 0.7, 4.0, -2.4), _discriminant(small, 4)
    planes, context = up(guess), down(guess)
    _inputs(tones.ravel(), up(up(key)).ravel(), planes.ravel())
    context[..., 7] = 2 * key[..., 4]

    skips = [through(planes, *stack("coarse.encode.0"))]
    skips.append(through(down(skips[-1]), *stack("coarse.encode.1")))
    skips.append(through(np.dstack([down(skips[-1]), context]), *stack("coarse.encode.2")))
    planes = through(down(skips[-1]), *stack("coarse.encode.3"))
    for level in range(3):
        planes = up(through(planes, linear(f"coarse.narrow.{level}")), skips.pop())
        planes = through(planes, *stack(f"coarse.decode.{level}"))
    features, weighted = through(planes, linear("coarse.head")), aligned(*tones.shape)

    _weigh_by_answer(tones.ravel(), features.ravel(), weighted.ravel())
    small = down(tones)
    return features, _side_colours(down(weighted), small, 0.1), up(_discriminant(small, 2))
