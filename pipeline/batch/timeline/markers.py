"""Markers such as `focus: guest`, as cues."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...job.document import Text, parse
from ...job.schedule import listed_cues

_CUE = re.compile(r"(focus|blur)\s*[:=]\s*(.+?)(?:\s+over\s+(\d[\d.,:]*\s*\w*))?", re.IGNORECASE)


@dataclass(frozen=True, order=True)
class MarkedCue:
    frame: int
    """The source's."""
    track: str
    to: str
    over: str
    where: str = field(compare=False)

    def cue(self) -> dict[str, Any]:
        to = parse(self.to, self.where, False) if self.to[0] == "[" else Text(self.to, self.where)
        over = {"over": Text(self.over, self.where)} if self.over else {}
        return {"at": f"{self.frame}f", "to": to, **over}


def read_mark(text: str, frame: int, frames: int, clip: str) -> MarkedCue | None:
    """The cue that a marker `frames` long asks for. Any other marker is the editor's own note."""
    if not (match := _CUE.fullmatch(" ".join(text.split()))):
        return None
    over = match[3] or (f"{frames}f" if frames > 1 else "")
    where = f"the marker {match[0]!r:.80} on {clip}"
    return MarkedCue(frame, match[1].lower(), match[2].lower(), over.lower(), where)


def marked_cues(own: Any, marks: Sequence[MarkedCue], start: int, in_point: int) -> list[Any]:
    """A job's `own` focus or blur with `marks`, for a render from `start` seen from `in_point`."""
    earlier = [mark for mark in marks if mark.frame <= in_point]
    cues = [mark.cue() for mark in (*earlier[-1:], *marks[len(earlier) :])]
    written = listed_cues(own)
    if len(written) > 1 or written[0].get("at") is not None:
        return written + cues
    # The shot opens on what was marked by then, with no pull from the job's own value.
    return cues if earlier else [written[0] | {"at": f"{start}f"}, *cues]
