"""One subject's mask on any frame of its shot."""

from __future__ import annotations

from collections.abc import Iterable

from ...models.subjects.following import Follower, Sighting, span_length
from .footage import Shot, Workbench
from .picks import clicked, fingerprint
from .settings import Click


class Track:
    """Each frame is reached from the nearest anchor: the pick, or a frame that has been fixed."""

    def __init__(
        self, bench: Workbench, shot: Shot, pick: Sighting, fixes: Iterable[Click] = ()
    ) -> None:
        """A fix is a click on the mask as it stands after the fixes before it."""
        self._bench, self._shot, self._pick = bench, shot, pick
        self._anchors = {pick.index: pick}
        self._runs: dict[tuple[int, int], _Run] = {}
        for click in fixes:
            self._anchors[click.index] = clicked(bench, self.at(click.index), click)
            self._runs.clear()

    def at(self, index: int) -> Sighting:
        start = min(sorted(self._anchors), key=lambda at: abs(at - index))
        if start == index:
            return self._anchors[index]
        way = 1 if index > start else -1
        if (start, way) not in self._runs:
            beyond = sorted((at for at in self._anchors if (at - start) * way > 0), reverse=way < 0)
            known = {at: self._anchors[at] for at in (start, *beyond[:1], self._pick.index)}
            end = beyond[0] if beyond else None
            self._runs = {(start, way): _Run(self._bench, self._shot, known, start, end, way)}
        return self._runs[start, way].at(index)


class _Run:
    """The frames to one side of an anchor, up to `end`, the next anchor, if there is one."""

    def __init__(
        self,
        bench: Workbench,
        shot: Shot,
        anchors: dict[int, Sighting],
        start: int,
        end: int | None,
        way: int,
    ) -> None:
        self._bench, self._shot, self._anchors = bench, shot, anchors
        self._first, self._end, self._way = anchors[start], end, way
        self._key = bench.key("run", shot.start, way, *map(fingerprint, anchors.values()))
        self._reached = self._first, self._first
        """The start of the next span, and the sighting by which it remembers the subject."""
        self._follower: Follower | None = None

    def at(self, index: int) -> Sighting:
        store, way = self._bench.store, self._way
        if found := store.read(self._key, index):
            return found
        if (index - self._reached[0].index) * way <= 0:
            self._reached = self._first, self._first
        while True:
            start, seen = self._reached
            end = self._span_end(start)
            last = store.read(self._key, end) if (index - end) * way > 0 else None
            latest = last and (seen if last.last_seen == seen.index else self._read(last.last_seen))
            span = {each.index: each for each in (last, latest)} if last and latest else None
            span = span or self._follow(start, seen, end)
            self._reached = span[end], span.get(span[end].last_seen, seen)
            if (index - end) * way <= 0:
                return span[index]

    def _read(self, index: int) -> Sighting | None:
        return self._bench.store.read(self._key, index)

    def _span_end(self, start: Sighting) -> int:
        frames = span_length(start, self._bench.effort, float(self._bench.footage.clip.rate))
        if self._end is not None:
            frames = min(frames, abs(self._end - start.index))
        end = self._shot.nearest(start.index + self._way * frames)
        assert end != start.index, "a frame was asked for that is not in the shot"
        return end

    def _follow(self, start: Sighting, seen: Sighting, end: int) -> dict[int, Sighting]:
        bench = self._bench
        if self._follower is None:
            thumb = bench.footage.thumb
            self._follower = Follower(bench.segmenter, bench.effort, thumb, self._anchors)
        span = self._follower.span(start, seen, end)
        for sighting in span:
            bench.store.write(self._key, sighting)
        return {sighting.index: sighting for sighting in span}
