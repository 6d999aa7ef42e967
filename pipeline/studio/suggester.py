"""Suggest: the automatic focus puller, run in the background for the page's latest request."""

from __future__ import annotations

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from ...stages.subjects.footage import NotReady
from ..chain import Chain
from ..job.action import Suggestion
from ..job.plan import Plan
from ..runner import POLL_SECONDS, Runner, Stopped
from .playback.analysis import Analysis
from .playback.priority import Priority


class Suggester:
    def __init__(self, priority: Priority) -> None:
        self._priority, self._doing = priority, ""
        self._task: tuple[Plan, Future[Suggestion]] | None = None
        self._pool = ThreadPoolExecutor(1, "suggest")
        self._lock, self._closed = threading.Lock(), threading.Event()

    def suggestion(self, plan: Plan, analysis: Analysis) -> Suggestion:
        """Raises `NotReady` until it is there. An edit meanwhile finds the survey cached."""
        with self._lock:
            if self._task and self._task[1].done():
                (asked, answer), self._task = self._task, None
                if asked.job == plan.job:
                    return answer.result()
            if not self._task:
                self._doing = "waiting for depth"
                self._task = plan, self._pool.submit(self._work, plan, analysis)
        raise NotReady(self._doing)

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(wait=False)

    def _work(self, plan: Plan, analysis: Analysis) -> Suggestion:
        while not (analysis.finished or self._closed.wait(POLL_SECONDS)):
            pass
        # The analysis's plan has the user's own maps.
        whole = replace(analysis.plan, job=plan.job, focus=plan.focus, subjects=plan.subjects)
        with Runner(self._closed) as runner:
            return Chain(whole, runner.stage, tell=self._step).suggest()

    def _step(self, doing: str) -> None:
        self._doing = doing
        self._priority.give_way()
        if self._closed.is_set():
            raise Stopped
