"""Where the lens is on any frame: the focus stage itself, shown only the frames that matter."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from ....models.errors import InputError
from ....stages.focus import focus
from ....stages.frame import Body, Frame
from ....stages.subjects.casting import has_masks
from ....stages.subjects.settings import NamedSubject
from ...console import describe
from ...job.plan import Plan
from ...job.times import frame_at
from ...runner import GRACE_SECONDS
from .aims import AimCache
from .analysis import Analysis
from .casts import Casts, Marked, script_key
from .priority import Behind, Patience, Priority

CURVE_POINTS = 1500

CASTING = 0.2
"""Seconds that a request for the curves spends on a shot whose subjects have changed."""

DOUBTFUL = 0.7
"""A mask in which the segmenter has less confidence than this is marked on the timeline."""


class FollowFocus:
    """Also follows the subjects of `plan`, the latest edit, through the clip in the background."""

    def __init__(self, analysis: Analysis, priority: Priority, plan: Plan) -> None:
        self.analysis, self.plan = analysis, plan
        self._priority = priority
        self._casts, self._aims = Casts(analysis), AimCache(analysis)
        self._failure: tuple[Hashable, str] | None = None
        self._awaited: int | None = None
        """A frame that the page asked for in vain."""
        self._masks_awaited = False
        """Whether it lacks even the named subjects' masks, for which other following breaks off."""
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="follow", daemon=True)
        self._thread.start()

    def at(self, plan: Plan, index: int, patience: Patience) -> Frame:
        """The frame as it leaves the focus stage, but for its pixels."""
        with self._asking(plan, index):
            subjects = self._casts.bodies(plan, index, patience)
            cut = self.analysis.shot_start(index)
            *_, frame = self._play(plan, cut, [index], patience, {index: subjects})
            frame.disparity = self.analysis.frame(index, urgent=True).disparity
            return frame

    def named(self, plan: Plan, index: int, patience: Patience) -> dict[str, Marked]:
        """The named subjects on a frame, which are known sooner than its lens is."""
        try:
            with self._asking(plan, index):
                return self._casts.named(plan, index, patience)
        except Behind:
            self._masks_awaited = True
            raise

    def picked(self, plan: Plan, named: NamedSubject) -> np.ndarray | None:
        with self._asking(plan, None):
            return self._casts.picked(plan, named)

    def curves(self, plan: Plan, start: int, stop: int) -> dict[str, Any]:
        """The lens over frames [start, stop), as far as it is known, in one list for each shot."""
        samples = np.linspace(start, stop - 1, CURVE_POINTS).round().astype(int).tolist()
        whole, failure = self.analysis.reached >= stop, self._failed(plan)
        shots, doubts = [], []
        for cut, end in self.analysis.shots():
            try:
                histories = self._casts.histories(plan, cut, Patience.of_request(CASTING))
                doubts += _doubts(histories, cut)
                ends = (max(cut, start), min(end, stop) - 1)
                if ends[0] > ends[1]:
                    continue
                shots.append(points := [])
                chosen = [*ends, *(index for index in samples if cut <= index < end)]
                for frame in self._play(plan, cut, chosen, Patience.of_request(0)):
                    if frame.index >= start:
                        lens = (frame.focus, frame.sharp_zone, frame.blur)
                        points.append([frame.index, *(round(float(v), 4) for v in lens)])
            except Behind:
                whole = False
            except InputError as error:
                failure = failure or str(error)
        return {"shots": shots, "doubts": doubts, "whole": whole or bool(failure), "error": failure}

    def close(self) -> None:
        self._closed.set()
        self.analysis.close()
        self._thread.join(GRACE_SECONDS)

    @contextlib.contextmanager
    def _asking(self, plan: Plan, index: int | None) -> Iterator[None]:
        if failure := self._failed(plan):
            raise InputError(failure)
        try:
            yield
        except Behind:
            self._awaited = self._awaited if index is None else index
            raise

    def _failed(self, plan: Plan) -> str | None:
        key, message = self._failure or (None, None)
        return message if key == script_key(plan.script, depths=False) else None

    def _play(
        self,
        plan: Plan,
        cut: int,
        indices: Iterable[int],
        patience: Patience,
        subjects: dict[int, dict[Hashable, Body]] | None = None,
    ) -> Iterator[Frame]:
        """The stage starts afresh at a cut, and between cues it only mixes what its aims read."""
        wanted = {cut, *indices}
        last = max(wanted)
        cued = (frame_at(plan.clip, cue.at) for cue in plan.focus.focus)
        wanted.update(index for index in cued if cut < index < last)
        histories = self._casts.histories(plan, cut, patience)

        def cast(index: int) -> Frame:
            frame = self.analysis.blank(index)
            if subjects and index in subjects:
                frame.subjects = subjects[index]
            elif all(index - cut < len(history) for history in histories.values()):
                frame.subjects = {key: history[index - cut] for key, history in histories.items()}
            else:
                patience.spend("subject")
                frame.subjects = self._casts.bodies(plan, index, patience)
            frame.given = frame.given and not has_masks(frame)
            return frame

        return focus(map(cast, sorted(wanted)), plan.focus, self._aims.replayer(patience))

    def _follow(self) -> None:
        done = None
        while not self._closed.wait(0.02):
            plan, awaited = self.plan, self._awaited
            now = (plan.focus.focus, script_key(plan.script), self.analysis.reached)
            if done == now and awaited is None:
                continue
            self._awaited, self._masks_awaited = None, False
            try:
                done = now if self._sweep(plan, awaited) else None
                self._failure = None if done else self._failure
            except Exception as error:
                self._failure, done = (script_key(plan.script, depths=False), describe(error)), now

    def _sweep(self, plan: Plan, awaited: int | None) -> bool:
        """Whether all that has been analysed was followed. The awaited frame comes first."""
        shots, picks = self.analysis.shots(), script_key(plan.script, depths=False)
        shots.sort(key=lambda shot: awaited not in range(*shot))
        current = range(*shots[0]) if shots else range(0)

        def still_wanted() -> bool:
            self._priority.give_way()
            index = self._awaited
            elsewhere = index is not None and index not in current and index < self.analysis.reached
            if self._closed.is_set() or elsewhere:
                return False
            return self.plan is plan or script_key(self.plan.script, depths=False) == picks

        patience, behind = Patience(lambda: still_wanted() and not self._masks_awaited), []

        @contextlib.contextmanager
        def attempt() -> Iterator[None]:
            try:
                yield
            except Behind as reason:
                behind.append(reason)

        if awaited is not None:
            with attempt():
                self._casts.named(plan, awaited, Patience(still_wanted))
                self._casts.follow(plan, self.analysis.shot_start(awaited), awaited, patience)
                self._casts.bodies(plan, awaited, patience)
        with attempt():
            self._casts.check(plan, patience)
        for cut, end in shots:
            current = range(cut, end)
            with attempt():
                self._casts.follow(plan, cut, end, patience)
            # An aim keeps its own error, for the frames that it spoils.
            with attempt(), contextlib.suppress(InputError):
                list(self._play(plan, cut, [end - 1], patience))
        return not behind


def _doubts(histories: dict[Hashable, list[Body]], cut: int) -> list[dict[str, Any]]:
    """The runs of frames on which a subject is out of sight, or its mask is unsure."""
    found = []
    for history in {id(history): history for history in histories.values()}.values():
        name = next((k for k, its in histories.items() if its is history and type(k) is str), None)
        start = cut
        for kind, run in itertools.groupby(history, _doubt):
            stop = start + len(list(run))
            if kind:
                found.append({"subject": name, "kind": kind, "start": start, "stop": stop})
            start = stop
    return found


def _doubt(body: Body) -> str | None:
    return "lost" if body.box is None else "doubtful" if body.confidence < DOUBTFUL else None
