"""The end of analysis: one geometry, with the subjects in it, as each frame's record."""

from __future__ import annotations

import hashlib

import numpy as np

from ..models.scene import geometry
from ..models.scene.ground import straightened
from .record import Record, SmallFrame, footing
from .storage.cache import ArrayCache

REVISION = 1
"""Part of a stored scene's key. Raise it when the same inputs would give another geometry."""

STEPS = 4096
"""Stored units to a disparity of 1."""

Outlined = list[tuple[np.ndarray, float]]
"""Each subject's mask and disparity."""


def scene(frame: SmallFrame, store: ArrayCache | None = None) -> Record:
    disparity, mask = frame.disparity, None
    assert disparity is not None, "the depth stages come before this one"
    bodies = {id(body.mask): body for body in frame.subjects.values()}.values()
    outlined = [(body.mask, body.disparity) for body in bodies if body.mask is not None]
    if outlined and frame.given:
        disparity, mask = geometry.place(disparity, outlined)
    elif outlined:
        disparity, mask = _stored(disparity, outlined, footing(bodies), store)
    given, motion = frame.given and not outlined, frame.motion
    return Record(frame.index, disparity, mask, frame.subjects, given, motion.window, motion.cut)


def _stored(
    disparity: np.ndarray, outlined: Outlined, ground: tuple[float, float], store: ArrayCache | None
) -> tuple[np.ndarray, np.ndarray]:
    """It is rounded as it would be stored, so that a first run equals a later one."""
    inputs = hashlib.sha256(repr((REVISION, ground, [level for _, level in outlined])).encode())
    for array in (disparity, *(mask for mask, _ in outlined)):
        inputs.update(np.ascontiguousarray(array).data)
    key = inputs.hexdigest()[:24]
    if not (arrays := store.read(key) if store else None):
        placed, mask = geometry.place(straightened(disparity, *ground), outlined)
        arrays = {"disparity": np.rint(placed * STEPS), "mask": np.rint(mask * 255)}
        arrays = {name: array.astype(np.int16) for name, array in arrays.items()}
        if store:
            store.write(key, arrays)
    return arrays["disparity"] / np.float32(STEPS), arrays["mask"] / np.float32(255)
