"""What every timeline format comes down to: uses of stretches of media."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from ....stages.media.timecode import Timecode

Seconds = Fraction | float
"""On the timeline's clock for one medium. Unless a use says otherwise, 0 is at 00:00:00:00."""
Span = tuple[Seconds, Seconds]

MAX_VISITS = 200_000
"""Nested clips multiply."""


@dataclass(frozen=True)
class MediaName:
    """How a timeline names a medium."""

    address: str = ""
    """A path or a URL."""
    names: tuple[str, ...] = ()
    """The clip's name and its reel, for when there is no address."""
    may_be_generated: bool = False
    """Whether it is taken for a title or the like if no file has its name."""

    def __str__(self) -> str:
        return self.address or next(iter(self.names), "a clip without a name")


@dataclass(frozen=True, eq=False)
class Marker:
    """One over several tracks is the same object in each of their uses."""

    text: str
    length: Seconds = 0


Markers = list[tuple[Marker, Seconds]]


@dataclass(eq=False)
class Use:
    media: MediaName
    in_point: Seconds
    start: Seconds
    end: Seconds
    """With transitions and changes of speed. Infinite where the timeline does not tell."""
    rate: Fraction | None = None
    """The medium's, as the timeline counts it."""
    available: tuple[Fraction, Fraction] | None = None
    """Where the timeline says that the medium starts and ends."""
    markers: Markers = field(default_factory=list)
    label: Timecode | None = None
    """The timecode at time 0. Without a `step`, labels are all there is, as in an EDL."""
    step: Fraction | None = None
    """Set if times count from the file's first frame. They can move only by multiples of it."""
    first_number: int | None = None
    """In a sequence, the number of the file at the start of `available`."""
    continues: Use | None = None
    """The use that this one carries on under a transition, if they prove to be of one file."""


@dataclass(frozen=True)
class Rendered:
    """The file that takes a use's place."""

    path: Path
    skipped: Fraction
    """Seconds from the source's first frame to its own."""
    length: Fraction
    rate: Fraction
    """Frames in one of the timeline's seconds."""
    timecode: Timecode
    timecode_rate: Fraction
    shift: Fraction
    """What to add to a use's times to put them on the clock of that timecode."""
    whole: bool

    @property
    def start(self) -> Fraction:
        return self.timecode.count(self.timecode_rate) / self.rate

    def address(self, old: str, timeline: Path) -> str:
        """A URL, a path, or a path from `timeline`: whichever the source's `old` address was."""
        if "://" in old or old.startswith("file:"):
            host = "localhost" if old.startswith("file://localhost/") else ""
            return self.path.as_uri().replace("file:///", f"file://{host}/", 1)
        relative = old and not old.startswith(("/", "\\")) and old[1:2] != ":"
        if relative and self.path.anchor == timeline.anchor:
            return Path(os.path.relpath(self.path, timeline.parent)).as_posix()
        return str(self.path)


class Edit(Protocol):
    uses: list[Use]
    """Of picture only. Where clips lie over one another, the top one comes first."""

    def relinked(self, results: Mapping[Use, Rendered], path: Path) -> str:
        """The text of a copy to be kept at `path`. It can be asked for only once."""
        ...
