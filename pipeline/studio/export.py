"""Render: the full job, in the background, with progress and cancel."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import threading
import time
from pathlib import Path
from typing import Any

from ...models.errors import InputError
from ...stages.encode import Output
from ...stages.storage.files import check_writable
from ..console import describe
from ..job.plan import Plan
from ..job.schema import Job
from ..run import Options, output_path, render_job
from ..runner import GRACE_SECONDS, Stopped
from .editing.clashes import Answer, Clash, free_name
from .playback.analysis import Analysis


class Export:
    def __init__(self) -> None:
        self.status: dict[str, Any] = {"state": "idle"}
        """Replaced, never changed, so that a reader finds it whole."""
        self._runs = 0
        self._path: str | None = None
        self._written: dict[Path, object] = {}
        self._cancel = threading.Event()
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()

    def start(self, plan: Plan, analysis: Analysis, job_file: Path, answer: Answer) -> None:
        def files(name: str) -> list[Path]:
            return Output(plan.clip, name, plan.job.encode, plan.start, plan.stop).files()

        with self._lock:
            if self.status["state"] in ("waiting", "running"):
                raise InputError("a render is under way; wait for it, or cancel it")
            path = output_path(plan.job)
            if path == "-":
                raise InputError("output is -, a pipe; name a file in the job, or use `render`")
            wished, path = path, self._path or path
            outputs = files(path)
            check_writable(outputs, [*analysis.plan.inputs(), job_file], overwrite=True)
            if any(_stamp(file) not in (None, self._written.get(file)) for file in outputs):
                if answer == "ask":
                    raise Clash(path, free_name(wished, files))
                if answer == "beside":
                    path = free_name(wished, files)
                    outputs = files(path)
            self._path, self._cancel = path, threading.Event()
            self._runs += 1
            self.status = {"state": "waiting", "output": path, "run": self._runs}
            job = dataclasses.replace(plan.job, output=path)
            agreed = {file: _stamp(file) for file in outputs}
            self._thread = threading.Thread(
                target=self._run, args=(job, agreed, analysis), name="export", daemon=True
            )
            self._thread.start()

    def cancel(self) -> None:
        self._cancel.set()

    def close(self) -> None:
        self.cancel()
        if self._thread:
            self._thread.join(2 * GRACE_SECONDS)

    def _run(self, job: Job, agreed: dict[Path, object], analysis: Analysis) -> None:
        """`agreed` is the state of each output file when the user let it be written."""
        base = self.status
        first: list[tuple[int, float]] = []

        def progress(done: int, total: int) -> None:
            first[:] = first or [(done, time.monotonic())]
            rate = (done - first[0][0]) / max(time.monotonic() - first[0][1], 1e-3)
            self.status = base | {"state": "running", "done": done, "total": total, "rate": rate}

        try:
            # The render would otherwise run the network on the same frames a second time.
            while not analysis.finished:
                if self._cancel.wait(0.05):
                    raise Stopped
            self.status = base | {"state": "running"}
            overwrite = all(_stamp(file) == stamp for file, stamp in agreed.items())
            render_job(job, Options(overwrite, progress=progress, cancel=self._cancel))
            self._written |= {file: _stamp(file) for file in agreed}
            self.status = base | {"state": "done"}
        except Stopped:
            self.status = base | {"state": "cancelled"}
        except Exception as error:
            self.status = base | {"state": "failed", "error": describe(error)}


def _stamp(path: Path) -> object:
    """Changes when the file does. None if there is none."""
    with contextlib.suppress(OSError):
        status = os.lstat(path)
        return (status.st_ino, status.st_size, status.st_mtime_ns)
    return None
