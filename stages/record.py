"""What analysis works on, and the record of each frame that it leaves."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ..models.scene.size import Build

Box = tuple[float, float, float, float]
"""x0, y0, x1, y1 in fractions of the upright picture."""

WHOLE_PICTURE: Box = (0.0, 0.0, 1.0, 1.0)

THUMB_LINES = 360
"""Short side of a thumbnail. A smaller source keeps its own size."""

ZONE = 0.05
"""An outlined subject's sharp zone. It holds the ground at its feet, and what it has in hand."""

NO_THUMB = np.empty((0, 0, 3), np.uint8)


@dataclass(frozen=True)
class Motion:
    """How a frame relates to the one before it."""

    cut: bool
    """True on the first frame of a shot, and on the first frame of a run."""
    window: Box = WHOLE_PICTURE
    """The picture inside any letterbox bars."""
    flow: np.ndarray | None = None
    """(h, w, 2) float32 over the whole picture: x and y, in this array's pixels, from each pixel
    to where it was in the previous frame. None at a cut."""
    confidence: np.ndarray | None = None
    """(h, w) float32 in [0, 1]: how far `flow` can be believed. None at a cut."""
    onward: tuple[np.ndarray, np.ndarray] | None = None
    """The flow and its confidence from the previous frame to this one. They are not cached."""


class Outline(NamedTuple):
    """Stands for a mask that has not been read."""

    subject: int
    """The same on every frame."""
    checksum: int
    exact: bool
    """Whether the user has said what belongs to it, by a matte or an `add` fix."""


@dataclass(frozen=True)
class Body:
    """One subject on one frame, or a distance that a cue has measured."""

    disparity: float
    focus: float
    """Where a lens that follows it is. That is `disparity`, unless it is just taking over."""
    zone: float = 0.0
    """Half-width of the band of disparity that holds all of it."""
    box: Box | None = None
    """None while it is out of sight."""
    confidence: float = 1.0
    """In the mask, from 0 to 1."""
    contact: float = 0.0
    """From 0 to 1: how surely it stands on ground that the picture shows."""
    scale: float = 1.0
    """The factor by which that ground's disparity must grow to meet its feet."""
    build: Build | None = None
    """The size of a person's head and trunk."""
    person: bool = False
    eye: float = 0.0
    """What its relief adds to `focus` at the nearer eye."""
    moved: float = 0.0
    """What the user's distances have added to `disparity`."""
    outline: Outline | None = None
    """None if it is followed without one."""
    mask: np.ndarray | None = None
    """Uint8 over the thumbnail, 255 inside."""
    alpha: np.ndarray | None = None
    """The user's own matte, as float32 at its own size."""


def footing(bodies: Collection[Body]) -> tuple[float, float]:
    """The surest contact of any of them, and the scale that they agree on."""
    total = sum(body.contact for body in bodies)
    change = sum(body.contact * (body.scale - 1) for body in bodies) / max(total, 1e-6)
    return max((body.contact for body in bodies), default=0.0), 1 + change


Bodies = Mapping[Hashable, Body]
"""By the job's names for them, and by the `Move.key` of each cue that points one out."""


@dataclass
class SmallFrame:
    """A frame on its way through analysis. Each stage fills in its own fields."""

    index: int
    """Counted from the input's first frame, whatever range is rendered."""
    time: float
    """Seconds since the input's first frame."""
    thumb: np.ndarray = field(default_factory=lambda: NO_THUMB)
    """(h, w, 3) uint8 RGB: upright, square pixels, standard range, and the same for a preview as
    for a full render. A frame that comes from the cache has none."""
    detail: np.ndarray | None = None
    """Like `thumb` but larger, for a depth network that takes more lines than that has."""

    # motion
    motion: Motion = Motion(cut=True)

    # depth, steady
    disparity: np.ndarray | None = None
    """(h, w) float32 over the whole picture at the map's own size; 0 far, 1 near once steadied."""
    given: bool = False
    """Whether `disparity` is the user's own map."""

    # subjects
    subjects: Bodies = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """What is where on one frame. It is all that focusing and drawing know of the analysis."""

    index: int = 0
    disparity: np.ndarray = field(default_factory=lambda: np.zeros((1, 1), np.float32))
    """(h, w) float32 in [0, 1], with the subjects in it."""
    mask: np.ndarray | None = None
    """Float32 in [0, 1], the size of `disparity`: the union of the subjects' masks, if any."""
    subjects: Bodies = field(default_factory=dict)
    given: bool = False
    """Whether `disparity` is the user's own map, untouched."""
    window: Box = WHOLE_PICTURE
    cut: bool = False
