"""`matte`: one subject's matte, or that subject with alpha, for an editor."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ..models.errors import InputError, suggestion
from ..models.subjects import coco
from ..stages.cues import parse_target
from ..stages.cutout import Cutout
from ..stages.encode import EncodeSettings, Output
from ..stages.subjects.settings import SubjectSettings
from .chain import Chain
from .job.plan import Plan
from .job.schema import Job
from .report import Report
from .run import Options, output_path, planned, write


def export_matte(job: Job, options: Options, subject: str | None = None) -> Report:
    """`subject` is one of the job's names or a COCO name. None is the subject in focus."""
    if subject is not None:
        job, subject = _with_subject(job, subject)
    with planned(job) as plan:
        _check_masks(plan, subject)
        path = output_path(job, "matte", ".png" if plan.clip.kind == "still" else ".mkv")
        with_alpha = _with_alpha(path, job.encode)
        settings, content = (with_alpha, "picture") if with_alpha else (job.encode, "matte")
        output = Output(plan.clip, path, settings, plan.start, plan.stop, content=content)
        return write(Chain(plan, cutout=Cutout(subject, bool(with_alpha))), output, options)


def _with_subject(job: Job, typed: str) -> tuple[Job, str]:
    """The job, with a pick of its own for a COCO name, and the name as the job spells it."""
    try:
        target = parse_target(typed, job.subjects)
    except InputError:
        target = None
    if target is None or target.kind not in ("subject", "name"):
        own = f"one of {', '.join(job.subjects)}" if job.subjects else "a name from `subjects`"
        hint = suggestion(typed, (*job.subjects, *coco.NAMES))
        raise InputError(f"--subject is {typed!r:.60}; {hint}use {own}, or a COCO name")
    subjects = {target.value: SubjectSettings(pick=target.value)} | job.subjects
    return replace(job, subjects=subjects), target.value


def _check_masks(plan: Plan, name: str | None) -> None:
    named = [subject for subject in plan.subjects if name in (None, subject.name)]
    if any(subject.matte for subject in named) or (plan.needs_masks and plan.quality != "fast"):
        return
    if plan.quality == "fast":
        cure = "set depth.quality=standard"
        if plan.job.depth.quality != "fast":
            cure = "connect to the hub once, so that their models are downloaded"
        raise InputError(f"a matte needs masks, and this job runs without them; {cure}")
    raise InputError(
        "the job's focus has no subject with a mask; add --subject person, or name one under "
        "`subjects`"
    )


def _with_alpha(path: str, settings: EncodeSettings) -> EncodeSettings | None:
    """ProRes 4444, if the output is ProRes or is a .mov that was given no other codec."""
    by_default = settings.codec_name == "auto" and Path(path).suffix.lower() == ".mov"
    if settings.codec_name != "prores" and not by_default:
        return None
    if settings.preset.lower() not in ("auto", "4444", "xq"):
        raise InputError(f"encode.preset is {settings.preset}, which has no alpha; use 4444 or xq")
    return replace(settings, codec="prores", options=settings.options | {"pix_fmt": "yuva444p10le"})
