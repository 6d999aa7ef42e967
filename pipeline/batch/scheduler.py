"""Hands steps to Ray's actors, and gives a step to another when its own dies.

A job is one step, `whole`, or it is shared: `analyse` hands over its records a piece at a time,
any worker may `draw` a piece, and `join` ends it. A worker with nothing to do looks for `cuts`,
after which several analyse.
"""

from __future__ import annotations

import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..console import describe, say
from ..run import picture_output
from .batch_record import Result
from .shared_clip import SharedClip, Stretch
from .worker import Answer, SentPlan, Worker

TRIES = 3
FED_BY_ONE = 2
"""One analysis keeps about so many workers busy, its own among them."""

Slot = dict[str, Any]
"""An actor's options for Ray."""


@dataclass(eq=False)
class WorkItem:
    number: int
    name: str
    args: tuple[Any, ...] = ()
    stretch: Stretch | None = None
    """What `analyse` works through. The item comes round again for each of its spans."""
    tries: int = 0


@dataclass(eq=False)
class Seat:
    """A slot, and the actor that is in it now."""

    slot: Slot
    actor: Any = None
    analysis: WorkItem | None = None
    """The actor keeps this open between steps, so no other can go on with it."""
    failed_starts: int = 0


class Scheduler:
    def __init__(self, ray: Any, sent: Sequence[SentPlan], slots: list[Slot], quiet: bool) -> None:
        self.ray, self.sent, self.quiet = ray, list(sent), quiet
        self.seats = [Seat(slot) for slot in slots]
        self.busy: dict[Any, tuple[Seat, WorkItem | None]] = {}
        """By Ray's handle. An actor that is starting has no step."""
        self.unopened = deque(range(len(sent)))
        self.ready: deque[WorkItem] = deque()
        """Pieces to draw, and joins."""
        self.waiting: deque[WorkItem] = deque()
        """Whole jobs and stretches, which occupy a worker for long."""
        self.spare: deque[WorkItem] = deque()
        """Searches for cuts."""
        self.shared: dict[int, SharedClip] = {}
        self.began: dict[int, float] = {}
        """When each job that is under way was opened."""
        self.stored: dict[int, Any] = {}
        """Ray's copy of each one's plan."""
        self.ended: deque[Result] = deque()
        self.said: set[tuple[int, str]] = set()

    def results(self) -> Iterator[Result]:
        try:
            while self.unopened or self.began or self.ended:
                self._hand_out()
                if not self.ended:
                    self._wait()
                while self.ended:
                    yield self.ended.popleft()
        finally:
            for seat in self.seats:
                if seat.actor is not None:
                    self.ray.kill(seat.actor)
            for clip in self.shared.values():
                clip.close(failed=True)

    def _hand_out(self) -> None:
        taken = {seat for seat, _ in self.busy.values()}
        for seat in self.seats:
            if seat in taken:
                continue
            if seat.actor is None:
                # It gets no work until it runs: with its machine gone, it may never.
                actor = self.ray.remote(Worker).options(**seat.slot)
                seat.actor = actor.remote(max(1, seat.slot["num_cpus"]))
                self.busy[seat.actor.end_analysis.remote()] = seat, None
            elif step := self._next(seat):
                self._start(seat, step)

    def _next(self, seat: Seat) -> WorkItem | None:
        # Analysis keeps only a piece for each worker ahead, which bounds the records on the disk.
        if seat.analysis and len(self.ready) < len(self.seats):
            return seat.analysis
        while self.unopened and not (self.ready or self.waiting):
            self._open(self.unopened.popleft())
        if queue := self.ready or self.waiting:
            return queue.popleft()
        while self.spare:
            step = self.spare.popleft()
            if step.number in self.shared and self.shared[step.number].divisible:
                return step
        return None

    def _open(self, number: int) -> None:
        self.began[number] = time.monotonic()
        try:
            clip = self._share(number)
        except Exception as error:
            self._end(number, describe(error))
            return
        self.stored[number] = self.ray.put(self.sent[number])
        if clip is None:
            self.waiting.append(WorkItem(number, "whole"))
            return
        self.shared[number] = clip
        if clip.undrawn:
            self.waiting.append(WorkItem(number, "analyse", stretch=clip.opening))
            if len(self.seats) > FED_BY_ONE:
                self.spare.append(WorkItem(number, "cuts"))
        else:
            self._join(number)

    def _share(self, number: int) -> SharedClip | None:
        """None if it cannot be shared, or later jobs will keep the others busy for as long."""
        plan = self.sent[number].plan
        later = sum(self.sent[n].plan.stop - self.sent[n].plan.start for n in self.unopened)
        if later >= (plan.stop - plan.start) * (len(self.seats) - 1):
            return None
        sent = self.sent[number].in_software()
        output = picture_output(sent.plan)
        if not output.splittable or len(list(output.spans(plan.start, plan.stop))) < 2:
            return None
        if plan.job.encode.hardware:
            logging.getLogger("focuspull").warning(
                f"encode.hardware: workers share {plan.job.output}, and pieces from different GPUs "
                "may not join, so the software encoder is used"
            )
        self.sent[number] = sent
        return SharedClip(plan, output)

    def _start(self, seat: Seat, step: WorkItem) -> None:
        plan, args = self.sent[step.number].plan, list(step.args)
        if stretch := step.stretch:
            seat.analysis = step
            args += [*stretch.spans[0], stretch.cut, stretch.spans[-1][1]]
        if not self.quiet and step.name in ("whole", "draw"):
            first, stop = (args[0], args[0] + len(args[1])) if args else (plan.start, plan.stop)
            say(f"rendering frames {first} to {stop - 1} of {plan.job.output}")
        self.busy[seat.actor.run.remote(step.name, self.stored[step.number], *args)] = seat, step

    def _wait(self) -> None:
        (handle,), _ = self.ray.wait(list(self.busy))
        seat, step = self.busy.pop(handle)
        try:
            answer = self.ray.get(handle)
        except self.ray.exceptions.RayError as death:
            self._died(seat, step, str(death).strip().partition("\n")[0])
        else:
            seat.failed_starts = 0
            if step and step.number in self.began:
                self._answered(seat, step, answer)
        # A failed job's folder is tidied once no worker is writing to it.
        active = {step.number for _, step in self.busy.values() if step}
        for number in self.shared.keys() - self.began.keys() - active:
            self.shared.pop(number).close(failed=True)

    def _answered(self, seat: Seat, step: WorkItem, answer: Answer) -> None:
        number, clip = step.number, self.shared.get(step.number)
        for notice in answer.notices:
            if (number, notice) not in self.said:
                self.said.add((number, notice))
                logging.getLogger("focuspull").warning(notice)
        if step.name == "cuts":  # It only saves time, so its failure is not the job's.
            stretches = clip.divide(answer.value or [], len(self.seats)) if clip else []
            self.waiting += [WorkItem(number, "analyse", stretch=each) for each in stretches]
        elif answer.error or clip is None:
            self._end(number, answer.error)
        elif stretch := step.stretch:
            step.tries, pieces = 0, clip.analysed(stretch, answer.value)
            self.ready += [WorkItem(number, "draw", piece) for piece in pieces]
            if not stretch.spans:
                self._end_analysis(seat)
        else:
            clip.drawn(step.args[1])
            if not clip.undrawn:
                self._join(number)

    def _join(self, number: int) -> None:
        self.shared.pop(number).close(failed=False)
        self.ready.appendleft(WorkItem(number, "join"))

    def _died(self, seat: Seat, step: WorkItem | None, cause: str) -> None:
        self.ray.kill(seat.actor)
        if seat.analysis and seat.analysis is not step:
            self.waiting.appendleft(seat.analysis)
        seat.actor = seat.analysis = None
        if step is None:
            self._failed_to_start(seat, cause)
        elif step.number in self.began and step.name != "cuts":
            step.tries += 1
            if step.tries == TRIES:
                self._end(step.number, f"its worker died {TRIES} times: {cause}")
                return
            say(f"a worker died on {self.sent[step.number].plan.job.output}; trying again")
            (self.ready if step.name in ("draw", "join") else self.waiting).appendleft(step)

    def _failed_to_start(self, seat: Seat, cause: str) -> None:
        seat.failed_starts += 1
        if seat.failed_starts < TRIES:
            return
        self.seats.remove(seat)
        if self.seats:
            say(f"a worker does not start, so the others go on without it: {cause}")
            return
        for number in [*self.began, *self.unopened]:
            self._end(number, f"no worker starts: {cause}")
        self.unopened.clear()

    def _end_analysis(self, seat: Seat) -> None:
        seat.analysis = None
        seat.actor.end_analysis.remote()

    def _end(self, number: int, error: str | None) -> None:
        now = time.monotonic()
        self.ended.append((number, now - self.began.pop(number, now), error))
        self.stored.pop(number, None)
        for queue in self.ready, self.waiting, self.spare:
            for step in [step for step in queue if step.number == number]:
                queue.remove(step)
        for seat in self.seats:
            if seat.analysis and seat.analysis.number == number:
                self._end_analysis(seat)
