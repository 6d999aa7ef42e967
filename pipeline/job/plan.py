"""A job set against its clip: times become frames, and all that can be checked early is."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import logging
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...models import depth as depth_models
from ...models.errors import InputError
from ...models.runtime.devices import network_device, resolve_device
from ...models.subjects.availability import mask_revisions, models_at_hand
from ...stages import steady
from ...stages.cues import ACTION, TIME_TOLERANCE
from ...stages.decode import display_size
from ...stages.focus import FocusSettings
from ...stages.media.formats import CONTAINERS, IMAGE_SUFFIXES, STAND_IN_SUFFIXES
from ...stages.media.pixels.log import CURVES
from ...stages.media.read.clip import Clip, probe
from ...stages.media.read.sequences import Pattern
from ...stages.record import THUMB_LINES
from ...stages.storage.digests import content_digest, digest
from ...stages.subjects.readers import OwnDepth
from ...stages.subjects.settings import PICKS, NamedSubject, SubjectPlan
from .keys import release
from .schedule import lead_in, time_cues
from .schema import Job
from .subjects import place_subjects, probe_maps
from .times import frame_at, parse_time

log = logging.getLogger("focuspull")


@dataclass
class Plan:
    job: Job
    clip: Clip
    start: int
    stop: int
    """Frames [start, stop) are rendered."""
    first: int
    """Analysis begins here, which is before `start` when an earlier cue still matters."""
    focus: FocusSettings
    device: str
    """Where torch networks run: cpu, cuda:N or mps. The render stage finds its own device."""
    maps: Clip | None = None
    """The user's own depth, if any."""
    maps_start: int = 0
    """The clip's frame that the first map belongs to."""
    subjects: tuple[NamedSubject, ...] = ()

    def placed(self, device: str | None = None) -> Plan:
        """This plan with its networks on `device`, or else on what this machine has."""
        return dataclasses.replace(self, device=device or _find_devices(self.job))

    def inputs(self) -> list[Path]:
        lut = [Path(self.job.colour.lut)] if self.job.colour.lut else []
        return self._depth_inputs() + self._mattes() + lut

    def _depth_inputs(self) -> list[Path]:
        return self.clip.files() + (self.maps.files() if self.maps else [])

    def _mattes(self) -> list[Path]:
        by_name = sorted(self.subjects, key=lambda subject: subject.name)
        return [file for subject in by_name if subject.matte for file in subject.matte.files()]

    @functools.cached_property
    def depth_key(self) -> str:
        """Changes whenever a frame's disparity would."""
        source = content_digest(self._depth_inputs())
        depth = self.job.depth
        if self.maps:
            reading = *self.clip.reading, *self.maps.reading
            return digest(source, depth.near, steady.REVISION, *reading)
        model = depth_models.identity(depth.model)
        # What is usual adds nothing, so that entries from before it was a choice still hit.
        unusual = {
            "size": depth_models.map_size(depth.model, self.device),
            "best": depth.quality == "best",
        }
        extras = [item for item in unusual.items() if item[1]]
        return digest(
            source, model, depth.steady, steady.REVISION, self.first, *extras, *self.clip.reading
        )

    @property
    def own_depth(self) -> OwnDepth | None:
        return self.maps and OwnDepth(self.maps, self.maps_start, self.job.depth.near)

    @functools.cached_property
    def followed(self) -> SubjectPlan:
        cues = tuple(self.focus.focus)
        return SubjectPlan(cues, self.subjects, self.stop, bool(self.job.depth.source))

    @property
    def has_action(self) -> bool:
        """Whether `action.directed` has yet to turn a cue into subjects and cues."""
        return any(cue.to == ACTION for cue in self.focus.focus)

    @property
    def needs_masks(self) -> bool:
        targets = [cue.to.kind for cue in self.focus.focus] or ["auto"]
        cued = self.followed.cues_outline and PICKS & set(targets)
        picked = bool(cued) or self.has_action or any(subject.pick for subject in self.subjects)
        return picked and self.job.depth.quality != "fast"

    @functools.cached_property
    def quality(self) -> str:
        """`depth.quality`, or `fast` if masks are needed and their models cannot be had."""
        return "fast" if self.needs_masks and not models_at_hand() else self.job.depth.quality

    @functools.cached_property
    def key(self) -> str:
        """Changes whenever the output would, so that pieces made under it can be joined."""
        settings = dataclasses.asdict(dataclasses.replace(self.job, input=None, output=None))
        # The depth key has the model that runs, and the renderer's devices give one picture.
        del settings["depth"]["model"], settings["render"]["device"]
        settings["depth"]["quality"] = self.quality
        models = mask_revisions() if self.needs_masks and self.quality != "fast" else []
        return digest(self.depth_key, settings, content_digest(self._mattes()), release(), *models)


def make_plan(job: Job, clip: Clip | None = None, here: bool = True) -> Plan:
    """Check `job` against its input, or against `clip` if that is already probed.

    Unless it is to run `here`, this machine's devices are not looked at; see `Plan.placed`.
    """
    job.validate()
    if clip is None:
        if not job.input:
            raise InputError("no input; name a clip, or set `input` in the job file")
        clip = probe(str(job.input), job.sequence_rate)
    clip = _in_its_colour(job, clip)
    start, stop = _frame_range(job, clip)
    began = float(clip.times[start])
    device = _find_devices(job) if here else "cpu"
    shape = display_size(clip, THUMB_LINES)
    focus = FocusSettings(
        focus=time_cues("focus", job.focus, clip, began, job.subjects),
        blur=time_cues("blur", job.blur, clip, began),
        camera=job.camera,
        sharp_zone=job.lens.sharp_zone,
        source_lines=min(clip.width, clip.height),
        aspect=max(shape) / min(shape),
        times=clip.times,
    )
    focus.validate()
    first = frame_at(clip, lead_in([focus.focus, focus.blur], began))
    subjects = place_subjects(job.subjects, clip, start, stop)
    first = min([first, *(mark.index for each in subjects for mark in (each, *each.fixes))])
    plan = Plan(job, clip, start, stop, first, focus, device, subjects=subjects)
    if job.depth.source:
        _add_maps(plan, job.depth.source)
    return plan


@contextlib.contextmanager
def readable(path: str | None) -> Iterator[str | None]:
    """`path` itself; for `-`, a copy of standard input, because times and sound need seeking."""
    if path != "-":
        yield path
        return
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("- reads a pipe, and nothing is piped in; name a file or pipe one")
    with tempfile.TemporaryDirectory(prefix="focuspull-") as folder:
        copy = Path(folder) / "stdin"
        with copy.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
        yield str(copy)


def default_output(source: str, kind: str, suffix: str | None = None) -> str:
    """`clip_KIND.ext` beside the input, or a folder of that name for a numbered sequence."""
    path = Path(source)
    if Pattern.parse(path) and not path.exists():
        folder = path.absolute().parent
        named = folder.with_name(f"{folder.name}_{kind}")
        return f"{named}{suffix}" if suffix else str(named / path.name)
    if not suffix and path.suffix.lower() in CONTAINERS | IMAGE_SUFFIXES:
        suffix = path.suffix
    suffix = suffix or STAND_IN_SUFFIXES.get(path.suffix.lower(), ".mp4")
    return str(path.with_name(f"{path.stem}_{kind}{suffix}"))


def _find_devices(job: Job) -> str:
    """The networks' device. A renderer's device that is not there is refused now."""
    resolve_device(job.render.device)
    return network_device(job.render.device)


def _in_its_colour(job: Job, clip: Clip) -> Clip:
    if clip.seems_log and not (job.colour.curve or job.colour.lut):
        clip.seems_log = False  # The jobs of a batch and the studio's edits share one clip.
        log.warning(
            f"{clip.path} is flat and has no transfer tag; if it is log, its lights will blur "
            f"truly with colour.transfer set to one of {', '.join(CURVES)}, or with colour.lut"
        )
    return clip.read_as(job.colour)


def _frame_range(job: Job, clip: Clip) -> tuple[int, int]:
    start, stop = 0, clip.frames
    length = f"{clip.path} ({clip.duration:.2f}s, {clip.frames} frames)"
    if job.range.start is not None:
        start = frame_at(clip, parse_time(job.range.start).moment(clip))
        if start >= clip.frames:
            raise InputError(
                f"range.start is {job.range.start}, past the end of {length}; move it earlier"
            )
    if job.range.end is not None:
        end = parse_time(job.range.end).moment(clip)
        stop = frame_at(clip, end)
        if stop <= start:
            raise InputError(
                f"range.end is {job.range.end}, which leaves no frame after range.start; "
                "move it later"
            )
        if end > clip.duration + 1 / float(clip.rate) + TIME_TOLERANCE:
            log.warning("range.end is %s, past the end of %s", job.range.end, length)
    return start, stop


def _add_maps(plan: Plan, path: str) -> None:
    plan.maps, plan.maps_start = probe_maps("depth.source", path, plan.clip, plan.start, plan.stop)
    if (channel := plan.maps.channel) and plan.job.depth.near == "black":
        raise InputError(f"depth.near is black, but {channel} is a distance; remove depth.near")
    plan.first = max(plan.first, plan.maps_start)
    for subject in plan.subjects:
        if min(mark.index for mark in (subject, *subject.fixes)) < plan.first:
            raise InputError(
                f"subjects.{subject.name} is marked before the range, where depth.source has no "
                "map; mark it inside the range, or give a map for each frame of the input"
            )
