"""`batch`: check every job, skip what is finished, render the rest, and account for each."""

from __future__ import annotations

import functools
import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...models.depth import settled
from ...models.errors import InputError
from ...stages.media.read.clip import Clip, probe
from ...stages.storage.files import check_writable, write_whole
from ..console import describe, printable, say
from ..job.plan import Plan, make_plan
from ..job.schema import Job
from ..progress import ProgressBar
from ..run import Options, picture_output, render_plan
from .batch_record import BatchRecord, Outcome, Result
from .batchfile import open_batch
from .finished import released_keys, request_key
from .timeline.conform import Conform


@dataclass
class Task:
    plan: Plan
    files: list[Path]
    outcome: Outcome
    key: str
    """What the record knows the job by."""


def run_batch(
    path: Path,
    record_path: Path | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    ray: str | None = None,
    quiet: bool = False,
) -> int:
    """Returns the exit status: 1 if any clip failed."""
    batch = open_batch(path)
    conform = Conform(batch) if batch.timeline else None
    jobs = conform.jobs if conform else batch.jobs()
    record_path = record_path or path.with_suffix(".record.json")
    outcomes = [Outcome(str(job.input), str(job.output)) for job in jobs]
    tasks = _prepare(jobs, conform.clips if conform else [None] * len(jobs), outcomes, not ray)
    inputs = [path, *{file for task in tasks for file in task.plan.inputs()}]
    # An unreadable clip is still someone's file, which no other job may replace.
    inputs += [Path(outcome.input) for outcome in outcomes]
    outputs = [record_path, *(file for task in tasks for file in task.files)]
    if conform:
        inputs, outputs = [*inputs, conform.input], [*outputs, conform.output]
    check_writable(outputs, inputs, overwrite=True)
    record = BatchRecord(record_path, overwrite)
    if conform and not record.made(str(conform.output), [conform.output]):
        check_writable([conform.output], [], overwrite)
    todo = _unfinished(tasks, record, overwrite)
    if not dry_run:
        for outcome in outcomes:
            _announce(outcome)
        plans = [task.plan for task in todo]
        if ray and plans:
            from .cluster import render_on_ray

            results = render_on_ray(plans, ray, quiet)
        else:
            results = _render_here(plans, quiet)
        for number, seconds, error in results:
            task = todo[number]
            task.outcome.seconds = round(seconds, 2)
            if error:
                task.outcome.status, task.outcome.error = "failed", error
                _announce(task.outcome)
            else:
                task.outcome.status = "done"
                record.finish(task.outcome.output, task.files, task.key)
            record.save(outcomes)
        if conform:
            _write_timeline(conform, outcomes, record, quiet)
        record.save(outcomes)
    print(_table(outcomes, path.absolute().parent))
    return int(any(outcome.status == "failed" for outcome in outcomes))


def _prepare(
    jobs: Sequence[Job], clips: Sequence[Clip | None], outcomes: Sequence[Outcome], here: bool
) -> list[Task]:
    """Plan each job. What is wrong with one clip fails that job alone."""
    clashes = [output for output, count in Counter(job.output for job in jobs).items() if count > 1]
    if clashes:
        raise InputError(
            f"several jobs write {clashes[0]}; put {{stem}}, and each swept key such as {{blur}}, "
            "in `output`"
        )
    tasks = []
    probed, refusal_of = functools.cache(probe), functools.cache(_refusal)
    for job, clip, outcome in zip(jobs, clips, outcomes, strict=True):
        try:
            plan = make_plan(job, clip or probed(outcome.input, job.sequence_rate), here)
            if not plan.maps and (refusal := refusal_of(job.depth.model)):
                raise InputError(refusal)
            tasks.append(Task(plan, picture_output(plan).files(), outcome, request_key(plan)))
            outcome.frames = plan.stop - plan.start
        except Exception as error:
            outcome.status, outcome.error = "failed", describe(error)
    if not tasks:
        raise InputError(f"no job can run; the first says: {outcomes[0].error}")
    return tasks


def _refusal(model: str) -> str | None:
    """Why a depth model cannot be had. A batch asks once, so a silent hub costs one wait."""
    try:
        settled(model)
    except InputError as error:
        return str(error)
    return None


def _unfinished(tasks: Sequence[Task], record: BatchRecord, overwrite: bool) -> list[Task]:
    todo = []
    for task in tasks:
        made_by = record.made(task.outcome.output, task.files)
        if made_by and (made_by == task.key or made_by in released_keys(task.plan)):
            record.finish(task.outcome.output, task.files, task.key)
            task.outcome.status = "skipped"
            continue
        if made_by is None:
            check_writable(task.files, [], overwrite)
        todo.append(task)
    return todo


def _render_here(plans: Sequence[Plan], quiet: bool) -> Iterator[Result]:
    for number, plan in enumerate(plans):
        began, failure = time.perf_counter(), None
        label = f"{number + 1}/{len(plans)} {Path(str(plan.job.output)).name}"
        try:
            with ProgressBar(label, quiet) as bar:
                render_plan(plan, Options(overwrite=True, progress=bar.update, tell=bar.tell))
        except Exception as error:
            failure = describe(error)
        yield number, time.perf_counter() - began, failure


def _write_timeline(
    conform: Conform, outcomes: Sequence[Outcome], record: BatchRecord, quiet: bool
) -> None:
    finished = {outcome.output for outcome in outcomes if outcome.status != "failed"}
    write_whole(conform.output, conform.relinked(finished))
    record.finish(str(conform.output), [conform.output], "timeline")
    if len(finished) < len(outcomes):
        say(f"wrote {conform.output}, in which the clips that failed keep their sources")
    elif not quiet:
        say(f"wrote {conform.output}")


def _announce(outcome: Outcome) -> None:
    if outcome.error:
        say(f"{Path(outcome.input).name} failed: {outcome.error}")


def _table(outcomes: Sequence[Outcome], folder: Path) -> str:
    def short(path: str) -> str:
        return printable(path.removeprefix(os.path.join(folder, "")))

    rows = [("status", "frames", "seconds", "input", "output", "")]
    for row in outcomes:
        took = f"{row.seconds:.1f}" if row.seconds else "-"
        names = short(row.input), short(row.output), printable(row.error or "")
        rows.append((row.status, str(row.frames or "-"), took, *names))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    counts = Counter(outcome.status for outcome in outcomes)
    return "\n".join([*lines, ", ".join(f"{count} {status}" for status, count in counts.items())])
