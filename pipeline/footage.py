"""A plan's frames for the subjects stage, which looks ahead and out of order, in flat memory."""

from __future__ import annotations

import functools
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np

from ..models.errors import InputError
from ..stages.aims import take_aim
from ..stages.cues import Target
from ..stages.decode import display_size, thumbnails
from ..stages.depth import depth, given_depth
from ..stages.frame import THUMB_LINES, Frame
from ..stages.media.pixels.planes import SmallPicture
from ..stages.media.read.clip import Clip
from ..stages.media.read.maps import read_maps
from ..stages.steady import steady
from .job.plan import Plan
from .storage.cache import pack, unpack
from .storage.memory import Memory
from .storage.replay import Analysed
from .storage.seeker import Seeker

THUMB_BYTES = 64 << 20
MAP_BYTES = 64 << 20

STEP_BACK = 48
"""Frames that are decoded at once for a reader that is going backward."""

HELD = 64
"""Analysis that is more frames than this ahead of the pictures waits in a temporary file."""


class Stills:
    """What can be had of any frame without the analysis."""

    def __init__(self, plan: Plan, thumb_bytes: int = THUMB_BYTES) -> None:
        self.clip, self._plan = plan.clip, plan
        self._thumbs = Memory[np.ndarray](thumb_bytes)
        self._maps = Memory[np.ndarray](MAP_BYTES)
        self._decoder = Seeker[Frame](lambda start: thumbnails(plan.clip, start))
        self._readers: dict[str, Seeker[np.ndarray]] = {}
        self._latest = 0

    def keep(self, index: int, thumb: np.ndarray) -> np.ndarray:
        return self._thumbs.put(index, thumb, thumb.nbytes)

    def thumb(self, index: int) -> np.ndarray:
        if (thumb := self._thumbs.get(index)) is None:
            backward = 0 < self._latest - index <= STEP_BACK
            for earlier in range(max(index - STEP_BACK, 0) if backward else index, index):
                self.keep(earlier, self._decoder.read(earlier).thumb)
            thumb = self.keep(index, self._decoder.read(index).thumb)
        self._latest = index
        return thumb

    def matte(self, matte: Clip, index: int) -> np.ndarray:
        """Also reads the user's depth maps."""
        index = 0 if matte.kind == "still" else index
        if (kept := self._maps.get((matte.path, index))) is not None:
            return kept
        read = functools.partial(read_maps, matte, matte=matte is not self._plan.maps)
        reader = self._readers.setdefault(matte.path, Seeker(read))
        values = reader.read(index)
        return self._maps.put((matte.path, index), values, values.nbytes)

    def blank(self, index: int) -> Frame:
        """A frame with its time and shape, but no pixels."""
        thumb = np.broadcast_to(np.uint8(0), (*display_size(self.clip, THUMB_LINES)[::-1], 3))
        return Frame(index, float(self.clip.times[index]), SmallPicture(thumb), thumb)

    def with_given_depth(self, frame: Frame) -> Frame:
        plan = self._plan
        if plan.maps:
            given = self.matte(plan.maps, frame.index - plan.maps_start)
            (frame,) = given_depth([frame], [given], plan.job.depth)
        return frame

    def glance(self, index: int) -> np.ndarray:
        plan, frame = self._plan, self.with_given_depth(self.blank(index))
        if not frame.given:
            frame.thumb = self.thumb(index)
            (frame,) = steady(depth([frame], plan.job.depth, plan.device), False)
        assert frame.disparity is not None
        return frame.disparity

    def close(self) -> None:
        for reader in (self._decoder, *self._readers.values()):
            reader.close()


class ExactAim:
    """Follows a target on the source's own thumbnails, though it is shown a proxy's."""

    def __init__(self, stills: Stills, target: Target, frame: Frame, *how: Any) -> None:
        self._stills = stills
        self._aim = take_aim(target, self._exact(frame), *how)
        self.focus, self.zone, self.subject = self._aim.focus, self._aim.zone, self._aim.subject

    def advance(self, frame: Frame, seconds: float) -> None:
        self._aim.advance(self._exact(frame), seconds)
        self.focus, self.zone, self.subject = self._aim.focus, self._aim.zone, self._aim.subject

    def _exact(self, frame: Frame) -> Frame:
        return replace(frame, thumb=self._stills.thumb(frame.index))


class Lookahead(Stills):
    """Joins pictures to their analysis, and runs the analysis on ahead of them when asked to."""

    def __init__(self, plan: Plan, start: int, analysis: Iterator[Analysed]) -> None:
        super().__init__(plan)
        self._analysis, self._current, self._reached = analysis, start, start
        self._cuts: set[int] = set()
        self._waiting: dict[int, Analysed | tuple[int, int]] = {}
        """Each frame's analysis, or its offset and length in the file."""
        self._file: IO[bytes] | None = None

    def joined(self, frames: Iterable[Frame], exact: bool = True) -> Iterator[Frame]:
        """A proxy's thumbnails are not `exact`, so no mask is made from them."""
        try:
            for frame in frames:
                self._current = frame.index
                if exact:
                    self.keep(frame.index, frame.thumb)
                known = self.frame(frame.index)
                frame.disparity, frame.motion, frame.given = (
                    known.disparity,
                    known.motion,
                    known.given,
                )
                yield frame
                del self._waiting[frame.index]
        finally:
            self.close()

    def is_cut(self, index: int) -> bool:
        self._reach(index)
        return index in self._cuts

    def frame(self, index: int) -> Frame:
        self._reach(index)
        frame, found = self.blank(index), self._waiting[index]
        if isinstance(found, Analysed):
            frame.disparity, frame.motion = found[:2]
        else:
            assert self._file
            self._file.seek(found[0])
            frame.disparity, frame.motion = unpack(zlib.decompress(self._file.read(found[1])))
        return self.with_given_depth(frame)

    def close(self) -> None:
        super().close()
        if self._file:
            self._file.close()

    def _reach(self, index: int) -> None:
        while self._reached <= index:
            if (found := next(self._analysis, None)) is None:
                raise InputError(f"{self.clip.path} ends before frame {index}; it may have changed")
            if found.motion.cut:
                self._cuts.add(self._reached)
            if found.thumb is not None:
                self.keep(self._reached, found.thumb)
            near = self._reached - self._current < HELD
            self._waiting[self._reached] = (
                found._replace(thumb=None) if near else self._spill(found)
            )
            self._reached += 1

    def _spill(self, found: Analysed) -> tuple[int, int]:
        self._file = self._file or tempfile.TemporaryFile(prefix="focuspull-")  # noqa: SIM115
        data = zlib.compress(pack(found.disparity, found.motion), 1)
        return self._file.seek(0, 2), self._file.write(data)
