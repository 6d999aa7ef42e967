"""`preview`: the same job, small and fast, as a video or a contact sheet."""

from __future__ import annotations

import dataclasses
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...stages.encode import Output, encode
from ...stages.frame import Frame
from ...stages.media.read.sequences import Pattern
from ...stages.record import THUMB_LINES
from ...stages.storage.files import write_whole
from ...stages.view import UNRENDERED
from ..chain import Chain
from ..job.plan import Plan
from ..job.schema import Job
from ..report import Report
from ..run import Options, output_path, planned
from ..runner import Runner

SHEET_FRAMES = 12
SHEET_FORMATS = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg"}


def preview(job: Job, options: Options, view_name: str = "result", lines: int = 360) -> Report:
    with planned(job) as plan, Runner(options.cancel) as runner:
        still = plan.clip.kind == "still"
        report = Report(output_path(job, "preview", ".png" if still else ".mp4"))
        path = Path(report.output)
        sheet = path.suffix.lower() in SHEET_FORMATS and not Pattern.parse(path)
        draft = lines <= THUMB_LINES and view_name not in UNRENDERED
        chain = Chain(plan, runner.stage, lines, view_name, report, draft=draft, tell=options.tell)
        if sheet and not still:
            options.check(plan, [path])
            chosen = np.linspace(plan.start, plan.stop - 1, SHEET_FRAMES).round().astype(int)
            _write_sheet(plan, chain.pictures(chosen.tolist()), report, options)
        else:
            output = Output(
                plan.clip, report.output, job.encode, plan.start, plan.stop, content="preview"
            )
            options.check(plan, output.files())
            frames = chain.pictures(range(plan.start, plan.stop))
            options.follow(runner.stage("encode", encode(frames, output)), plan.start, plan.stop)
    return options.finish(report, runner)


def _write_sheet(plan: Plan, frames: Iterator[Frame], report: Report, options: Options) -> None:
    from .sheet import contact_sheet

    shown: list[Frame] = []

    def keep(frame: Frame) -> Frame:
        shown.append(dataclasses.replace(frame))
        return frame

    options.follow(map(keep, frames), plan.start, plan.stop)
    path, data = Path(report.output), io.BytesIO()
    contact_sheet(shown, report).save(data, SHEET_FORMATS[path.suffix.lower()], quality=92)
    write_whole(path, data.getvalue())
