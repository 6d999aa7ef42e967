"""The main subject of a picture, chosen as a camera operator would and without a network."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .bodies import SPECK, STANDS_OUT, body_at, bounds, prominence
from .region import Region
from .rgbd import Rgbd, sample_places

CANDIDATES = 8
"""The most things that are weighed against each other."""

BLANK = 2.5
"""Contrast in Lab codes below which a picture, such as the start of a fade, shows nothing."""

SMALLEST = 0.0012
"""The least share of the picture that a subject covers."""

PLAIN = 0.5
"""The appeal of a colour like the picture's rim, where the rarest has 1 more."""
MOVING = 4
"""How many times its appeal a cell gains by moving."""
SEED_BLUR = 1.5
"""Sigma, in cells, that smooths the map from which seeds are picked."""
SEED_SLOPE = 0.03
"""Disparity across three cells at which a seed counts half."""
CLAIM = (5, 5)
"""Cells across the square round each cell of a body in which no further seed is put."""

CAMERA_STRIDE, CAMERA_PASSES = 23, 3
"""The camera's motion is fitted to one cell in so many, and reweighted so many times."""
FIT_FLOOR = 0.01
"""Short sides a second added to a cell's error before it is weighted by the inverse."""
NOISE_FLOOR, NOISE_GAIN = 0.015, 2
"""The flow's noise is so many short sides a second, plus so many times the fit's median error."""
UNSURE = 0.5
"""The share of a movement that counts where there is no confidence in the flow."""

LARGE, SIZE_POWER = 0.2, 0.4
"""Presence grows up to this share of the picture, as this power of the share."""
PROMINENT, PROMINENCE_POWER = 0.35, 0.5
"""And up to this prominence, in disparity, as this power of it."""
TALLEST, WIDEST = 4, 2.5
"""Height in widths, and width in heights, beyond which a body loses presence."""
CUT_AT_SIDE, CUT_AT_TOP = 0.6, 0.8
"""The share of its presence that a body keeps for each side that it touches, and for the top."""

FRAMING_X, FRAMING_Y = 0.5, 0.46
"""The likeliest place for a subject, in fractions of the picture."""
SPREAD_X, SPREAD_Y = 0.27, 0.3
"""The sigmas round that place, likewise."""

RIM_STRIDE = 4
"""Cells between the samples of the picture's rim."""
RIM_RANK = 10
"""A colour is compared with the rim's samples, of which the closest one in so many are let go."""
RARITY_SCALE = 0.5
"""The share of the grid's side at which colours are compared."""
LIGHTNESS = 0.4
"""The weight of a Lab code of lightness, where one of colour has 1."""
RARE = 25
"""Lab codes from the rim's colours at which a colour is as rare as can be."""

SKIN_HUE, SKIN_SPREAD = 48, 16
"""The hue of skin and its sigma, in degrees of Lab."""
GREY, GREY_RAMP = 6, 6
"""Chroma, in Lab codes, below which nothing is skin, and the codes over which that eases."""
VIVID, VIVID_RAMP = 55, 15
"""Chroma above which nothing is skin, likewise."""


@dataclass(frozen=True)
class Candidate:
    region: Region
    score: float


def candidates(rgbd: Rgbd, movement: np.ndarray | None = None) -> list[Candidate]:
    """The things that stand out from their surroundings, the likeliest subject first.

    `movement` is `own_movement`, averaged over the last frames.
    """
    lab = rgbd.colours(rgbd.window, rgbd.grid_shape).astype(np.float32)
    if lab.std(axis=(0, 1)).max() < BLANK:
        return []
    grid = cv2.medianBlur(rgbd.grid, SPECK)
    relief = prominence(grid)
    appeal = _framing(rgbd.grid_shape) * (PLAIN + _rarity(lab)) * (1 + _skin(lab))
    if movement is not None and movement.shape == appeal.shape:
        appeal = appeal * (1 + MOVING * movement)

    found = []
    stands_out = relief >= STANDS_OUT
    unclaimed = cv2.GaussianBlur(np.sqrt(relief) * appeal, (0, 0), SEED_BLUR) * stands_out
    # A seed on an outline would grow along the outline, not over the thing.
    slope = cv2.morphologyEx(grid, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    unclaimed /= 1 + slope / SEED_SLOPE
    for _ in range(CANDIDATES):
        _, best, _, (column, row) = cv2.minMaxLoc(unclaimed)
        body = body_at(grid, relief, column, row) if best > 0 else None
        if body is None:
            break
        unclaimed[cv2.dilate(body.astype(np.uint8), np.ones(CLAIM, np.uint8)) > 0] = 0
        if body.mean() >= SMALLEST:
            depths = grid[body]
            region = Region(bounds(rgbd, body), float(depths.min()), float(depths.max()))
            found.append(Candidate(region, _presence(body, relief) * float(appeal[body].mean())))
    return sorted(found, key=lambda candidate: -candidate.score)


def own_movement(rgbd: Rgbd, seconds: float) -> np.ndarray:
    """From 0 to 1 on the grid: how surely each cell moves in a way that the camera cannot cause."""
    steps, confidence = rgbd.steps(rgbd.window, rgbd.grid_shape)
    speed = (steps / rgbd.short_side.astype(np.float32)).reshape(-1, 2) / max(seconds, 1e-3)
    x, y = np.meshgrid(*sample_places((-1, -1, 1, 1), rgbd.grid_shape))
    terms = np.stack([np.ones_like(x), x, y], axis=-1).reshape(-1, 3)
    # Pan, roll and zoom are affine. Reweighting leaves out whatever moves by itself.
    few, observed = terms[::CAMERA_STRIDE], speed[::CAMERA_STRIDE]
    error = np.linalg.norm(observed - np.median(observed, axis=0), axis=1)
    camera = np.zeros((3, 2))
    for _ in range(CAMERA_PASSES):
        weight = 1 / (error[:, None] + FIT_FLOOR)
        camera = np.linalg.lstsq(few * weight, observed * weight)[0]
        error = np.linalg.norm(observed - few @ camera, axis=1)
    own = np.linalg.norm(speed - terms @ camera, axis=1).reshape(confidence.shape)
    noise = NOISE_FLOOR + NOISE_GAIN * np.median(error)
    return (np.clip(own / noise - 1, 0, 1) * (UNSURE + (1 - UNSURE) * confidence)).astype(
        np.float32
    )


def _presence(body: np.ndarray, relief: np.ndarray) -> float:
    """How much a mask looks like a subject by its size, its shape and its standing out."""
    _, _, width, height = cv2.boundingRect(body.astype(np.uint8))
    size = min(float(body.mean()), LARGE) ** SIZE_POWER
    # Posts are much taller than people, and ledges much wider than animals.
    shape = min(1.0, TALLEST * width / height) * min(1.0, WIDEST * height / width)
    # Subjects are often cut by the bottom of the frame, and seldom by its sides or top.
    sides = int(body[:, 0].any()) + int(body[:, -1].any())
    cut_off = CUT_AT_SIDE**sides * CUT_AT_TOP ** int(body[0].any())
    return size * shape * cut_off * min(float(relief[body].mean()), PROMINENT) ** PROMINENCE_POWER


def _framing(shape: tuple[int, int]) -> np.ndarray:
    """Where operators put a subject: between the thirds, and not along the bottom."""
    x, y = sample_places((0, 0, 1, 1), shape)
    across, down = (x - FRAMING_X) / SPREAD_X, (y[:, None] - FRAMING_Y) / SPREAD_Y
    return np.exp(-0.5 * (down**2 + across**2))


def _rarity(lab: np.ndarray) -> np.ndarray:
    """From 0 to 1: how unlike the picture's top and sides each cell's colour is."""
    rim = np.concatenate([lab[1, ::RIM_STRIDE], lab[::RIM_STRIDE, 1], lab[::RIM_STRIDE, -2]])
    small = cv2.resize(lab, None, fx=RARITY_SCALE, fy=RARITY_SCALE, interpolation=cv2.INTER_AREA)
    weights = np.array([LIGHTNESS, 1, 1], np.float32)
    cells, rim = small.reshape(-1, 3) * weights, rim * weights
    squared = (cells**2).sum(1)[:, None] + (rim**2).sum(1) - 2 * cells @ rim.T
    rank = len(rim) // RIM_RANK
    distance = np.sqrt(np.maximum(np.partition(squared, rank, axis=1)[:, rank], 0))
    return cv2.resize(np.minimum(distance / RARE, 1).reshape(small.shape[:2]), lab.shape[1::-1])


def _skin(lab: np.ndarray) -> np.ndarray:
    """From 0 to 1: how close each cell's hue is to that of skin, light or dark."""
    a, b = lab[..., 1] - 128, lab[..., 2] - 128
    chroma = np.hypot(a, b)
    hue = np.exp(-0.5 * ((np.degrees(np.arctan2(b, a)) - SKIN_HUE) / SKIN_SPREAD) ** 2)
    coloured = np.clip((chroma - GREY) / GREY_RAMP, 0, 1)
    return hue * coloured * np.clip((VIVID - chroma) / VIVID_RAMP, 0, 1)
