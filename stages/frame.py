"""The record that travels through the stages, each of which fills in its own fields."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from ..models.matting.layers import Layers

Box = tuple[float, float, float, float]
"""x0, y0, x1, y1 in fractions of the upright picture."""

WHOLE_PICTURE: Box = (0.0, 0.0, 1.0, 1.0)

THUMB_LINES = 360
"""Short side of `Frame.thumb`. A smaller source keeps its own size."""


class Picture(Protocol):
    """A decoded picture, kept in its compact coded form until a stage needs its pixels."""

    @property
    def size(self) -> tuple[int, int]:
        """Width and height of `rgb()`."""
        ...

    @property
    def pixel_aspect(self) -> float:
        """Displayed width over height of one upright pixel."""
        ...

    @property
    def hdr(self) -> bool:
        """Whether values above 1 are real light, so that highlights need no boost."""
        ...

    def rgb(self) -> np.ndarray:
        """A new upright (H, W, 3) float32 array, gamma-encoded, 0 black and 1 diffuse white.

        HDR and log come as linear light to the power 1 / 2.2, and exceed 1. Log's black lies a
        little above 0: see `media.pixels.log.lift`.
        """
        ...


@dataclass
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


@dataclass(frozen=True)
class Body:
    """One subject on one frame."""

    mask: np.ndarray | None
    """Uint8 over the thumbnail, 255 inside; empty while it is hidden. None at `fast` quality."""
    box: Box | None
    disparity: float
    focus: float
    """Where a lens that follows it is. That is `disparity`, unless it is just taking over."""
    zone: float
    """Half-width of the band of disparity that holds all of it."""
    confidence: float = 1.0
    """In the mask, from 0 to 1."""
    alpha: np.ndarray | None = None
    """The user's own matte, as float32 at its own size."""


@dataclass
class Frame:
    # decode
    index: int
    """Counted from the input's first frame, whatever range is rendered."""
    time: float
    """Seconds since the input's first frame."""
    picture: Picture
    thumb: np.ndarray
    """(h, w, 3) uint8 RGB: upright, square pixels, standard range. All analysis reads this, so it
    is the same for a preview and a full render."""

    # motion
    motion: Motion | None = None

    # depth, steady
    disparity: np.ndarray | None = None
    """(h, w) float32 over the whole picture at the map's own size; 0 far, 1 near once steadied."""
    given: bool = False
    """Whether `disparity` is the user's own map, which is never stretched or smoothed."""

    # thumbnails
    detail: np.ndarray | None = None
    """Like `thumb` but larger, for a depth network that takes more lines than that has."""

    # subjects
    subjects: dict[Hashable, Body] = field(default_factory=dict)
    """By the job's names for them, and by the `Cue.key` of each cue that points one out."""

    # focus
    focus: float = 0.5
    """The disparity in focus."""
    blur: float = 0.0
    """K in pixels of a frame whose short side is 1080."""
    sharp_zone: float = 0.0
    """Half-width of the band of disparity round `focus` that stays sharp."""
    subject: Box | None = None
    """Where the followed subject is, if there is one."""

    # place
    mask: np.ndarray | None = None
    """Float32 in [0, 1], the size of `disparity`: the union of the subjects' masks, if any."""
    alpha: np.ndarray | None = None
    """Float32 in [0, 1], the size of the picture: the union of the user's own mattes, if any."""

    # outline
    layers: Layers | None = None
    """Full-size disparity and its mixed pixels. None where `disparity` is only to be enlarged."""

    # render
    image: np.ndarray | None = None
    """The result, laid out like `picture.rgb()`."""
