"""`preview`: the same job, small and fast, as a video or a contact sheet."""

from __future__ import annotations

import dataclasses
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...stages.encode import Output
from ...stages.frame import Frame
from ...stages.media.read.sequences import Pattern
from ...stages.record import THUMB_LINES
from ...stages.storage.files import write_whole
from ...stages.view import UNRENDERED
from ..chain import Chain
from ..job.schema import Job
from ..report import Report
from ..run import Options, output_path, planned, run, write

SHEET_FRAMES = 12
SHEET_FORMATS = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg"}


def preview(job: Job, options: Options, view_name: str = "result", lines: int = 360) -> Report:
    with planned(job) as plan:
        still = plan.clip.kind == "still"
        name = output_path(job, "preview", ".png" if still else ".mp4")
        draft = lines <= THUMB_LINES and view_name not in UNRENDERED
        chain, path = Chain(plan, lines=lines, view=view_name, draft=draft), Path(name)
        if still or path.suffix.lower() not in SHEET_FORMATS or Pattern.parse(path):
            output = Output(plan.clip, name, job.encode, plan.start, plan.stop, content="preview")
            return write(chain, output, options)
        options.check(plan, [path])
        chosen = np.linspace(plan.start, plan.stop - 1, SHEET_FRAMES).round().astype(int)
        report = Report(name)
        return run(chain, chosen.tolist(), lambda frames: _sheet(frames, report), report, options)


def _sheet(frames: Iterator[Frame], report: Report) -> Iterator[Frame]:
    from .sheet import contact_sheet

    shown = []
    for frame in frames:
        shown.append(dataclasses.replace(frame))
        yield frame
    path, data = Path(report.output), io.BytesIO()
    contact_sheet(shown, report).save(data, SHEET_FORMATS[path.suffix.lower()], quality=92)
    write_whole(path, data.getvalue())
