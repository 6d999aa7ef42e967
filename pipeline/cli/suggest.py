"""`suggest`: the focus puller's choices as a job file with their reasons, and as a table."""

from __future__ import annotations

from pathlib import Path

from ...models.errors import InputError
from ...stages.storage.files import check_writable, write_whole
from ..chain import Chain
from ..console import printable, say
from ..job.action import Suggestion
from ..job.loading import Layer, build_job, merge
from ..job.plan import default_output, make_plan
from ..progress import ProgressBar
from ..runner import Runner
from ..studio.editing.jobtext import job_text


def write_suggestion(
    layer: Layer, output: str | None, config: Path | None, overwrite: bool, quiet: bool
) -> None:
    """The file has the keys of `layer` too, so it is the whole job."""
    job = build_job(layer)
    if job.input == "-":
        raise InputError("a job file cannot name a pipe; save the clip, and name that file")
    plan = make_plan(job)
    path = Path(output or default_output(str(job.input), "focuspull", ".yaml"))
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"suggest writes a job file, not {path}; name it like job.yaml")
    check_writable([path], [*plan.inputs(), *([config] if config else [])], overwrite)
    with ProgressBar("suggest", quiet) as bar, Runner() as runner:
        found = Chain(plan, runner.stage, tell=bar.tell).suggest()
    text = job_text(merge(layer, found.layer()), path.absolute().parent)
    try:
        write_whole(path, _with_reasons(text, found).encode(errors="surrogateescape"))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another -o") from None
    print(_table(found))
    if not quiet:
        say(f"wrote {path}")


def _with_reasons(text: str, found: Suggestion) -> str:
    """`job_text` gives each cue a line."""
    lines = text.split("\n")
    first = lines.index("focus:") + 1
    cues = lines[first : first + len(found.cues)]
    width = max(map(len, cues))
    lines[first : first + len(cues)] = [
        f"{line:{width}}  # {cue.reason}" for line, cue in zip(cues, found.cues, strict=True)
    ]
    return "\n".join(lines)


def _table(found: Suggestion) -> str:
    rows = [["at", "to", "over", "why"]]
    for _, cue, reason in found.cues:
        rows.append([*(printable(str(cue.get(key, "-"))) for key in rows[0][:3]), reason])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
