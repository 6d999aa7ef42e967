"""What the subjects stage asks of its caller, since it looks at frames out of order."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ...models.subjects.availability import mask_revisions
from ...models.subjects.following import EFFORTS, REVISION, Effort, Sighting
from ..frame import Frame
from ..media.read.clip import Clip

if TYPE_CHECKING:
    from ...models.subjects.segmenter import Segmenter


class Footage(Protocol):
    """Any call may raise. The subjects then stay as they were, and can be asked again."""

    clip: Clip

    def thumb(self, index: int) -> np.ndarray: ...

    def is_cut(self, index: int) -> bool: ...

    def frame(self, index: int) -> Frame:
        """With its motion and disparity. It is never a frame that has already left the stage."""
        ...

    def glance(self, index: int) -> np.ndarray:
        """A frame's disparity from that frame alone, which does not wait for the analysis."""
        ...

    def matte(self, matte: Clip, index: int) -> np.ndarray: ...


class MaskStore(Protocol):
    """It may forget anything. A key is a tuple of plain values.

    A network runs only after a read has missed, so a store that raises there keeps it from running.
    """

    def read(self, key: tuple, index: int) -> Sighting | None: ...

    def write(self, key: tuple, sighting: Sighting) -> None: ...


@dataclass(frozen=True)
class Workbench:
    """All that finding and following need, for one clip at one quality."""

    footage: Footage
    store: MaskStore
    quality: str
    device: str

    @property
    def effort(self) -> Effort:
        return EFFORTS[self.quality]

    @property
    def segmenter(self) -> Segmenter:
        from ...models.subjects.segmenter import load_segmenter

        return load_segmenter(self.effort.side, self.device)

    @property
    def pick_segmenter(self) -> Segmenter:
        return self.segmenter.for_prompts(self.effort.pick_side)

    def key(self, *parts: object) -> tuple:
        return (REVISION, self.quality, *parts, *mask_revisions())


class Shot:
    """A shot, whose end is looked for only as far as it is asked about."""

    def __init__(self, footage: Footage, start: int) -> None:
        self.start, self._last, self._footage = start, start, footage

    def nearest(self, index: int) -> int:
        """The shot's frame that is nearest to `index`."""
        while self._last < min(index, self._footage.clip.frames - 1):
            if self._footage.is_cut(self._last + 1):
                break
            self._last += 1
        return min(max(index, self.start), self._last)

    def __contains__(self, index: int) -> bool:
        return self.nearest(index) == index
