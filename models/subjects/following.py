"""Follow a subject's mask through a shot: the segmenter on key frames, and flow between them.

The work comes in spans, from one key frame to the next. A span depends only on the records at its
start, so any span can be made again, exactly, without those before it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .inbetween import Inbetweener, KeyPicture, expected_bounds
from .masks import MARGIN, Crop, bounds, from_logits

if TYPE_CHECKING:
    from .segmenter import Encoding, Memory, Segmenter


class Effort(NamedTuple):
    side: int
    """Of the segmenter's input, in pixels."""
    pick_side: int
    """The same for a pick, which is larger: a hand that it misses stays missed."""
    longest_span: float
    """Seconds between key frames while the flow can follow the subject."""
    doubt: float
    """The most doubt, in pixels, at which a mask carried by flow is kept."""


REVISION = 1
"""Part of every stored mask's key. Raise it when picking or following would answer differently."""

EFFORTS = {"standard": Effort(384, 640, 0.5, 1.2), "best": Effort(672, 672, 0.0, 0.0)}

BUSY_SPAN = 0.16
"""Seconds between key frames after a span that the flow could not follow."""

RELIABLE = 0.5
"""The least quality of a mask that is remembered as the subject's latest look."""

LOOSE = 3.0
"""A crop of this many times the area that the subject needs is tightened and looked at again."""

ATTEMPTS = 3
ANCHORS = 2
"""How many of the frames on which the subject was pointed out are remembered, nearest first."""


@dataclass(frozen=True)
class Sighting:
    """The subject on one frame."""

    index: int
    mask: np.ndarray
    """Empty while it is out of sight."""
    crop: Crop | None = None
    """What the segmenter saw. None between key frames."""
    quality: float = 1.0
    last_seen: int = 0
    """At the end of a span: the key frame that the next span remembers the subject by."""
    calm: bool = False
    """At the end of a span: whether the flow could follow all of it."""

    @functools.cached_property
    def bounds(self) -> Crop | None:
        return bounds(self.mask)


def anchor(index: int, mask: np.ndarray) -> Sighting:
    """A frame on which the subject was pointed out."""
    crop = (bounds(mask) or Crop.whole(mask.shape)).with_room(mask.shape)
    return Sighting(index, mask, crop, last_seen=index)


def span_length(start: Sighting, effort: Effort, rate: float) -> int:
    """In frames, at `rate` frames a second."""
    seconds = effort.longest_span if start.calm else min(BUSY_SPAN, effort.longest_span)
    return max(round(seconds * rate), 1)


class Follower:
    def __init__(
        self,
        segmenter: Segmenter,
        effort: Effort,
        thumb: Callable[[int], np.ndarray],
        anchors: Mapping[int, Sighting],
    ) -> None:
        self._segmenter, self._effort, self._thumb = segmenter, effort, thumb
        self._anchors = anchors
        self._encoding = functools.lru_cache(4)(self._encode)
        self._memories: dict[int, Memory] = {}

    def span(self, start: Sighting, seen: Sighting, end: int) -> list[Sighting]:
        """Every frame after `start` up to `end`, which comes last and may lie before `start`.

        `seen` is the sighting at `start.last_seen`.
        """
        wanted = {seen.index, *self._anchors}
        self._memories = {at: kept for at, kept in self._memories.items() if at in wanted}
        last = self._anchors.get(end) or self._look(end, self._expected(start, end), [seen])
        between = list(self._between(start, last, seen))
        keys = [each for each in (seen, *between, last) if each.crop and _is_reliable(each)]
        if end not in self._anchors:
            calm = not any(each.crop for each in between)
            last = replace(last, last_seen=(keys or [seen])[-1].index, calm=calm)
        return [*between, last]

    def _between(self, start: Sighting, end: Sighting, seen: Sighting) -> Iterator[Sighting]:
        """Carry the masks inward from both ends, or where that is in doubt, halve the span."""
        indices = range(start.index, end.index, 1 if end.index > start.index else -1)[1:]
        if not indices:
            return
        if not start.bounds and not end.bounds:
            yield from (Sighting(index, start.mask, quality=0.0) for index in indices)
            return
        if start.bounds and end.bounds and (carried := self._carried(start, end, indices)):
            yield from carried
            return
        places = [each.bounds for each in (start, end) if each.bounds]
        known = [each for each in (start, end) if _is_reliable(each)] or [seen]
        middle = self._look(indices[len(indices) // 2], functools.reduce(Crop.union, places), known)
        yield from self._between(start, middle, seen)
        yield middle
        yield from self._between(middle, end, seen)

    def _carried(self, start: Sighting, end: Sighting, indices: range) -> list[Sighting] | None:
        inbetweener = Inbetweener(self._picture(start), self._picture(end))
        middle, found = (start.index + end.index) / 2, {}
        for index in sorted(indices, key=lambda index: abs(index - middle)):
            share = (index - start.index) / (end.index - start.index)
            mask, doubt = inbetweener.at(self._thumb(index), share)
            if doubt > self._effort.doubt:
                return None
            found[index] = Sighting(index, mask, quality=min(start.quality, end.quality))
        return [found[index] for index in indices]

    def _expected(self, start: Sighting, index: int) -> Crop | None:
        if not start.bounds:
            return None
        moved = expected_bounds(self._picture(start), self._thumb(index))
        return start.bounds.union(moved or start.bounds)

    def _look(self, index: int, place: Crop | None, recent: list[Sighting]) -> Sighting:
        """Run the segmenter round `place`, and again wherever its answer shows a better crop."""
        nearest = sorted(self._anchors.values(), key=lambda each: abs(each.index - index))
        known = {each.index: each for each in (*recent, *nearest[:ANCHORS]) if each.bounds}
        memories = [self._memory(each) for each in known.values()]
        shape = self._thumb(index).shape[:2]
        whole = Crop.whole(shape)
        crop = place.with_room(shape) if place else whole
        found, tried = Sighting(index, np.zeros(shape, np.uint8), whole, 0.0), set()
        while memories and crop not in tried and len(tried) < ATTEMPTS:
            tried.add(crop)
            segment = self._segmenter.recalled(self._encoding(index, crop), memories)
            if segment and (mask := from_logits(segment.logits, crop, shape)).any():
                found = Sighting(index, mask, crop, segment.quality)
            if not found.bounds:
                crop = whole
            elif crop.cuts_off(found.bounds, shape):
                crop = crop.union(found.bounds.with_room(shape, 3 * MARGIN))
            elif crop.area > LOOSE * found.bounds.with_room(shape).area:
                crop = found.bounds.with_room(shape)
        return found

    def _memory(self, key: Sighting) -> Memory:
        if key.index not in self._memories:
            assert key.crop
            self._memories[key.index] = self._segmenter.remember(
                self._encoding(key.index, key.crop),
                key.crop.of(key.mask) / np.float32(255),
                anchor=key.index in self._anchors,
            )
        return self._memories[key.index]

    def _encode(self, index: int, crop: Crop) -> Encoding:
        return self._segmenter.encode(crop.of(self._thumb(index)))

    def _picture(self, key: Sighting) -> KeyPicture:
        return KeyPicture(self._thumb(key.index), key.mask)


def _is_reliable(sighting: Sighting) -> bool:
    return sighting.bounds is not None and sighting.quality >= RELIABLE
