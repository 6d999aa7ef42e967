"""From a timeline to the jobs that it needs, and from their results back to the timeline."""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ....models.errors import InputError
from ....stages.media.formats import CONTAINERS
from ....stages.media.read.clip import Clip
from ...job.document import located
from ...job.loading import CUE_TRACKS, Layer, build_job
from ...job.schema import Job
from ...job.times import Time
from ..batchfile import MAX_JOBS, BatchFile, stem_of, with_paths
from .edit import Marker, Use
from .markers import MarkedCue, marked_cues, read_mark
from .media import Media
from .opening import TimelineDocument
from .placement import Placement, place
from .readback import checked_copy
from .settings import read_settings

_EDITORS_OPEN = (".mov", ".mp4", ".mxf", ".mkv")
_HOLD_TIMECODE = [suffix for suffix, kind in CONTAINERS.items() if "timecode" in kind.holds]


@dataclass
class _Excerpt:
    """One render, for the uses of a file that overlap and are marked alike."""

    start: int
    stop: int
    marks: tuple[MarkedCue, ...]
    placed: dict[int, Placement] = field(default_factory=dict)
    """By the use's place in the timeline's `uses`."""

    @property
    def first(self) -> Placement:
        return next(iter(self.placed.values()))

    @property
    def clip(self) -> Clip:
        """With the timecode by which an editor finds the same frames in a part of it."""
        clip, code = self.first.clip, str(self.first.timecode)
        return dataclasses.replace(clip, details=clip.details | {"timecode": code})


class Conform:
    """`jobs` renders what the timeline uses. `clips` has each job's input, already probed."""

    def __init__(self, batch: BatchFile) -> None:
        self._folder = batch.folder
        settings = read_settings(batch.timeline, batch.folder)
        self.input, self.output = settings.document, settings.output
        media = Media(settings)
        self._document = TimelineDocument(settings, media)
        uses = self._document.uses
        found = media.find(use.media for use in uses)
        placed = {n: place(u, found[u.media]) for n, u in enumerate(uses) if u.media in found}
        if not placed:
            raise InputError(f"{settings.input} has no video clip to render; check the timeline")
        self._excerpts = _excerpts(placed, settings.handles)
        if len(self._excerpts) > MAX_JOBS:
            raise InputError(f"{settings.input} makes over {MAX_JOBS:,} jobs; split it")
        self.clips = [excerpt.clip for excerpt in self._excerpts]
        self.jobs = list(self._jobs(batch.settings_for({clip.path for clip in self.clips})))

    def relinked(self, finished: Collection[str]) -> bytes:
        """The new timeline. A clip whose job's output is not among `finished` keeps its source."""
        relinks = {}
        for excerpt, job in zip(self._excerpts, self.jobs, strict=True):
            made = Path(str(job.output)), excerpt.start, excerpt.stop, excerpt.first.timecode
            for number, placed in excerpt.placed.items() if job.output in finished else ():
                relinks[number] = placed, placed.rendered(*made)
        return checked_copy(self._document, relinks, self.output).encode(errors="surrogateescape")

    def _jobs(self, layers: dict[str, Layer]) -> Iterator[Job]:
        taken: set[str] = set()
        for excerpt, clip in zip(self._excerpts, self.clips, strict=True):
            layer = layers[clip.path]
            for key in ("range.start", "range.end"):
                if layer.get(key) is not None:
                    raise located(layer[key], f"the timeline sets {key}; use timeline.handles")
            named = with_paths(layer, clip.path, {}, self._folder)
            layer = named | {
                "output": self._output(named, layer, excerpt, taken),
                "range.start": f"{excerpt.start}f",
                "range.end": f"{excerpt.stop}f",
            }
            if clip.kind == "sequence":
                layer["fps"] = str(float(clip.rate))
            unmarked = build_job(layer)
            in_point = min(placed.frame(placed.use.in_point) for placed in excerpt.placed.values())
            for track in CUE_TRACKS:
                if marks := [
                    m for m in excerpt.marks if m.track == track and m.frame < excerpt.stop
                ]:
                    layer[track] = marked_cues(
                        getattr(unmarked, track), marks, excerpt.start, in_point
                    )
            yield build_job(layer)

    def _output(self, named: Layer, typed: Layer, excerpt: _Excerpt, taken: set[str]) -> str:
        """The job's `output`, or a file in a folder named as the timeline, with its frames."""
        path = Path(named["output"])
        if not typed.get("output"):
            clip = excerpt.first.clip
            suffix = Path(clip.path).suffix.lower()
            suffix = suffix if suffix in _EDITORS_OPEN else ".mov"
            path = self.output.with_suffix("") / f"{stem_of(clip.path)}{suffix}"
        elif path.suffix.lower() not in _HOLD_TIMECODE:
            raise located(
                typed["output"], f"a timeline's results need timecode, which {path.name} cannot "
                f"hold; use {', '.join(_EDITORS_OPEN)}",
            )  # fmt: skip
        stem = f"{path.stem}_{excerpt.start}-{excerpt.stop - 1}"
        stems = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
        # An EDL has only the file's name, so no two may share one, even in different folders.
        stem = next(stem for stem in stems if stem.lower() not in taken)
        taken.add(stem.lower())
        return str(path.with_stem(stem))


def _excerpts(placements: dict[int, Placement], handles: Time) -> list[_Excerpt]:
    alike: dict[tuple[str, tuple[MarkedCue, ...]], list[int]] = defaultdict(list)
    for number, marks in zip(placements, _marks(placements.values()), strict=True):
        alike[placements[number].clip.path, marks].append(number)
    excerpts: list[_Excerpt] = []
    for (_, marks), group in alike.items():
        spans, excerpt = {number: placements[number].span(handles) for number in group}, None
        for number, (start, stop) in sorted(spans.items(), key=lambda item: item[1]):
            if excerpt is None or start > excerpt.stop:
                excerpts.append(excerpt := _Excerpt(start, stop, marks))
            excerpt.stop = max(excerpt.stop, stop)
            excerpt.placed[number] = placements[number]
    for excerpt in excerpts:
        while not all(placed.can_start_at(excerpt.start) for placed in excerpt.placed.values()):
            excerpt.start -= 1
    return excerpts


def _marks(placements: Iterable[Placement]) -> Iterator[tuple[MarkedCue, ...]]:
    """Each placement's cues. A marker over several clips goes to the first."""
    taken: set[Marker] = set()
    earlier: dict[tuple[Use | None, str], set[MarkedCue]] = {}
    for placed in placements:
        use, path = placed.use, placed.clip.path
        marks = set(earlier.get((use.continues, path), ()))
        for marker, time in use.markers:
            frames = round(marker.length * placed.rate)
            mark = read_mark(marker.text, placed.frame(time), frames, Path(path).name)
            if mark and marker not in taken and placed.holds(time):
                marks.add(mark)
        taken.update(marker for marker, _ in use.markers)
        earlier[use, path] = marks
        yield tuple(sorted(marks))
