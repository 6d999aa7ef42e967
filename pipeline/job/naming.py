"""A survey's figures as a job's subjects: a name for each, and a pick that has an outline."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain, count

import numpy as np

from ...models.action.choices import Pull
from ...models.action.figures import Glimpse, ShotFigure
from ...models.action.survey import Survey, SurveyedShot
from ...models.subjects.detector import box_area, box_overlap, shared_area
from ...models.subjects.masks import innermost
from ...stages.cues import Target
from ...stages.subjects.picks import MaskMaker
from ...stages.subjects.settings import NamedSubject, SubjectSettings
from .subjects import MAX_SUBJECTS

AS_GOOD = 0.85
"""A pick is the first view that is this good against the best: a late one delays a render."""
MOST_TRIED = 3
SAME_BOX = 0.4
PLACES = {2: ("left", "right"), 3: ("left", "middle", "right")}


def in_seconds(time: float) -> str:
    """Rounded down, so that it means the frame whose time it is."""
    return f"{math.floor(time * 1000 + 1e-4) / 1000:.3f}".rstrip("0").rstrip(".") + "s"


class SubjectNamer:
    """A figure that the job has picked keeps its name. Others are added as pulls need them."""

    def __init__(self, survey: Survey, own: Sequence[NamedSubject], maker: MaskMaker) -> None:
        self._survey, self._maker, self._own = survey, maker, {each.name for each in own}
        self.added: dict[str, SubjectSettings] = {}
        self._names: dict[tuple[int, int | None], str | None] = {}
        self._marked: set[tuple[str, int]] = set()
        """Each name with the first frame of each stay on which it has a pick or a fix."""
        for each in own:
            clicks = ((fix.index, Target("point", fix.point)) for fix in each.fixes if fix.add)
            for index, pick in ((each.index, each.pick), *clicks):
                for number, shot in enumerate(survey.shots):
                    if pick and shot.start <= index < shot.stop:
                        self._names.setdefault((number, _meant(shot, index, pick)), each.name)

    def name(self, pull: Pull) -> str | None:
        """None if it has no subject, or none that can be picked."""
        if pull.figure is None or pull.stay is None:
            return None
        key, shot = (pull.shot, pull.figure), self._survey.shots[pull.shot]
        name, views = self._names.get(key), pull.stay.glimpses
        if name and (name in self._own or (name, views[0].frame) in self._marked):
            return name
        if not (found := self._outlined(shot, views)):
            return name
        index, box, point = found
        at = in_seconds(self._maker.footage.clip.times[index])
        if not name and len(self._own) + len(self.added) < MAX_SUBJECTS:
            names = _names(shot, shot.figures[pull.figure])
            name = next(n for n in names if n not in self._own and n not in self.added)
            self.added[name] = SubjectSettings(box, at)
        elif name := name or self._spare(pull.shot, box):
            self.added[name].fixes.append({"at": at, "add": point})
        else:
            return None
        self._names[key] = name
        self._marked.add((name, views[0].frame))
        return name

    def _spare(self, shot: int, box: list[float]) -> str | None:
        """With all names in use, one from an earlier shot: a fix picks it afresh in this one."""
        busy = {name for (number, _), name in self._names.items() if number == shot}
        free = [name for name in self.added if name not in busy]
        return min(free, key=lambda name: math.dist(self.added[name].pick, box), default=None)

    def _outlined(
        self, shot: SurveyedShot, views: list[Glimpse]
    ) -> tuple[int, list[float], list[float]] | None:
        """A frame, a box that a render will accept there, and a point that is well inside."""
        for view in _best_first(shot, views)[:MOST_TRIED]:
            x0, y0, x1, y1 = box = [round(edge, 3) for edge in view.box]
            point = (x0 + x1) / 2, (y0 + y1) / 2
            if self._maker.outlines:
                self._maker.footage.tell(f"picking a subject on frame {view.frame}")
                if not (seen := self._maker.outline(Target("box", tuple(box)), view.frame)):
                    continue
                point = innermost(seen.mask)
            return view.frame, box, [round(float(each), 3) for each in point]
        return None


def _best_first(shot: SurveyedShot, views: list[Glimpse]) -> list[Glimpse]:
    """A good view is sure, whole, and clear of everyone else."""
    beside: dict[int, list[Glimpse]] = {}
    for other in chain.from_iterable(figure.glimpses for figure in shot.figures):
        beside.setdefault(other.frame, []).append(other)
    usual = float(np.median([box_area(view.box) for view in views]))

    def merit(view: Glimpse) -> float:
        area, others = box_area(view.box), (each for each in beside[view.frame] if each != view)
        covered = max((shared_area(view.box, each.box) for each in others), default=0.0) / area
        cut = view.box[0] < 0.01 or view.box[2] > 0.99
        cut += view.box[3] > 0.99
        return view.score**4 * min(area / usual, usual / area) * (1 - covered / 2) * (1 - cut / 4)

    enough = AS_GOOD * max(map(merit, views))
    return sorted(views, key=lambda view: (-min(merit(view), enough), view.frame))


def _names(shot: SurveyedShot, figure: ShotFigure) -> Iterator[str]:
    """By its place among two or three who are there together, or else by its kind and a number.

    None is a bare COCO name, since that would change what the job's other cues mean.
    """

    def middle(each: ShotFigure) -> float:
        return float(np.median([view.box[0] + view.box[2] for view in each.glimpses]))

    frames = {view.frame for view in figure.glimpses}
    company = [
        each
        for each in shot.figures
        if each.name == "person"
        and 3 * len(frames & {view.frame for view in each.glimpses})
        >= min(len(frames), 3 * len(each.glimpses))
        and 4 * len(each.glimpses) >= len(frames)
    ]
    if figure.name == "person" and (places := PLACES.get(len(company))):
        place = places[sum(middle(each) < middle(figure) for each in company)]
        return chain([place], (f"{place}{number}" for number in count(2)))
    return (f"{figure.name}{number}" for number in count(1))


def _meant(shot: SurveyedShot, index: int, pick: Target) -> int | None:
    """The figure that a pick of the user's is on, going by the look nearest to its frame."""
    look = min(shot.looks, key=lambda span: max(span[0] - index, index - span[1]))[0]

    def fit(figure: ShotFigure) -> float:
        box = next((view.box for view in figure.glimpses if view.frame == look), None)
        if box is None:
            return 0.0
        if pick.kind == "box":
            return box_overlap(box, pick.value) - SAME_BOX
        if pick.kind == "name":
            return (figure.name == pick.value) * box_area(box)
        x, y = pick.value
        return (box[1] <= y <= box[3]) * min(x - box[0], box[2] - x) / (box[2] - box[0])

    fits = [fit(figure) for figure in shot.figures]
    return fits.index(max(fits)) if fits and max(fits) > 0 else None
