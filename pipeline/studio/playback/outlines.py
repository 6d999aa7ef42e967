"""The named subjects as the page draws them: their outlines on a frame, and their thumbnails."""

from __future__ import annotations

import functools
from typing import Any

import cv2
import numpy as np

from ....models.errors import InputError
from ....models.subjects.masks import HALF, Crop, bounds
from ...job.plan import Plan
from .analysis import Analysis

WAIT = 0.12
"""Seconds for which a request waits for the background, before it answers that it is behind."""

FINER = 3
"""An outline is traced on the mask enlarged this many times, so that it shows no steps."""

PORTRAIT = 96
"""A thumbnail's side in pixels."""
SURROUND = 0.35
"""The brightness that is left to what is not the subject there."""


def rings(mask: np.ndarray | None) -> list[list[list[float]]] | None:
    """The outline of a mask and of its holes, as polygons in fractions of the picture."""
    if mask is None:
        return None
    inside = (cv2.resize(mask, None, fx=FINER, fy=FINER) > HALF).view(np.uint8)
    contours, _ = cv2.findContours(inside, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    corners = (cv2.approxPolyDP(contour, 1.0, True)[:, 0] for contour in contours)
    return [((ring + 0.5) / inside.shape[::-1]).round(4).tolist() for ring in corners]


def named_masks(plan: Plan, analysis: Analysis, index: int) -> dict[str, np.ndarray]:
    """Of the named subjects that have an outline. They are known sooner than the lens is."""
    named = analysis.subjects(plan, index).named.items()
    return {name: each.track.at(index, stored=True).mask for name, each in named if each.outlined}


def outlines(plan: Plan, analysis: Analysis, index: int) -> dict[str, Any]:
    """For each subject of the frame's shot: its outline, its fixes there, and its own distance."""
    masks = analysis.wait(index, WAIT, lambda: named_masks(plan, analysis, index))
    found = analysis.subjects(plan, index).named
    return {
        named.name: {
            "outline": rings(masks.get(named.name)),
            "distance": found[named.name].marked,
            "fixes": [[*fix.point, fix.add] for fix in named.fixes if fix.index == index],
        }
        for named in plan.subjects
        if named.name in found
    }


def portrait(plan: Plan, analysis: Analysis, name: str) -> np.ndarray:
    """A square from the frame on which the subject was picked. Of a tall one it shows the top."""
    named = next((each for each in plan.subjects if each.name == name), None)
    if named is None:
        raise InputError(f"there is no subject {name!r:.60}")
    thumb = analysis.pictures.draft(named.index)
    read = functools.partial(named_masks, plan, analysis, named.index)
    masks = analysis.wait(named.index, WAIT, read) if named.index < plan.stop else {}
    mask, whole = masks.get(name), Crop.whole(thumb.shape)
    if mask is not None:
        mask = cv2.resize(mask, whole.size, interpolation=cv2.INTER_AREA)
        light = SURROUND + (1 - SURROUND) * mask[..., None] / np.float32(255)
        thumb = (thumb * light).astype(np.uint8)
    box = (mask is not None and bounds(mask)) or whole
    side = min(round(1.2 * box.size[0]) + 2, *whole.size)
    top = box.top + min((box.size[1] - side) // 2, -side // 12)
    left = (box.left + box.right - side) // 2
    left, top = np.clip((left, top), 0, np.subtract(whole.size, side))
    square = thumb[top : top + side, left : left + side]
    return cv2.resize(square, (PORTRAIT, PORTRAIT), interpolation=cv2.INTER_AREA)
