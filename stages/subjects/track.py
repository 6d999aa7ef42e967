"""One subject's mask on any frame of its shot."""

from __future__ import annotations

from collections.abc import Iterable

import cv2
import numpy as np

from ...models.subjects.following import EFFORTS, Finder, Follower, span_length
from ...models.subjects.masks import Sighting
from ...models.subjects.recall import SegmenterFinder
from ...models.subjects.rough_finding import DepthFinder
from ..decode import display_size
from ..record import THUMB_LINES
from .footage import NotReady
from .picks import MaskMaker, fingerprint
from .readers import Readers
from .settings import Click, NamedSubject

MOST_FOLLOWERS = 80
"""Enough for every subject both ways. A long shot's earlier cues no longer need theirs."""


class Track:
    """Each frame is reached from the nearest anchor: the pick, or a frame that has been fixed."""

    def __init__(
        self, maker: MaskMaker, shot: int, pick: Sighting, fixes: Iterable[Click] = ()
    ) -> None:
        """A fix is a click on the mask as it stands after the fixes before it."""
        self._maker, self._shot, self._pick = maker, shot, pick
        self._anchors, self.exact = {pick.index: pick}, False
        self._runs: dict[tuple[int, int], _Run] = {}
        for click in fixes:
            self._anchors[click.index] = maker.clicked(self.at(click.index), click)
            self._runs.clear()
            self.exact |= click.add

    def at(self, index: int, stored: bool = False) -> Sighting:
        """Any thread may ask for what is `stored`, which raises `NotReady` rather than follow."""
        start = min(sorted(self._anchors), key=lambda at: abs(at - index))
        if start == index:
            return self._anchors[index]
        way = 1 if index > start else -1
        if not (run := self._runs.get((start, way))):
            beyond = sorted((at for at in self._anchors if (at - start) * way > 0), reverse=way < 0)
            known = {at: self._anchors[at] for at in (start, *beyond[:1], self._pick.index)}
            run = _Run(self._maker, self._shot, known, start, beyond[0] if beyond else None, way)
            run = self._runs.setdefault((start, way), run)
        if found := run.stored(index):
            return found
        if stored:
            raise NotReady("subject")
        return run.follow(index)

    def prepare(self, first: int, last: int) -> None:
        """Follow it over those frames, so that they are stored."""
        self.at(first)
        self.at(last)

    def alpha(self, index: int) -> None:
        return None


class MatteTrack:
    """The user's own matte, in a track's place."""

    exact = True

    def __init__(self, readers: Readers, named: NamedSubject) -> None:
        self._readers, self._named = readers, named

    def at(self, index: int, stored: bool = False) -> Sighting:
        size = display_size(self._readers.clip, THUMB_LINES)
        small = cv2.resize(self.alpha(index), size, interpolation=cv2.INTER_AREA)
        return Sighting(index, cv2.convertScaleAbs(small, alpha=255))

    def alpha(self, index: int) -> np.ndarray:
        assert self._named.matte
        return self._readers.matte(self._named.matte, index - self._named.matte_start)


class _Run:
    """The frames to one side of an anchor, up to `end`, the next anchor, if there is one."""

    def __init__(
        self,
        maker: MaskMaker,
        shot: int,
        anchors: dict[int, Sighting],
        start: int,
        end: int | None,
        way: int,
    ) -> None:
        self._maker, self._shot, self._anchors = maker, shot, anchors
        self._first, self._end, self._way = anchors[start], end, way
        self._rough = bool(self._first.place)
        self._effort = EFFORTS["fast" if self._rough else maker.depth.quality]
        self._key = maker.key(
            "run", shot, way, *map(fingerprint, anchors.values()), rough=self._rough
        )
        self._reached = self._first, self._first
        """The start of the next span, and the sighting by which it remembers the subject."""

    def stored(self, index: int) -> Sighting | None:
        return self._maker.store.read(self._key, index)

    def follow(self, index: int) -> Sighting:
        with self._maker.following(self._key):
            return self.stored(index) or self._follow(index)

    def _follow(self, index: int) -> Sighting:
        way = self._way
        if (index - self._reached[0].index) * way <= 0:
            self._reached = self._first, self._first
        while True:
            start, seen = self._reached
            end = self._span_end(start)
            last = self.stored(end) if (index - end) * way > 0 else None
            latest = last and (
                seen if last.last_seen == seen.index else self.stored(last.last_seen)
            )
            span = {each.index: each for each in (last, latest)} if last and latest else None
            span = span or self._span(start, seen, end)
            self._reached = span[end], span.get(span[end].last_seen, seen)
            if (index - end) * way <= 0:
                return span[index]

    def _span_end(self, start: Sighting) -> int:
        footage = self._maker.footage
        frames = span_length(start, self._effort, float(footage.clip.rate))
        if self._end is not None:
            frames = min(frames, abs(self._end - start.index))
        end = footage.nearest(self._shot, start.index + self._way * frames)
        assert end != start.index, "a frame was asked for that is not in the shot"
        return end

    def _span(self, start: Sighting, seen: Sighting, end: int) -> dict[int, Sighting]:
        maker = self._maker
        maker.footage.tell(
            f"following a subject {'on' if self._way > 0 else 'back'} to frame {end}"
        )
        if not (follower := maker.followers.get(self._key)):
            thumb = maker.footage.readers.thumb
            follower = Follower(self._finder(), self._effort, thumb, self._anchors)
            maker.followers[self._key] = follower
            for oldest in list(maker.followers)[:-MOST_FOLLOWERS]:
                maker.followers.pop(oldest, None)
        span = follower.span(start, seen, end)
        for sighting in span:
            maker.store.write(self._key, sighting)
        return {sighting.index: sighting for sighting in span}

    def _finder(self) -> Finder:
        maker = self._maker
        if self._rough:
            return DepthFinder(maker.depth_picture, self._first, float(maker.footage.clip.rate))
        return SegmenterFinder(maker.segmenter, maker.footage.readers.thumb, self._anchors)
