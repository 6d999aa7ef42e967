"""What every timeline format comes down to: uses of stretches of media."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Protocol

Seconds = Fraction | float
"""On the timeline's clock for one medium, which usually starts at the medium's timecode."""


@dataclass(frozen=True)
class Link:
    """How a timeline names a medium."""

    address: str = ""
    """A path or a URL."""
    names: tuple[str, ...] = ()
    """The clip's name and its reel, for when there is no address."""

    def __str__(self) -> str:
        return self.address or next(iter(self.names), "a clip without a name")


@dataclass(frozen=True, eq=False)
class Marker:
    """One over several tracks is the same object in each of their uses."""

    text: str
    length: Seconds = 0


@dataclass(frozen=True)
class Result:
    path: Path
    start: Fraction
    frames: int
    rate: Fraction
    """Frames in one of the timeline's seconds."""


@dataclass(eq=False)
class Use:
    link: Link
    in_point: Seconds
    start: Seconds
    end: Seconds
    """With transitions and changes of speed. Infinite where the timeline does not tell."""
    rate: Fraction | None = None
    """The medium's, as the timeline counts it."""
    available: tuple[Fraction, Fraction] | None = None
    """Where the timeline says that the medium starts and ends."""
    markers: list[tuple[Marker, Seconds]] = field(default_factory=list)
    drop_frame: bool = False
    first_number: int | None = None
    """In a sequence, the number of the file at the start of `available`."""
    result: Result | None = None

    def address(self, timeline: Path) -> str:
        """The result's, as a URL, a path, or a path from `timeline`: whichever the source's was."""
        assert self.result is not None
        path, old = self.result.path, self.link.address
        if "://" in old or old.startswith("file:"):
            return path.as_uri()
        relative = old and not old.startswith(("/", "\\")) and old[1:2] != ":"
        if relative and path.anchor == timeline.anchor:
            return Path(os.path.relpath(path, timeline.parent)).as_posix()
        return str(path)


class Edit(Protocol):
    uses: list[Use]
    """Of picture only. Where clips lie over one another, the top one comes first."""

    def relinked(self, path: Path) -> str:
        """The text of a copy to be kept at `path`, in which each use points at its result."""
        ...
