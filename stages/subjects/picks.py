"""A pick or a click as a mask on its own frame. Each is worked out once, and then stored."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable, Iterator

import numpy as np

from ...models.errors import InputError
from ...models.subjects.detector import detect
from ...models.subjects.following import Sighting, anchor
from ...models.subjects.picking import Picker, corrected
from ...models.tracking.rgbd import Rgbd
from ...models.tracking.saliency import candidates
from ..aims import find
from ..cues import Target
from ..frame import Frame
from ..media.pixels.planes import SmallPicture
from .footage import Workbench
from .settings import Click, NamedSubject


def picked(bench: Workbench, target: Target, index: int) -> Sighting | None:
    """None if no such thing is there, or if what is there is a backdrop and has no outline."""
    key = bench.key("pick", target.kind, target.value)
    found = _stored(bench, key, index, lambda: _pick(bench, target, index))
    return found if found.bounds else None


def neighbours(bench: Workbench, seen: Sighting, most: int) -> Iterator[Sighting]:
    """Up to `most` people who stand beside or in front of a subject, on its frame."""

    @functools.cache
    def masks() -> list[np.ndarray]:
        found = _picker(bench, seen.index).neighbours(seen.mask, most)
        return [*found, *[np.zeros_like(seen.mask)] * most]

    for rank in range(most):
        key = bench.key("neighbour", fingerprint(seen), rank)
        found = _stored(bench, key, seen.index, lambda rank=rank: masks()[rank])
        if not found.bounds:
            return
        yield found


def required(bench: Workbench, subject: NamedSubject) -> Sighting:
    """A named subject on the frame on which it is picked."""
    assert subject.pick
    if found := picked(bench, subject.pick, subject.index):
        return found
    check_name(bench, subject.pick, subject.index, f"subjects.{subject.name}")
    raise InputError(
        f"subjects.{subject.name}: {described(bench, subject.pick, subject.index)} is sky, a wall"
        " or the ground, which has no outline; pick a person or a thing, or give a matte"
    )


def check_name(bench: Workbench, target: Target, index: int, key: str, must: bool = True) -> bool:
    """Whether a name is on that frame. If not, that is an error, or else a notice."""
    if target.kind != "name":
        return True
    thumb, time = bench.footage.thumb(index), float(bench.footage.clip.times[index])
    frame = Frame(index, time, SmallPicture(thumb), thumb)
    return find(target.value, frame, bench.device, must, key) is not None


def described(bench: Workbench, target: Target, index: int) -> str:
    what = f"the {target.value}" if target.kind == "name" else list(target.value)
    return f"{what} at {bench.footage.clip.times[index]:.2f} s (frame {index})"


def clicked(bench: Workbench, before: Sighting, click: Click) -> Sighting:
    def correct() -> np.ndarray:
        thumb = bench.footage.thumb(click.index)
        return corrected(bench.segmenter, thumb, before.mask, click.point, click.add)

    key = bench.key("click", fingerprint(before), click.point, click.add)
    return _stored(bench, key, click.index, correct)


def fingerprint(sighting: Sighting) -> tuple[int, str]:
    return sighting.index, hashlib.sha256(sighting.mask.tobytes()).hexdigest()[:16]


def _stored(bench: Workbench, key: tuple, index: int, make: Callable[[], np.ndarray]) -> Sighting:
    if not (found := bench.store.read(key, index)):
        found = anchor(index, make())
        bench.store.write(key, found)
    return found


def _picker(bench: Workbench, index: int) -> Picker:
    thumb = bench.footage.thumb(index)
    disparity = functools.partial(bench.footage.glance, index)
    return Picker(bench.pick_segmenter, thumb, disparity, detect(thumb, bench.device))


def _pick(bench: Workbench, target: Target, index: int) -> np.ndarray:
    picker = _picker(bench, index)
    if target.kind == "point":
        mask = picker.at(target.value)
    elif target.kind == "box":
        mask = picker.inside(target.value)
    elif target.kind == "name":
        mask = picker.named(target.value)
    elif (mask := picker.main()) is None:
        salient = candidates(Rgbd(picker.thumb, picker.disparity))
        mask = picker.inside(salient[0].region.box) if salient else None
    return np.zeros(picker.thumb.shape[:2], np.uint8) if mask is None else mask
