"""Grow fur, hair, curls and whiskers on a cut-out, with their true opacity."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numba
import numpy as np

Span = tuple[float, float]


@dataclass(frozen=True)
class Coat:
    """Ranges that one cut-out's coat is drawn from. Lengths are in pixels, angles in radians."""

    length: Span
    lean: Span
    """From the outline's normal toward its tangent."""
    curl: Span
    """Turn for each pixel of length."""
    locks: Span
    """How many for each pixel of outline."""
    strands: Span
    """How many in a lock."""
    width: Span = (0.25, 1.0)
    dyed: float = 0.0
    """The chance of a colour of its own, in place of the cut-out's."""


FUZZ = Coat((2, 7), (0.01, 1.1), (0.005, 0.1), (0.8, 3), (2, 6))
FUR = Coat((7, 30), (0.2, 1.3), (0.004, 0.04), (0.2, 1.2), (4, 18), dyed=0.2)
HAIR = Coat((30, 110), (1.1, 1.6), (0.003, 0.025), (0.04, 0.25), (6, 30), dyed=0.7)
BLOWN = Coat((30, 90), (0.3, 1.2), (0.004, 0.03), (0.03, 0.16), (10, 40), dyed=0.7)
CURLS = Coat((15, 60), (0.3, 1.5), (0.04, 0.2), (0.1, 0.6), (3, 18), dyed=0.7)
STRAYS = Coat((20, 70), (0.7, 1.5), (0.01, 0.07), (0.02, 0.2), (1, 2), (0.2, 0.8))
WHISKERS = Coat((30, 90), (0.05, 0.8), (0.002, 0.01), (0.01, 0.05), (1, 1.5), (0.5, 1.4), 0.8)

_DYES = np.array(
    [
        (0.06, 0.05, 0.05),
        (0.12, 0.09, 0.08),
        (0.24, 0.15, 0.1),
        (0.42, 0.27, 0.17),
        (0.48, 0.2, 0.1),
        (0.76, 0.62, 0.42),
        (0.55, 0.53, 0.52),
        (0.88, 0.86, 0.82),
    ]
)


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], cell: float) -> np.ndarray:
    """Noise of about unit deviation, whose bumps are `cell` pixels apart."""
    knots = rng.standard_normal((int(shape[0] / cell) + 2, int(shape[1] / cell) + 2), np.float32)
    return cv2.resize(knots, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw that is uniform in its logarithm."""
    return low * (high / low) ** rng.random()


@numba.njit(fastmath=True, cache=True)
def _draw_locks(
    layer: np.ndarray, locks: np.ndarray, strands: int, width: float, sheen: float, seed: int
) -> None:
    """Each row of `locks` is x, y, heading, length, curl, spread and a linear colour."""
    np.random.seed(seed)
    for lock in locks:
        length, curl, spread = lock[3], lock[4], lock[5]
        bend, wave = curl * np.random.randn(), curl * np.random.randn()
        pitch, phase = np.random.uniform(0.04, 0.25), np.random.uniform(0, 6.3)
        taper = np.random.uniform(-0.9, 0.5)
        for _ in range(strands):
            off_x, off_y = spread * np.random.randn(), spread * np.random.randn()
            x, y, heading = lock[0], lock[1], lock[2] + 0.07 * np.random.randn()
            own_bend = bend + 0.2 * curl * np.random.randn()
            steps = int(length * np.random.uniform(0.5, 1.1)) + 2
            shade, thick = np.exp(sheen * np.random.randn()), width * np.random.uniform(0.5, 1.3)
            for step in range(steps):
                along = step / steps
                heading += own_bend + wave * np.sin(phase + pitch * step)
                x, y = x + np.cos(heading), y + np.sin(heading)
                at_x, at_y = x + off_x * (1 + taper * along), y + off_y * (1 + taper * along)
                if not (1 <= at_x < layer.shape[1] - 2 and 1 <= at_y < layer.shape[0] - 2):
                    continue
                cover = thick * min(1.0, 2.5 * (1 - along), 0.4 * (step + 1))
                light = shade * (1 + 0.3 * np.sin(phase + 0.7 * pitch * step))
                for row in range(int(at_y), int(at_y) + 2):
                    for column in range(int(at_x), int(at_x) + 2):
                        share = min(cover * (1 - abs(row - at_y)) * (1 - abs(column - at_x)), 1.0)
                        pixel = layer[row, column]
                        for channel in range(3):
                            colour = min(light * lock[6 + channel], 1.0)
                            pixel[channel] += share * (colour - pixel[channel])
                        pixel[3] += share * (1 - pixel[3])


def grow(rng: np.random.Generator, layer: np.ndarray, coat: Coat) -> None:
    """Draw `coat` along the outline of `layer`: (h, w, 4), linear and premultiplied."""
    solid = (layer[..., 3] > 0.9).astype(np.uint8)
    depth = cv2.distanceTransform(solid, cv2.DIST_L2, 3)
    length = between(rng, *coat.length)
    deepest = min(3 + 0.6 * length, 22)
    patchy = smooth_noise(rng, solid.shape, 70) > rng.uniform(-2, 0)
    rows, columns = np.nonzero((depth > 0) & (depth < deepest) & patchy)
    if not len(rows):
        return
    count = int(between(rng, *coat.locks) * len(rows) / deepest) + 1
    chosen = rng.integers(len(rows), size=count)
    at = rows[chosen], columns[chosen]
    down, across = np.gradient(cv2.blur(cv2.blur(layer[..., 3], (15, 15)), (15, 15)))
    lean = rng.choice((-1, 1)) * rng.uniform(*coat.lean) + rng.normal(0, 0.14, count)
    lean += rng.uniform(0, 0.3) * smooth_noise(rng, solid.shape, 30)[at]
    colours = layer[at][:, :3]
    if rng.random() < coat.dyed:
        dye = _DYES[-1] if coat is WHISKERS else rng.choice(_DYES)
        colours = (dye * np.exp(0.25 * smooth_noise(rng, solid.shape, 30)[at])[:, None]) ** 2
    if rng.random() < 0.25:  # light from behind catches the outermost strands
        colours = colours * (1 + rng.uniform(0.5, 3) * np.exp(-depth[at] / 4))[:, None]
    strands = round(between(rng, *coat.strands))
    locks = np.column_stack(
        [
            at[1],
            at[0],
            np.arctan2(-down[at], -across[at]) + lean,
            length * np.exp(0.3 * rng.standard_normal(count)),
            np.full(count, between(rng, *coat.curl)),
            rng.uniform(0.2, 0.7, count) * strands**0.5,
            colours * np.exp(0.2 * rng.standard_normal((count, 1))),
        ]
    )
    width, sheen = between(rng, *coat.width), rng.uniform(0.1, 0.6)
    _draw_locks(layer, locks, strands, width, sheen, int(rng.integers(2**31)))
