"""What each focus target without a mask measured, frame by frame, so that none is followed twice.

That depends only on the target and the frame it was read on. So it outlives every edit but its
own: other cues, easings, blur and undo all replay it.
"""

from __future__ import annotations

import math
import threading
from array import array
from collections.abc import Callable

from ....models.errors import InputError
from ....stages.aims import Aim, Held, take_aim
from ....stages.cues import Target
from ....stages.frame import Box, Frame
from ...console import describe
from ...storage.memory import Memory
from .analysis import Analysis
from .priority import Behind, Patience

BUDGET_BYTES = 128 << 20
TRACKER_BYTES = 128 << 10
_ROW = 6
"""Focus, sharp zone and the subject's box."""


class AimCache:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._recordings = Memory[_Recording](BUDGET_BYTES)
        self._lock = threading.Lock()

    def replayer(self, patience: Patience) -> Callable[[Target, Frame, bool, str, bool], Replay]:
        """A stand-in for `aims.take_aim`."""

        def replay(target: Target, frame: Frame, track: bool, device: str, needed: bool) -> Replay:
            key = (target, frame.index, track, needed)
            with self._lock:
                recording = self._recordings.get(key) or _Recording(
                    self._analysis,
                    frame.index,
                    lambda first: take_aim(target, first, track, device, needed),
                    slow=target.kind == "name",
                )
                self._recordings.put(key, recording, TRACKER_BYTES + 8 * len(recording.rows))
            return Replay(recording, frame, patience)

        return replay


class Replay:
    """An aim that reads its recording, and so can skip frames."""

    focus: float
    zone: float
    subject: Box | None

    def __init__(self, recording: _Recording, frame: Frame, patience: Patience) -> None:
        self._recording, self._patience = recording, patience
        self.advance(frame, 0.0)

    def advance(self, frame: Frame, seconds: float) -> None:
        self.focus, self.zone, x0, y0, x1, y1 = self._recording.row(frame.index, self._patience)
        self.subject = None if math.isnan(x0) else (x0, y0, x1, y1)


class _Recording:
    def __init__(
        self, analysis: Analysis, start: int, begin: Callable[[Frame], Aim], slow: bool
    ) -> None:
        self.rows = array("d")
        self._analysis, self._start, self._begin, self._slow = analysis, start, begin, slow
        self._aim: Aim | None = None
        self._failure: str | None = None
        self._lock = threading.Lock()

    def row(self, index: int, patience: Patience) -> array[float]:
        while (offset := self._offset(index)) >= len(self.rows):
            if self._failure:
                raise InputError(self._failure)
            if self._slow and patience.urgent and not self.rows:
                raise Behind("search")
            patience.spend("subject")
            with self._lock:
                if self._offset(index) >= len(self.rows) and not self._failure:
                    self._extend(patience.urgent)
        return self.rows[offset : offset + _ROW]

    def _offset(self, index: int) -> int:
        return 0 if isinstance(self._aim, Held) else _ROW * (index - self._start)

    def _extend(self, urgent: bool) -> None:
        frame = self._analysis.frame(self._start + len(self.rows) // _ROW, urgent)
        frame.thumb = self._analysis.pictures.thumb(frame.index)
        try:
            if self._aim is None:
                self._aim = self._begin(frame)
            else:
                before = float(self._analysis.plan.clip.times[frame.index - 1])
                self._aim.advance(frame, frame.time - before)
        except Exception as error:
            self._failure = describe(error)
            return
        self.rows.extend((self._aim.focus, self._aim.zone, *(self._aim.subject or [math.nan] * 4)))
