"""A frame from its own masks alone, to show while its subjects are followed from the cut."""

from __future__ import annotations

from dataclasses import replace

from ....models.subjects.masks import bounds
from ....models.subjects.placing import distance
from ....stages.cues import TIME_TOLERANCE, Cue, Target
from ....stages.focus import focus
from ....stages.frame import Body, Frame
from ....stages.subjects.subject import ZONE
from ...job.plan import Plan
from .follow_focus import FollowFocus
from .priority import Behind, Patience


def provisional(plan: Plan, follow: FollowFocus, index: int, patience: Patience) -> Frame:
    """Its lens is not damped, and reads both ends of a pull on this frame."""
    found = follow.named(plan, index, patience) if plan.subjects else {}
    frame = follow.analysis.frame(index, urgent=True)
    assert frame.disparity is not None
    for named in plan.subjects:
        mask, marked = found.get(named.name, (None, 0.0))
        if mask is not None and (place := bounds(mask)):
            level = distance(frame.disparity, mask) or 0.0
            level = level if named.depth is None else min(max(level + named.depth - marked, 0), 1)
            frame.subjects[named.name] = Body(mask, place.box(mask.shape), level, level, ZONE)
    if not frame.subjects:
        raise Behind("subject")

    frame.thumb, frame.given = follow.analysis.pictures.draft(index), False
    first, *later = plan.focus.focus
    *before, cue = first, *(cue for cue in later if cue.at <= frame.time + TIME_TOLERANCE)
    landed, share = _landed(plan, frame, cue.to), cue.progress(frame.time)
    if before and share < 1:
        origin = _landed(plan, frame, before[-1].to).focus
        landed.focus = origin + share * (landed.focus - origin)
    return landed


def _landed(plan: Plan, frame: Frame, target: Target) -> Frame:
    """What is pointed out on another frame, or needs the detector, is taken to be `auto`."""
    subjects = dict(frame.subjects)
    if target.kind == "subject" and target.value in subjects:
        subjects[Cue(0.0, target).key] = subjects[target.value]
    elif target.kind not in ("disparity", "near", "far"):
        target = Target("auto")
    settings = replace(plan.focus, focus=[Cue(0.0, target)])
    return next(focus([replace(frame, subjects=subjects)], settings))
