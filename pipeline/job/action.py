"""`suggest` and `focus=action`: the focus puller's choices, as ordinary subjects and cues.

Both go through `suggest`, so a render of the written file has the frames of `focus=action`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...models.action.choices import HOLD, Pull, pulls
from ...models.errors import InputError
from ...stages.action.watch import survey
from ...stages.cues import ACTION, AUTO, TIME_TOLERANCE, Cue
from ...stages.subjects.picks import MaskMaker
from ...stages.subjects.settings import SubjectSettings
from .loading import Layer
from .naming import SubjectNamer, in_seconds
from .plan import Plan
from .schedule import MAX_CUES, listed_cues, time_cues
from .subjects import place_subjects

REASONS = {
    "main": "the main subject",
    "speaks": "speaks at {:.1f} s",
    "enters": "comes in at {:.1f} s",
    "nears": "comes forward at {:.1f} s",
    "looked at": "is looked at, at {:.1f} s",
    "left": "is left when the other goes at {:.1f} s",
    "nobody": "no person or animal in this shot",
}
OWN = "your own cue"


class SuggestedCue(NamedTuple):
    time: float
    written: dict[str, Any]
    reason: str


@dataclass
class Suggestion:
    subjects: dict[str, SubjectSettings]
    """Those that the job lacks."""
    cues: list[SuggestedCue]
    """The job's whole `focus`, in order."""

    def layer(self) -> Layer:
        """To lay over the job's own keys."""
        keys: Layer = {
            f"subjects.{name}.{key}": value
            for name, subject in self.subjects.items()
            for key, value in vars(subject).items()
            if value
        }
        return keys | {"focus": [cue.written for cue in self.cues]}


def suggest(plan: Plan, maker: MaskMaker) -> Suggestion:
    """Cues in place of the job's `action` cues; or if it has none, between its own cues."""
    clip = plan.clip
    times, seen = np.append(clip.times, clip.duration), survey(maker, plan.start, plan.stop)
    namer, began = SubjectNamer(seen, plan.subjects, maker), float(times[plan.start])
    own = _own_cues(plan)

    def written(chosen: Iterator[Pull], typed: dict[str, Any]) -> Iterator[SuggestedCue]:
        for pull in chosen:
            if (name := namer.name(pull)) or not pull.over:
                at = pull.at if not pull.over else round(pull.at, 2)
                cue = {"at": in_seconds(at), "to": name or "auto"}
                cue |= {"over": in_seconds(pull.over)} if at > began else {}
                cue |= {"track": typed["track"]} if "track" in typed else {}
                yield SuggestedCue(at, cue, REASONS[pull.reason].format(pull.when))

    cues = [SuggestedCue(cue.at, typed, OWN) for cue, typed in own if cue.to != ACTION]
    if not plan.has_action:
        chosen = pulls(seen, times, began, math.inf)
        cues += written((each for each in chosen if _clear_of(each, own)), {})
    for (cue, typed), end in zip(own, [*(cue.at for cue, _ in own[1:]), math.inf], strict=False):
        if cue.to == ACTION:
            # It arrives as its own cue says, unless it holds from the start.
            moves = cue.at > began and cue is not own[0][0]
            begin, lead = (cue.at, cue.over) if moves else (began, 0.0)
            found = list(written(pulls(seen, times, begin, end, lead), typed))
            if moves and found:
                first = {"at": in_seconds(cue.at), "over": in_seconds(cue.over)}
                found[0] = found[0]._replace(written=typed | found[0].written | first)
            cues += found if begin < end else []
    cues.sort(key=lambda cue: cue.time)
    cues = cues[:1] + [cue for before, cue in pairwise(cues) if not _repeats(before, cue)]
    if len(cues) > MAX_CUES:
        raise InputError(
            f"{clip.path} needs {len(cues)} focus cues, and a job holds {MAX_CUES}; "
            "take it in parts with range.start and range.end"
        )
    return Suggestion(namer.added, cues)


def directed(plan: Plan, suggestion: Suggestion) -> Plan:
    """`plan` with the suggestion in its job. All of that lies in its range, so `first` stays."""
    subjects, clip = plan.job.subjects | suggestion.subjects, plan.clip
    job = replace(plan.job, subjects=subjects, focus=[cue.written for cue in suggestion.cues])
    cues = time_cues("focus", job.focus, clip, float(clip.times[plan.start]), subjects)
    added = place_subjects(suggestion.subjects, clip, plan.start, plan.stop)
    return replace(
        plan, job=job, focus=replace(plan.focus, focus=cues), subjects=plan.subjects + added
    )


def _own_cues(plan: Plan) -> list[tuple[Cue, dict[str, Any]]]:
    """Each as it is timed and as it is written. An `auto` at the start is only the default."""
    listed, found = listed_cues(plan.job.focus), []
    began = float(plan.clip.times[plan.start])
    untimed = began if len(listed) == 1 else 0.0
    for typed in listed:
        (cue,) = time_cues("focus", [typed], plan.clip, untimed, plan.job.subjects)
        if cue.to != AUTO or cue.at > began or plan.has_action:
            timed = typed.get("at") is not None
            found.append((cue, typed if timed else typed | {"at": in_seconds(cue.at)}))
    return sorted(found, key=lambda pair: pair[0].at)


def _repeats(before: SuggestedCue, cue: SuggestedCue) -> bool:
    """Whether `cue` pulls to where a cue of the user's has gone already."""
    return (
        before.reason == OWN != cue.reason and before.written["to"] == cue.written["to"] != "auto"
    )


def _clear_of(pull: Pull, own: list[tuple[Cue, dict[str, Any]]]) -> bool:
    """Whether it leaves the user's cues their time. A cut ends a hold."""
    hold = HOLD if pull.over else TIME_TOLERANCE + 0.001
    return not any(
        cue.at - hold - pull.over < pull.at < cue.at + (cue.over if pull.over else 0) + hold
        for cue, _ in own
    )
