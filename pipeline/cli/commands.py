"""What each command does with its arguments. Each imports only what it needs, when it runs."""

from __future__ import annotations

import json
import os
import re
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ...models.errors import InputError
from ..console import printable, say

if TYPE_CHECKING:
    from ..job.loading import Layer
    from ..job.schema import Job
    from ..report import Report
    from ..run import Options


def render(args: Namespace) -> None:
    job = _job(args)
    from ..run import render_job

    _run(args, lambda options: render_job(job, options))


def preview(args: Namespace) -> None:
    job = _job(args, own_output=True)
    from .preview import preview

    _run(args, lambda options: preview(job, options, args.view, args.lines))


def depth(args: Namespace) -> None:
    job = _job(args, own_output=True)
    from ..run import export_depth

    _run(args, lambda options: export_depth(job, options))


def matte(args: Namespace) -> None:
    job = _job(args, own_output=True)
    from ..matte import export_matte

    _run(args, lambda options: export_matte(job, options, args.subject))


def suggest(args: Namespace) -> None:
    from ..job.loading import file_layer, merge
    from .suggest import write_suggestion

    layer = merge(file_layer(args.config), *_typed_layers(args))
    write_suggestion(layer, args.output, args.config, args.overwrite, args.quiet)


def studio(args: Namespace) -> None:
    from ..job.loading import file_layer, merge
    from ..studio.server import serve

    stored = file_layer(args.config if args.config and args.config.exists() else None)
    serve(merge(stored, *_typed_layers(args)), args.config, args.port, not args.no_browser)


def batch(args: Namespace) -> int:
    from ..batch.run_batch import run_batch

    return run_batch(args.file, args.report, args.overwrite, args.dry_run, args.ray, args.quiet)


def probe(args: Namespace) -> None:
    from ...stages.media.read.clip import probe
    from ..job.plan import readable

    with readable(args.input) as path:
        facts = probe(str(path)).describe()
    if args.json:
        print(json.dumps(facts, indent=2))
        return
    for key, value in facts.items():
        if value not in (None, [], {}):
            print(f"{key.replace('_', ' '):16}{printable(_in_words(value))}")


def doctor(args: Namespace) -> int:
    from .doctor import doctor

    return doctor(args.json)


def cache(args: Namespace) -> None:
    from ...stages.storage import cache

    if args.action == "clear":
        print(f"freed {cache.clear() / 1e6:.0f} MB in {printable(cache.depth_folder())}")
        return
    sizes = cache.usage()
    print(
        f"{printable(cache.depth_folder())}: {len(sizes)} entries, "
        f"{sum(sizes.values()) / 1e9:.2f} of {cache.cap_bytes() / 1e9:g} GB"
    )


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_in_words(item)}" for key, item in value.items() if item)
    if isinstance(value, list):
        return "; ".join(map(_in_words, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _run(args: Namespace, work: Callable[[Options], Report]) -> None:
    from ..progress import ProgressBar
    from ..run import Options

    with ProgressBar(args.command, args.quiet) as bar:
        keep = (args.config,) if args.config else ()
        report = work(Options(args.overwrite, args.report, bar.update, keep=keep, tell=bar.tell))
    if not args.quiet and report.output != "-":
        say(f"wrote {report.output}")


def _job(args: Namespace, own_output: bool = False) -> Job:
    """With `own_output`, the file's `output` and `encode`, which are the render's, are left out."""
    from ..job.loading import build_job, file_layer

    stored, typed = file_layer(args.config), _typed_layers(args)
    if args.output:
        typed.append({"output": args.output})
    if own_output:
        build_job(stored, *typed)
        stored = {k: v for k, v in stored.items() if k.split(".")[0] not in ("output", "encode")}
    return build_job(stored, *typed)


def _typed_layers(args: Namespace) -> list[Layer]:
    """The input and the settings on the command line."""
    from ..job.loading import flatten, override_layer

    settings = [w for w in args.words if re.match(r"[\w.-]+=", w) and not os.path.isfile(w)]
    inputs = [word for word in args.words if word not in settings]
    if len(inputs) > 1:
        raise InputError(
            f"two inputs, {inputs[0]} and {inputs[1]}; name the output with -o, write settings "
            "as key=value, and quote what has spaces"
        )
    if inputs and not args.config and Path(inputs[0]).suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{inputs[0]} is a job file, not a clip; pass it with -c")
    return [*map(override_layer, settings), *(flatten({"input": path}, None) for path in inputs)]
