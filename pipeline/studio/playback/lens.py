"""Where the lens is on any frame: the focus stage itself, shown only the frames that matter."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ....models.errors import InputError
from ....stages.focus import focus
from ....stages.frame import Frame
from ...console import describe
from ...job.plan import Plan
from ...job.times import frame_at
from ...runner import GRACE_SECONDS
from .analysis import Analysis
from .priority import Behind, Priority
from .trails import Patience, Trails

CURVE_POINTS = 1500


class Lens:
    """Also follows the subjects of `plan`, the latest edit, through the clip in the background."""

    def __init__(self, analysis: Analysis, priority: Priority, plan: Plan) -> None:
        self.analysis, self.plan = analysis, plan
        self._priority = priority
        self._trails = Trails(analysis)
        self._failure: tuple[Plan, str] | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="follow", daemon=True)
        self._thread.start()

    def at(self, plan: Plan, index: int, patience: Patience) -> Frame:
        """The frame's outline with its focus, blur, sharp zone and subject."""
        *_, frame = self._play(plan, self.analysis.shot_start(index), [index], patience)
        return frame

    def curves(self, plan: Plan, start: int, stop: int) -> dict[str, Any]:
        """The lens over frames [start, stop), as far as it is known, in one list for each shot."""
        samples = np.linspace(start, stop - 1, CURVE_POINTS).round().astype(int).tolist()
        whole = self.analysis.reached >= stop
        failure = self._failure[1] if self._failure and self._failure[0] is plan else None
        shots = []
        for cut, end in self._shots():
            ends = (max(cut, start), min(end, stop) - 1)
            if ends[0] > ends[1]:
                continue
            points: list[list[float]] = []
            shots.append(points)
            chosen = [*ends, *(index for index in samples if cut <= index < end)]
            try:
                for frame in self._play(plan, cut, chosen, Patience.of_request(0)):
                    if frame.index >= start:
                        lens = (frame.focus, frame.sharp_zone, frame.blur)
                        points.append([frame.index, *(round(float(v), 4) for v in lens)])
            except Behind:
                whole = False
            except InputError as error:
                failure = failure or str(error)
        return {"shots": shots, "whole": whole, "error": failure}

    def close(self) -> None:
        self._closed.set()
        self.analysis.close()
        self._thread.join(GRACE_SECONDS)

    def _shots(self) -> list[tuple[int, int]]:
        reached = self.analysis.reached
        cuts = [cut for cut in self.analysis.cuts if cut < reached]
        return list(zip(cuts, [*cuts[1:], reached], strict=False))

    def _play(
        self, plan: Plan, cut: int, indices: Iterable[int], patience: Patience
    ) -> Iterator[Frame]:
        """The stage starts afresh at a cut, and between cues it only mixes what its aims read."""
        wanted = {cut, *indices}
        last = max(wanted)
        cued = (frame_at(plan.clip, cue.at) for cue in plan.focus.focus)
        wanted.update(index for index in cued if cut < index < last)
        frames = map(self.analysis.outline, sorted(wanted))
        return focus(frames, plan.focus, self._trails.replayer(patience))

    def _follow(self) -> None:
        done: tuple[object, int] | None = None
        while not self._closed.wait(0.05):
            plan, reached = self.plan, self.analysis.reached
            if done == (plan.focus.focus, reached):
                continue
            try:
                self._sweep(plan)
            except Behind:
                continue
            except Exception as error:
                self._failure = (plan, describe(error))
            done = (plan.focus.focus, reached)

    def _sweep(self, plan: Plan) -> None:
        def go_on() -> bool:
            self._priority.give_way()
            return self.plan is plan and not self._closed.is_set()

        for cut, end in self._shots():
            with contextlib.suppress(InputError):  # Its trail keeps it, for `curves` to report.
                list(self._play(plan, cut, [end - 1], Patience(go_on)))
