"""Two frames of one scene, as the network reads them, and the light that each has lost."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from focuspull.models.lens.lights import survey

from .camera import Camera
from .scenes import Scenes, add_specks

CELLS = 96
"""On each side of a frame."""
STEP = 2
"""The second frame lies this many cells further on each way, give or take one."""
_TENT = np.array([1, 3, 3, 1], np.float32) / 8


class Pair(NamedTuple):
    """Each field's first axis is the frame."""

    planes: Tensor
    """(2, CELLS, CELLS, 6) bfloat16: the network's input."""
    light: Tensor
    """(2, 3, 3, CELLS / 2, CELLS / 2): what was kept, what was lost, and what takes each gain."""


def _frame(rng: Generator, light: np.ndarray, camera: Camera, cell: int) -> tuple[Tensor, Tensor]:
    kept = camera.kept(light)
    planes = survey(camera.record(kept, rng), 1, cell)
    halved = [
        cv2.resize(part, (CELLS // 2,) * 2, interpolation=cv2.INTER_AREA).transpose(2, 0, 1)
        for part in (kept, light - kept)
    ]
    # Gains are enlarged bilinearly, so each reaches the clipped light under a tent.
    tents = [cv2.sepFilter2D(plane, -1, _TENT, _TENT, anchor=(1, 1)) for plane in planes[3:]]
    halved.append(np.stack(tents)[:, ::2, ::2])
    return torch.from_numpy(planes).bfloat16().permute(1, 2, 0), torch.from_numpy(np.stack(halved))


def example(scenes: Scenes, rng: Generator) -> Pair:
    """The camera drifts between the frames, and the light flickers."""
    cell, cells = int(rng.choice((1, 2, 3, 4), p=(0.72, 0.15, 0.05, 0.08))), CELLS + STEP + 2
    specks = cell == 1 and rng.random() < 0.18
    light = scenes.ground(rng, cells) if specks else scenes.draw(rng, cells, cell)
    camera = Camera() if specks and rng.random() < 0.5 else Camera.random(rng)
    side = CELLS * cell
    if rng.random() < 0.15:  # A letterbox, or the network's own padding.
        light[-rng.integers(4, 20) * cell :] = 0
    across, down = drift = (STEP + rng.uniform(-1, 1, 2)) * cell
    moved = cv2.warpAffine(light, np.array([[1, 0, -across], [0, 1, -down]]), (side, side))
    views = [light[:side, :side], moved]
    if specks:
        add_specks(rng, views, drift)
    moved *= np.float32(2 ** rng.normal(0, 0.06))
    frames = [_frame(rng, view, camera, cell) for view in views]
    return Pair(*map(torch.stack, zip(*frames, strict=True)))
