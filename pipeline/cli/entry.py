"""The `focuspull` command: its arguments, its messages and its exit status."""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from ...models.errors import InputError
from ..console import describe, escape_what_cannot_be_shown, say, show_notices
from .process import tune

VIEWS = ("result", "split", "depth", "matte", "peaking")

EXAMPLES = """examples:
  focuspull render clip.mp4 -o out.mp4
  focuspull render clip.mp4 -o out.mp4 focus=person blur=f/1.8 look=vintage
  focuspull render clip.mp4 -o out.mp4 'focus=[0.3,0.5]'
  focuspull suggest interview.mov -o job.yaml
  focuspull preview -c job.yaml -o sheet.png
  focuspull studio clip.mp4
"""

SETTINGS = """settings (any key of a job file):
  focus=auto        near, far, 0.4, or a name: person
  focus=action      pull to whoever speaks or comes in
  'focus=[0.3,0.5]' a point, or a box [x0,y0,x1,y1]; quote brackets, or the shell reads them
  blur=30           radius at 1080 lines; or 24px, or f/1.8
  look=NAME         anamorphic, cinema, clean, dreamy, vintage
  range.start=2s    with range.end; also 60f, 40%, 1:02.5 or 00:01:02:12
  lens.blades=6     also lens.highlights, lens.grain, lens.squeeze, lens.sharp_zone, ...
  depth.source=MAP  your own depth in place of depth.model
  colour.transfer=  for log footage: s-log3, v-log, c-log3, log-c3, apple-log, ...
  colour.lut=FILE   or the maker's .cube, for any other log curve
  encode.codec=auto h264, hevc, prores, dnxhr, vp9, ffv1, ...
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 done, 2 bad input, 1 any other failure, 130 interrupted."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        args = _parse(arguments)
        with show_notices(getattr(args, "quiet", False)):
            from . import commands

            return getattr(commands, args.command)(args) or 0
    except InputError as error:
        say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except Exception as error:
        if os.environ.get("FOCUSPULL_DEBUG"):
            raise
        say(f"error: {describe(error)}")
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)


def launch() -> NoReturn:
    """`main`, as a process."""
    tune()
    escape_what_cannot_be_shown()
    status = main()
    if status == 130:
        # A stage may still be inside a library call, and must not hold the process open.
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # Or Python would sweep all that is loaded several times on its way out.
    sys.exit(status)


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    # Settings may stand on both sides of the options, which argparse alone does not allow.
    args, rest = parser.parse_known_args(arguments)
    unknown = [word for word in rest if "words" not in args or (word[:1] == "-" and word != "-")]
    if unknown:
        raise InputError(f"unknown argument {unknown[0]}; see focuspull {args.command} --help")
    if rest:
        args.words += rest
    return args


def _between(low: int, high: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isdecimal() and len(text) < 9 and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text} is not a whole number from {low} to {high}")
        return int(text)

    return read


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="focuspull",
        description="Give all-sharp video the shallow focus of a cinema lens, and pull that focus.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, job: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=SETTINGS if job else None,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if job:
            sub.add_argument(
                "words",
                nargs="*",
                metavar="[IN] key=value",
                help="a video, an image, frames/%%04d.png or - for a pipe; then settings",
            )
            sub.add_argument("-c", "--config", type=Path, metavar="JOB", help="a job file")
        return sub

    def writes(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
        sub.add_argument("--overwrite", action="store_true", help="replace existing output")
        sub.add_argument("--report", type=Path, metavar="FILE.json", help="record the run as JSON")
        sub.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        return sub

    for name, summary in (
        ("render", "render a video or an image"),
        ("preview", "render small and fast; OUT.png is a contact sheet"),
        ("depth", "write 16-bit disparity, in which white is near"),
        ("matte", "write a subject's 16-bit matte; OUT.mov is the subject with alpha"),
    ):
        sub = command(name, summary, job=True)
        sub.add_argument("-o", "--output", metavar="OUT", help="default: beside IN")
        writes(sub)
        if name == "matte":
            sub.add_argument(
                "--subject", metavar="NAME", help="the job's or COCO's; default: the one in focus"
            )
        if name == "preview":
            sub.add_argument("--view", type=str.lower, choices=VIEWS, default="result")
            sub.add_argument(
                "--lines", type=_between(16, 2160), default=360, help="short side (default 360)"
            )

    sub = command("suggest", "write a job file that pulls to whoever speaks or comes in", job=True)
    sub.add_argument("-o", "--output", metavar="JOB.yaml", help="default: beside IN")
    sub.add_argument("--overwrite", action="store_true", help="replace an existing file")
    sub.add_argument("-q", "--quiet", action="store_true", help="show no progress")

    sub = command("studio", "set focus cues by clicking, in a local web page", job=True)
    sub.add_argument("--port", type=_between(0, 65535), default=0, help="default: any free one")
    sub.add_argument("--no-browser", action="store_true", help="print the address only")

    sub = writes(command("batch", "render many jobs from one file, or what a timeline uses"))
    sub.add_argument("file", type=Path, metavar="batch.yaml", help="or .otio, .edl, .fcpxml, .xml")
    sub.add_argument("--dry-run", action="store_true", help="list the plan and render nothing")
    sub.add_argument(
        "--ray", nargs="?", const="local", metavar="ADDRESS", help="run on Ray, here or at ADDRESS"
    )

    sub = command("probe", "describe a clip")
    sub.add_argument("input", metavar="IN")
    sub.add_argument("--json", action="store_true")

    sub = command("doctor", "check the install, and render a scene on each device")
    sub.add_argument("--json", action="store_true")

    sub = command("cache", "show or clear the depth cache")
    sub.add_argument("action", nargs="?", choices=("info", "clear"), default="info")
    return parser
