"""Each shot's subjects, as a render casts them, for requests that must not wait for a network.

Requests and the background share one `Casting` for each shot, which only reads stored masks. Where
a mask is missing, the background runs a second `Casting` that has the networks and stores it.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ....models.subjects.following import Sighting
from ....stages.frame import Body, Frame
from ....stages.media.read.clip import Clip
from ....stages.subjects.casting import Cast, Casting, check_picks
from ....stages.subjects.footage import Workbench
from ....stages.subjects.picks import picked
from ....stages.subjects.settings import NamedSubject, Script
from ....stages.subjects.subject import Masked, Maskless, Matted, Subject
from ...job.plan import Plan
from ...storage.memory import Memory
from .analysis import Analysis
from .priority import Behind, Patience

Answer = TypeVar("Answer")

Marked = tuple[np.ndarray | None, float]
"""A subject's mask on some frame, and its estimated disparity on the frame of its pick."""

CASTS = 4096
HISTORY_BYTES = 128 << 20
BODY_BYTES = 500

_SOME_MASK = np.zeros((0, 0), np.uint8)


def script_key(script: Script, depths: bool = True) -> Hashable:
    """Changes when the subjects would. Without `depths`, only when their masks would."""
    named = (script if depths else _unmoved(script)).named
    return named, tuple(cue.key for cue in script.focus.focus), script.stop, script.cues_pick


class Casts:
    """A request's `Patience` is urgent. Any other is the background's, which is one thread."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._lock = threading.Lock()
        self._stored, self._live = _Stored(analysis), AnalysedFootage(analysis)
        self._castings: dict[tuple[int, str], Casting] = {}
        self._casts = Memory[Cast](CASTS)
        self._histories = Memory[list[Body]](HISTORY_BYTES)
        self._working: tuple[Hashable, Casting] | None = None
        self._searched: set[Hashable] = set()
        self._checked: Hashable = None
        self._models_sought = False

    def bodies(self, plan: Plan, index: int, patience: Patience) -> dict[Hashable, Body]:
        """`Frame.subjects`."""
        return self._ask(plan, plan.script, index, lambda cast: cast.at(index), patience)

    def named(self, plan: Plan, index: int, patience: Patience) -> dict[str, Marked]:
        """The named subjects, which wait neither for the cues nor for the frames before."""

        def read(cast: Cast) -> dict[str, Marked]:
            return {
                str(name): (subject.mask(index), subject.marked)
                for name, subject in cast.subjects.items()
                if isinstance(subject, Masked | Matted | Maskless)
            }

        return self._ask(plan, replace(_unmoved(plan.script), stop=0), index, read, patience)

    def picked(self, plan: Plan, named: NamedSubject) -> np.ndarray | None:
        """For a request: a subject's mask on its own frame, if it has one."""
        if named.matte:
            index = min(max(named.index - named.matte_start, 0), named.matte.frames - 1)
            return (self._analysis.pictures.matte(named.matte, index) * 255).astype(np.uint8)
        quality, stored = self._quality(plan, Patience.of_request(0)), _Stored(self._analysis)
        if quality == "fast" or not named.pick:
            return None
        found = picked(Workbench(stored, stored, quality, plan.device), named.pick, named.index)
        return found.mask if found else None

    def histories(self, plan: Plan, cut: int, patience: Patience) -> dict[Hashable, list[Body]]:
        """Each subject from the cut on, as far as `follow` has come, without its pixels."""
        subjects = self._ask(plan, plan.script, cut, lambda cast: cast.subjects, patience)
        return {key: self._history(subject) for key, subject in subjects.items()}

    def follow(self, plan: Plan, cut: int, stop: int, patience: Patience) -> None:
        """Bring the shot's histories up to `stop`."""
        subjects = self._ask(plan, plan.script, cut, lambda cast: cast.subjects, patience)
        histories = {key: self._history(subject) for key, subject in subjects.items()}
        for index in range(cut + min(map(len, histories.values()), default=stop), stop):
            for key, body in self.bodies(plan, index, patience).items():
                if cut + len(history := histories[key]) == index:
                    mask = None if body.mask is None else _SOME_MASK
                    history.append(replace(body, mask=mask, alpha=None))
                    self._histories.put(subjects[key], history, BODY_BYTES * len(history))

    def check(self, plan: Plan, patience: Patience) -> None:
        """Raises what would stop a render."""
        if (key := script_key(plan.script, depths=False)) != self._checked:
            check_picks(plan.script, self._bench(plan, patience), self._analysis.plan.first)
            self._checked = key

    def _history(self, subject: Subject) -> list[Body]:
        return self._histories.get(subject) or []

    def _ask(
        self,
        plan: Plan,
        script: Script,
        index: int,
        question: Callable[[Cast], Answer],
        patience: Patience,
    ) -> Answer:
        cut, quality = self._analysis.shot_start(index), self._quality(plan, patience)
        names = cut, _names(script)
        try:
            if names[1] and names not in self._searched:
                raise _NotStored("search")
            return self._from_store(script, cut, quality, question, patience)
        except _NotStored:
            if patience.urgent:
                raise
        key = cut, script_key(plan.script, depths=False)
        bench = self._bench(plan, patience)
        # A casting that has followed holds encoded pictures, so only the latest is kept.
        if self._working is None or self._working[0] != key:
            self._working = key, Casting(bench, cut)
        cast = self._working[1].cast(_unmoved(script))
        self._searched.add(names)
        question(cast)
        return self._from_store(script, cut, quality, question, patience)

    def _from_store(
        self,
        script: Script,
        cut: int,
        quality: str,
        question: Callable[[Cast], Answer],
        patience: Patience,
    ) -> Answer:
        if not patience.urgent:
            patience.spend("subject")
        with self._lock:
            self._stored.patience = patience if patience.urgent else Patience(lambda: True)
            if (cut, quality) not in self._castings:
                bench = Workbench(self._stored, self._stored, quality, self._analysis.plan.device)
                self._castings[cut, quality] = Casting(bench, cut)
            key = cut, quality, script_key(script)
            cast = self._casts.get(key) or self._castings[cut, quality].cast(script)
            return question(self._casts.put(key, cast))

    def _bench(self, plan: Plan, patience: Patience) -> Workbench:
        self._live.patience = patience
        quality = self._quality(plan, patience)
        return Workbench(self._live, self._analysis.masks, quality, plan.device)

    def _quality(self, plan: Plan, patience: Patience) -> str:
        """The first plan that needs the models may have to download them to know."""
        if plan.needs_masks and not self._models_sought and patience.urgent:
            raise Behind("search")
        quality = plan.quality
        self._models_sought |= plan.needs_masks
        return quality


class _NotStored(Behind):
    """Only a network can say."""


class AnalysedFootage:
    """The subjects stage's `Footage`, for as long as `patience` lasts."""

    def __init__(self, analysis: Analysis) -> None:
        self.clip, self.patience = analysis.plan.clip, Patience(lambda: True)
        self._analysis, self._pictures = analysis, analysis.pictures

    def thumb(self, index: int) -> np.ndarray:
        self.patience.spend("subject")
        return self._pictures.thumb(index)

    def is_cut(self, index: int) -> bool:
        return self._analysis.shot_start(index) == index

    def frame(self, index: int) -> Frame:
        self.patience.spend("subject")
        return self._analysis.frame(index, self.patience.urgent)

    def glance(self, index: int) -> np.ndarray:
        return self._pictures.glance(index)

    def matte(self, matte: Clip, index: int) -> np.ndarray:
        return self._pictures.matte(matte, index)


class _Stored(AnalysedFootage):
    """Also a `MaskStore` that breaks off where a network would run."""

    def read(self, key: tuple, index: int) -> Sighting | None:
        if found := self._analysis.masks.read(key, index):
            return found
        raise _NotStored("subject")

    def write(self, key: tuple, sighting: Sighting) -> None:
        self._analysis.masks.write(key, sighting)


def _unmoved(script: Script) -> Script:
    return replace(script, named=tuple(replace(named, depth=None) for named in script.named))


def _names(script: Script) -> frozenset[Hashable]:
    """What the detector may be asked to look for, which no store remembers."""
    cued = [cue.key for cue in script.focus.focus if script.stop]
    picked = [(named.index, named.pick) for named in script.named]
    return frozenset((at, to) for at, to in cued + picked if to and to.kind == "name")
