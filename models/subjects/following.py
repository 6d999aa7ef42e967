"""Follow a subject's mask through a shot: a finder on key frames, and flow between them.

The work comes in spans, from one key frame to the next. A span depends only on the sightings at its
start, so any span can be made again, exactly, without those before it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..runtime.threads import together
from .inbetween import Inbetweener, KeyPicture
from .masks import Sighting


class Finder(Protocol):
    """`recall.SegmenterFinder` gives an outline, and `rough_finding.DepthFinder` a rough mask."""

    def find(self, index: int, near: Sequence[Sighting], recent: Sequence[Sighting]) -> Sighting:
        """The subject on a key frame.

        `near` are the key frames on one or both sides, and `recent` those that show it well.
        Frames within one span may be asked for at once.
        """
        ...


class Effort(NamedTuple):
    side: int
    """Of the segmenter's input, in pixels."""
    pick_side: int
    """The same for a pick, which is larger: a hand that it misses stays missed."""
    longest_span: float
    """Seconds between key frames while the flow can follow the subject."""
    doubt: float
    """The most doubt, in pixels, at which a mask carried by flow is kept."""


REVISION, ROUGH_REVISION = 3, 1
"""Part of each stored outline's key, and each rough mask's. Raise one when picking or following
would answer differently."""

EFFORTS = {
    "fast": Effort(0, 0, 0.0, 0.0),
    "standard": Effort(384, 640, 0.5, 1.2),
    "best": Effort(672, 672, 0.0, 0.0),
}

BUSY_SPAN = 0.16
"""Seconds between key frames after a span that the flow could not follow."""
AWAY_SHARE, AWAY_SPAN = 0.25, 2.0
"""A subject is looked for again after that share of its absence, but at most so many seconds. Its
return is then found to the frame, though a shorter visit may be missed."""

RELIABLE = 0.5
"""The least quality of a mask that is remembered as the subject's latest look."""


def span_length(start: Sighting, effort: Effort, rate: float) -> int:
    """In frames, at `rate` frames a second."""
    seconds = effort.longest_span if start.calm else min(BUSY_SPAN, effort.longest_span)
    away = (
        0 if start.bounds or not effort.longest_span else abs(start.index - start.last_seen) / rate
    )
    return max(round(max(seconds, min(AWAY_SHARE * away, AWAY_SPAN)) * rate), 1)


class Follower:
    def __init__(
        self,
        finder: Finder,
        effort: Effort,
        thumb: Callable[[int], np.ndarray],
        anchors: Mapping[int, Sighting],
    ) -> None:
        self._finder, self._effort, self._thumb = finder, effort, thumb
        self._anchors = anchors

    def span(self, start: Sighting, seen: Sighting, end: int) -> list[Sighting]:
        """Every frame after `start` up to `end`, which comes last and may lie before `start`.

        `seen` is the sighting at `start.last_seen`.
        """
        last = self._anchors.get(end) or self._finder.find(end, [start], [seen])
        between = self._between(start, last, seen)
        keys = [each for each in (seen, *between, last) if each.crop and _is_reliable(each)]
        if end not in self._anchors:
            calm = not any(each.crop for each in between)
            last = replace(last, last_seen=(keys or [seen])[-1].index, calm=calm)
        return [*between, last]

    def _between(self, start: Sighting, end: Sighting, seen: Sighting) -> list[Sighting]:
        """Carry the masks inward from both ends, or where that is in doubt, halve the span."""
        indices = range(start.index, end.index, 1 if end.index > start.index else -1)[1:]
        if not indices or not (start.bounds or end.bounds):
            return [Sighting(index, start.mask, quality=0.0) for index in indices]
        if start.bounds and end.bounds and (carried := self._carried(start, end, indices)):
            return carried
        known = [each for each in (start, end) if _is_reliable(each)] or [seen]
        middle = self._finder.find(indices[len(indices) // 2], [start, end], known)
        halves = (partial(self._between, *ends, seen) for ends in ((start, middle), (middle, end)))
        before, after = together(*halves)
        return [*before, middle, *after]

    def _carried(self, start: Sighting, end: Sighting, indices: range) -> list[Sighting] | None:
        inbetweener = Inbetweener(self._picture(start), self._picture(end))
        middle, found, doubted = (start.index + end.index) / 2, {}, []

        def carry(index: int) -> None:
            if not doubted:
                share = (index - start.index) / (end.index - start.index)
                mask, doubt = inbetweener.at(self._thumb(index), share)
                found[index] = Sighting(index, mask, quality=min(start.quality, end.quality))
                if doubt > self._effort.doubt:
                    doubted.append(index)

        likeliest, *rest = sorted(indices, key=lambda index: abs(index - middle))
        carry(likeliest)
        if not doubted:
            together(*(partial(carry, index) for index in rest))
        return None if doubted else [found[index] for index in indices]

    def _picture(self, key: Sighting) -> KeyPicture:
        return KeyPicture(self._thumb(key.index), key.mask)


def _is_reliable(sighting: Sighting) -> bool:
    return sighting.bounds is not None and sighting.quality >= RELIABLE
