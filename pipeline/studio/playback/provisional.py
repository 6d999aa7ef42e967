"""A frame from its own masks alone, to show while its subjects are followed from the cut."""

from __future__ import annotations

from collections.abc import Hashable

from ....models.subjects.masks import bounds, distance
from ....models.subjects.relief import DepthPicture
from ....stages.focus import FocusPuller
from ....stages.frame import Lens
from ....stages.record import ZONE, Body, Outline, Record
from ....stages.scene import record
from ....stages.subjects.footage import NotReady
from ...job.plan import Plan
from .analysis import Analysis
from .outlines import named_masks


def provisional(plan: Plan, analysis: Analysis, index: int) -> tuple[Record, Lens]:
    """Its lens is not damped. A target that is not known yet is taken to be the first subject."""
    frame, shot = analysis.footage.stored(index), analysis.subjects(plan, index)
    assert frame.disparity is not None
    bodies: dict[Hashable, Body] = {}
    for name, mask in named_masks(plan, analysis, index).items():
        if place := bounds(mask):
            level, marked = distance(frame.disparity, mask) or 0.0, shot.named[name].marked
            level = min(max(level + plan.followed.depths.get(name, marked) - marked, 0), 1)
            box, outline = place.box(mask.shape), Outline(len(bodies), 0, False)
            bodies[name] = Body(level, level, ZONE, box, outline=outline, mask=mask)
    if not bodies:
        raise NotReady("subject")
    frame.subjects, puller = dict(bodies), FocusPuller(plan.focus, shot.start)
    picture = DepthPicture.of(analysis.pictures.draft(index), frame.disparity, frame.motion.window)
    for move in puller.moves:
        if move.cue.to.kind in ("near", "far"):
            level = picture.extreme(move.cue.to.kind == "near")[1]
            bodies[move.key] = Body(level, level)
        elif move.cue.to.kind != "disparity":
            bodies[move.key] = bodies.get(move.cue.to.value) or next(iter(bodies.values()))
    return record(frame, plan.focus.relief), puller.lens(index, bodies)
