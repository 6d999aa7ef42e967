"""SMPTE timecode: a label for each frame, counted at the rounded rate.

So at 23.976 fps it runs behind the clock. Drop-frame, marked by a `;` before the last field,
catches up at 29.97 and 59.94 by skipping the first labels of each minute but every tenth.

`Timecode.count` is the one place where a label becomes a frame.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from fractions import Fraction

_SPELLING = re.compile(r"(\d{1,4})[:;]([0-5]\d)[:;]([0-5]\d)([:;])(\d{1,3})")
_DAY_SECONDS = 24 * 3600


def nominal_rate(rate: Fraction) -> int:
    """Labels in a second."""
    return max(1, round(rate))


@dataclass(frozen=True)
class Timecode:
    seconds: int = 0
    frames: int = 0
    """The last field."""
    drop_frame: bool = False

    @staticmethod
    def parse(text: str) -> Timecode | None:
        if (match := _SPELLING.fullmatch(text)) is None:
            return None
        hours, minutes, seconds, frames = (int(match[group]) for group in (1, 2, 3, 5))
        return Timecode((hours * 60 + minutes) * 60 + seconds, frames, match[4] == ";")

    def __str__(self) -> str:
        clock = f"{self.seconds // 3600:02}:{self.seconds // 60 % 60:02}:{self.seconds % 60:02}"
        return f"{clock}{';' if self.drop_frame else ':'}{self.frames:02}"

    def count(self, rate: Fraction) -> int:
        """Frames since 00:00:00:00."""
        minutes = self.seconds // 60
        labels = self.seconds * nominal_rate(rate) + self.frames
        return labels - self._skipped(rate) * (minutes - minutes // 10)

    def recounted(self, written: Fraction, rate: Fraction) -> Timecode:
        """A label `written` at one rate, at another: frame 20 of 25 is frame 40 of 50."""
        frames = self.frames * nominal_rate(rate) // nominal_rate(written)
        return Timecode(self.seconds, frames, bool(self._skipped(rate)))

    def frames_to(self, other: Timecode, rate: Fraction) -> int:
        """To a label of the same track, so dropping frames if this does. Negative if it is earlier.

        Labels start again at midnight, so the nearer way round the clock is taken.
        """
        frames = replace(other, drop_frame=self.drop_frame).count(rate) - self.count(rate)
        day = replace(self, seconds=_DAY_SECONDS, frames=0).count(rate)
        return (frames + day // 2) % day - day // 2

    def advanced(self, frames: int, rate: Fraction) -> Timecode:
        """The label so many frames later."""
        base, skipped = nominal_rate(rate), self._skipped(rate)
        count = self.count(rate) + frames
        tens, rest = divmod(count, 600 * base - 9 * skipped)
        count += skipped * (9 * tens + max(0, rest - skipped) // (60 * base - skipped))
        return replace(self, seconds=count // base % _DAY_SECONDS, frames=count % base)

    def _skipped(self, rate: Fraction) -> int:
        base = nominal_rate(rate)
        return base // 15 if self.drop_frame and base % 30 == 0 else 0
