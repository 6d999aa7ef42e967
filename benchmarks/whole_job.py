"""Timing the command as a user runs it: a process of its own, start-up included."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import peers

COMMAND = (sys.executable, str(Path(__file__).parent.parent / "run_pipeline.py"))
RATE = 30


@dataclass
class Run:
    seconds: float
    first_frame: float
    """Seconds until the progress bar appears, which it does when a frame has been encoded."""
    peak_gb: float


def looped(clip: Path, scratch: Path, frames: int, lines: int = 1080) -> Path:
    """The clip's first seconds, forward and back without a cut, at a camera's bit rate."""
    path = scratch / f"{lines}p-{frames}.mp4"
    graph = (
        "trim=end_frame=120,split[ahead][back];[back]reverse[reversed];[ahead][reversed]concat,"
        f"loop=-1:240,setpts=N/{RATE}/TB,scale=-2:{lines}"
    )
    if not path.exists():
        coding = ("-r", RATE, "-frames:v", frames, "-crf", 16, "-preset", "veryfast")
        peers.timed(*peers.FFMPEG, "-i", clip, "-an", "-lavfi", graph, *coding, path)
    return path


def run(cache: Path, *words: object) -> Run:
    environment = os.environ | {"FOCUSPULL_CACHE_DIR": str(cache)}
    began = time.perf_counter()
    command = [*COMMAND, *map(str, words), "--overwrite"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as process:
        assert process.stderr
        said = b""
        while b"%|" not in said and (more := process.stderr.read(1)):
            said += more
        first_frame = time.perf_counter() - began
        said += process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(said.decode())
    return Run(time.perf_counter() - began, first_frame, usage.ru_maxrss * 1024 / 1e9)


def job_rows(clip: Path, scratch: Path, frames: int) -> Iterable[Sequence[object]]:
    source, output, cache = looped(clip, scratch, frames), scratch / "out.mp4", scratch / "cache"
    for command in ("render", "preview"):  # compiles the kernels, if this is the first run ever
        run(scratch / "warm-up", command, source, "-o", output, "range.end=3f")
    floor = peers.transcode_seconds(source, output)
    yield "FFmpeg transcode: the floor", f"{floor:.1f}", f"{floor / frames:.3f}", "1.0", "", ""
    fast = "depth.quality=fast"
    for name, entry, *words in (
        ("`render`, cold cache", cache, "render"),
        ("`render`, warm cache", cache, "render"),
        ("`preview`, warm cache", cache, "preview"),
        ("`render depth.quality=fast`, cold cache", scratch / "fast", "render", fast),
    ):
        took = run(entry, words[0], source, "-o", output, *words[1:])
        times = f"{took.seconds:.1f}", f"{took.seconds / frames:.3f}", f"{took.seconds / floor:.1f}"
        yield name, *times, f"{took.first_frame:.1f}", f"{took.peak_gb:.2f}"
    yield "`--help`", f"{peers.timed(*COMMAND, '--help'):.2f}", "", "", "", ""


def scaling_rows(clip: Path, scratch: Path, frames: int) -> Iterable[Sequence[object]]:
    """Cold runs of a short clip, of the same in 4K, and of one ten times as long."""
    short = frames // 5
    for lines, count in ((1080, short), (2160, short), (1080, 10 * short)):
        source = looped(clip, scratch, count, lines)
        took = run(Path(tempfile.mkdtemp(dir=scratch)), "render", source, "-o", scratch / "out.mp4")
        working = took.seconds - took.first_frame
        times = f"{took.seconds:.1f}", f"{working:.1f}", f"{working / (count - 1):.3f}"
        yield f"{lines}p, {count} frames", *times, f"{took.peak_gb:.2f}"
