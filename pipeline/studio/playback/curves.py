"""Where the lens is on any frame: the focus stage itself, shown only the frames that matter."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ....models.errors import InputError
from ....stages.focus import FocusPuller
from ....stages.frame import Lens
from ....stages.record import Body
from ....stages.subjects.footage import NotReady
from ....stages.subjects.shot import ShotSubjects
from ....stages.subjects.targets import Followed
from ...job.plan import Plan
from .analysis import POLL_SECONDS, Analysis

POINTS = 1500

SETTLING = 0.2
"""Seconds after an edit for which a request waits, so that a dragged cue's curve does not blink."""

DOUBTFUL = 0.7
"""A mask in which the segmenter has less confidence than this is marked on the timeline."""


def lenses(plan: Plan, shot: ShotSubjects, indices: Iterable[int]) -> Iterator[tuple[int, Lens]]:
    """On those frames of a shot, in order, and on any before them where a move starts."""
    puller, wanted, depths = FocusPuller(plan.focus, shot.start), set(indices), plan.followed.depths
    last = max(wanted)
    for index in sorted(wanted | {move.frame for move in puller.moves if move.frame < last}):
        yield index, puller.lens(index, shot.bodies(index, depths, masks=False))


def curves(plan: Plan, analysis: Analysis, start: int, stop: int) -> dict[str, Any]:
    """The lens over frames [start, stop), as far as it is known, in one list for each shot."""
    try:
        while not _followed(plan, analysis) and time.monotonic() < analysis.edited_at + SETTLING:
            time.sleep(POLL_SECONDS)
        samples = np.linspace(start, stop - 1, POINTS).round().astype(int).tolist()
        whole, shots, doubts = analysis.reached >= stop and _followed(plan, analysis), [], []
        for cut, end in analysis.shots():
            if shot := _subjects(plan, analysis, cut):
                doubts += _doubts(shot, min(shot.reached, end))
                first, last = max(cut, start), min(shot.reached, end, stop) - 1
                chosen = [first, last, *(index for index in samples if first < index < last)]
                shots += [_points(plan, shot, chosen)] if first <= last else []
    except InputError as error:
        return {"shots": [], "doubts": [], "whole": True, "error": str(error)}
    return {"shots": shots, "doubts": doubts, "whole": whole, "error": None}


def _subjects(plan: Plan, analysis: Analysis, cut: int) -> ShotSubjects | None:
    try:
        return analysis.subjects(plan, cut)
    except NotReady:
        return None


def _followed(plan: Plan, analysis: Analysis) -> bool:
    shots = ((_subjects(plan, analysis, cut), end) for cut, end in analysis.shots())
    return all(shot and shot.reached >= end for shot, end in shots)


def _points(plan: Plan, shot: ShotSubjects, indices: list[int]) -> list[list[float]]:
    return [
        [index, *(round(float(value), 4) for value in (lens.focus, lens.sharp_zone, lens.blur))]
        for index, lens in lenses(plan, shot, indices)
        if index >= indices[0]
    ]


def _doubts(shot: ShotSubjects, stop: int) -> list[dict[str, Any]]:
    """The runs of frames on which a subject is out of sight, or its mask is unsure."""
    found, seen = [], set()
    for _, frames, target in shot.targets:
        if not isinstance(target, Followed) or target.first in seen:
            continue
        seen.add(target.first)
        start, name = frames.start, target.first.name
        bodies = (target.choice(i).subject.body(i) for i in range(start, min(frames.stop, stop)))
        for kind, run in itertools.groupby(bodies, _doubt):
            end = start + len(list(run))
            if kind:
                found.append({"subject": name, "kind": kind, "start": start, "stop": end})
            start = end
    return found


def _doubt(body: Body) -> str | None:
    return "lost" if body.box is None else "doubtful" if body.confidence < DOUBTFUL else None
