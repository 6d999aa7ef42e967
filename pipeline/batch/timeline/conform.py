"""From a timeline to the jobs that it needs, and from their results back to the timeline."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from ....models.errors import InputError
from ....stages.media.formats import CONTAINERS
from ....stages.media.read.clip import Clip, probe
from ....stages.media.timecode import Timecode, nominal_rate
from ...job.document import decoded, located
from ...job.loading import CUE_TRACKS, Layer, build_job
from ...job.schema import Job
from ...job.times import Time
from ..batchfile import MAX_JOBS, BatchFile, stem_of
from .edit import Edit, Marker, Result, Seconds, Use
from .edl import EdlEdit
from .fcpxml import FcpxmlEdit
from .markers import Mark, marked_cues, read_mark
from .media import Media
from .otio import OtioEdit
from .settings import TimelineSettings, read_settings

MAX_BYTES = 256 << 20
SLACK = 0.25
"""The share of a frame by which a timeline's times and a file's may disagree."""
_EDITORS_OPEN = (".mov", ".mp4", ".mxf", ".mkv")
_HOLD_TIMECODE = [suffix for suffix, kind in CONTAINERS.items() if "timecode" in kind.holds]


@dataclass
class _Placed:
    """A use, set against its file."""

    use: Use
    clip: Clip
    rate: Fraction
    """The file's frames in one of the timeline's seconds."""
    origin: Fraction
    """The timeline's time for the file's first frame."""

    def frame(self, time: Seconds, slack: float = SLACK) -> int:
        """The frame that shows at `time`: -1 before the file, and the last one after it."""
        seconds = (float(time - self.origin) * float(self.rate) + slack) / float(self.clip.rate)
        return int(self.clip.times.searchsorted(seconds, "right")) - 1

    def holds(self, time: Seconds) -> bool:
        frames = (time - self.origin) * self.rate
        return -SLACK <= frames <= self.clip.duration * self.clip.rate + SLACK

    def span(self, handles: Time) -> tuple[int, int]:
        extra = round(handles.length(self.clip, 0) * self.clip.rate)
        if handles.unit == "frames":
            extra = int(handles.value)
        first = max(self.frame(self.use.start), 0)
        last = max(self.frame(self.use.end, -SLACK), self.frame(self.use.in_point), first)
        return max(first - extra, 0), min(last + 1 + extra, self.clip.frames)


@dataclass
class _Shot:
    """One render, for the uses of a file that overlap and are marked alike."""

    start: int
    stop: int
    marks: tuple[Mark, ...]
    placed: list[_Placed] = field(default_factory=list)


class Conform:
    """`jobs` renders what the timeline uses. `clips` has each job's input, already probed."""

    def __init__(self, batch: BatchFile) -> None:
        self._batch = batch
        settings = self._settings = read_settings(batch.timeline, batch.folder)
        bundle = settings.input.suffix.lower() == ".fcpxmld"
        self.input = settings.input / "Info.fcpxml" if bundle else settings.input
        self.output = settings.output
        media = Media(settings.input, settings.media, settings.skip)
        self._edit = _open(self.input, settings, media)
        found = media.find(use.link for use in self._edit.uses)
        placed = [_place(use, found[use.link]) for use in self._edit.uses if use.link in found]
        if not placed:
            raise InputError(f"{settings.input} has no video clip to render; check the timeline")
        self._shots = _shots(placed, settings.handles)
        if len(self._shots) > MAX_JOBS:
            raise InputError(f"{settings.input} makes over {MAX_JOBS:,} jobs; split it")
        self.clips = [_timecoded(shot.placed[0]) for shot in self._shots]
        self.jobs = list(self._jobs(batch.settings_for({clip.path for clip in self.clips})))

    def relinked(self, finished: Collection[str]) -> bytes:
        """The new timeline. A clip whose job's output is not among `finished` keeps its source."""
        for shot, job in zip(self._shots, self.jobs, strict=True):
            for placed in shot.placed if job.output in finished else ():
                clip = placed.clip
                ends = (*clip.times[shot.start : shot.stop + 1], clip.duration)
                first, last = (round(ends[n] * clip.rate) for n in (0, shot.stop - shot.start))
                start = placed.origin + first / placed.rate
                placed.use.result = Result(Path(str(job.output)), start, last - first, placed.rate)
        return self._edit.relinked(self.output).encode(errors="surrogateescape")

    def _jobs(self, layers: dict[str, Layer]) -> Iterator[Job]:
        taken: set[str] = set()
        for shot, clip in zip(self._shots, self.clips, strict=True):
            layer = layers[clip.path]
            for key in ("range.start", "range.end"):
                if layer.get(key) is not None:
                    raise located(layer[key], f"the timeline sets {key}; use timeline.handles")
            output = self._output(self._batch.named(layer, clip.path), layer, shot, taken)
            layer = self._batch.named(layer, clip.path) | {
                "output": output,
                "range.start": f"{shot.start}f",
                "range.end": f"{shot.stop}f",
            }
            if clip.kind == "sequence":
                layer["fps"] = str(float(clip.rate))
            unmarked = build_job(layer)
            in_point = min(placed.frame(placed.use.in_point) for placed in shot.placed)
            for track in CUE_TRACKS:
                if marks := [m for m in shot.marks if m.track == track and m.frame < shot.stop]:
                    layer[track] = marked_cues(
                        getattr(unmarked, track), marks, shot.start, in_point
                    )
            yield build_job(layer)

    def _output(self, named: Layer, typed: Layer, shot: _Shot, taken: set[str]) -> str:
        """The job's `output`, or a file in a folder named as the timeline, with its frames."""
        path = Path(named["output"])
        if not typed.get("output"):
            clip = shot.placed[0].clip
            suffix = Path(clip.path).suffix.lower()
            suffix = suffix if suffix in _EDITORS_OPEN else ".mov"
            path = self.output.with_suffix("") / f"{stem_of(clip.path)}{suffix}"
        elif path.suffix.lower() not in _HOLD_TIMECODE:
            raise located(
                typed["output"], f"a timeline's results need timecode, which {path.name} cannot "
                f"hold; use {', '.join(_EDITORS_OPEN)}",
            )  # fmt: skip
        stem = f"{path.stem}_{shot.start}-{shot.stop - 1}"
        stems = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
        # An EDL has only the file's name, so no two may share one, even in different folders.
        stem = next(stem for stem in stems if stem.lower() not in taken)
        taken.add(stem.lower())
        return str(path.with_stem(stem))


def _open(path: Path, settings: TimelineSettings, media: Media) -> Edit:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES >> 20} MiB, too large for a timeline; split it"
        )
    if path.suffix.lower() == ".otio":
        return OtioEdit(decoded(data, path), path)
    if path.suffix.lower() == ".fcpxml":
        return FcpxmlEdit(decoded(data, path).lstrip(), path)
    try:
        text = decoded(data, path)
    except InputError:  # Editors on Windows write their EDLs in its code page.
        text = data.decode("cp1252", "replace")
    return EdlEdit(text, path, settings.fps, media.find)


def _place(use: Use, clip: Clip) -> _Placed:
    """Find where the file starts on the timeline's clock: at its timecode, as declared, or at 0."""
    if clip.kind == "sequence" and use.rate and use.rate != clip.rate:
        clip = probe(clip.path, Job(fps=float(use.rate)).sequence_rate)
    # A timeline that calls 23.976 footage 24, or 23.98, still counts its frames.
    same = use.rate and nominal_rate(use.rate) == nominal_rate(clip.rate)
    rate = use.rate if use.rate and same else clip.rate
    code = _timecode(clip)
    origins = [code.count(clip.rate) / rate] if code else []
    if use.available is None:
        origins.append(Fraction(0))
    else:
        first, last = use.available
        inside = [o for o in origins if _Placed(use, clip, rate, o).holds(first)]
        origins = [o for o in inside if _Placed(use, clip, rate, o).holds(last - 1 / rate)]
        if clip.numbers and use.first_number is not None:
            first -= (use.first_number - clip.numbers[0]) / rate
        origins.append(first)
    for origin in origins:
        placed = _Placed(use, clip, rate, origin)
        if placed.holds(use.in_point) and use.start < origin + clip.duration * clip.rate / rate:
            return placed
    at = Timecode().advanced(max(math.floor(use.in_point * rate + SLACK), 0), clip.rate)
    raise InputError(
        f"the timeline uses {clip.path} from {at}, but it starts at {code or Timecode()} and has "
        f"{clip.frames} frames; check that it is the file that was cut"
    )


def _timecode(clip: Clip) -> Timecode | None:
    return Timecode.parse(clip.details.get("timecode") or "")


def _timecoded(placed: _Placed) -> Clip:
    """The clip, with a timecode by which an editor finds the same frames in a part of it."""
    clip, count = placed.clip, round(placed.origin * placed.rate)
    own = _timecode(clip)
    if own and (placed.use.available or own.count(clip.rate) == count):
        return clip
    code = Timecode(drop_frame=placed.use.drop_frame).advanced(max(count, 0), clip.rate)
    return dataclasses.replace(clip, details=clip.details | {"timecode": str(code)})


def _shots(all_placed: Iterable[_Placed], handles: Time) -> list[_Shot]:
    alike: dict[tuple[str, tuple[Mark, ...]], list[_Placed]] = defaultdict(list)
    taken: set[Marker] = set()
    for placed in all_placed:
        marks = set()
        for marker, time in placed.use.markers:
            frames = round(marker.length * placed.rate)
            mark = read_mark(marker.text, placed.frame(time), frames, Path(placed.clip.path).name)
            if mark and marker not in taken and placed.holds(time):
                marks.add(mark)
        taken.update(marker for marker, _ in placed.use.markers)
        alike[placed.clip.path, tuple(sorted(marks))].append(placed)
    shots: list[_Shot] = []
    for (_, shared), group in alike.items():
        shot = None
        for placed in sorted(group, key=lambda placed: placed.span(handles)):
            start, stop = placed.span(handles)
            if shot is None or start > shot.stop:
                shots.append(shot := _Shot(start, stop, shared))
            shot.stop = max(shot.stop, stop)
            shot.placed.append(placed)
    return shots
