"""The other tools that blur by a depth map, behind one shape: image and radii in, image out."""

from __future__ import annotations

import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

GAMMA = 2.2
VARBLUR_SCALES = (0.1, 0.15, 0.2)
"""varblur's box reaches about four times its nominal radius, so one of these fits a lens best."""
FFMPEG = ("ffmpeg", "-v", "error", "-y")


def timed(*command: object) -> float:
    began = time.perf_counter()
    subprocess.run([str(word) for word in command], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def transcode_seconds(clip: Path, output: Path) -> float:
    """The floor: decoding and encoding, with nothing between."""
    x264 = ("-c:v", "libx264", "-crf", 18, "-preset", "medium")
    return timed(*FFMPEG, "-i", clip, *x264, "-c:a", "copy", output)


def varblur(image: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """FFmpeg's variable box blur, in linear light at 16 bits."""
    with tempfile.TemporaryDirectory() as folder:
        inputs, graph = _varblur_job(Path(folder), image**GAMMA, radius, "gbrp16le")
        result = Path(folder) / "out.png"
        timed(*FFMPEG, *inputs, "-lavfi", graph.format(0), "-pix_fmt", "rgb48be", result)
        light = np.asarray(cv2.imread(str(result), cv2.IMREAD_UNCHANGED)) / np.float32(65535)
    return light ** np.float32(1 / GAMMA)


def varblur_seconds(image: np.ndarray, radius: np.ndarray, pixel_format: str) -> float:
    """A frame's time in the filter: the difference between a long run and a short one."""
    extra = 12
    with tempfile.TemporaryDirectory() as folder:
        inputs, graph = _varblur_job(Path(folder), image, radius, pixel_format)
        short, long = (
            timed(*FFMPEG, *inputs, "-lavfi", graph.format(loops), "-f", "null", "-")
            for loops in (0, extra)
        )
    return (long - short) / extra


def _varblur_job(
    folder: Path, image: np.ndarray, radius: np.ndarray, pixel_format: str
) -> tuple[list[object], str]:
    """FFmpeg's input arguments, and a filter graph with a field for the number of repeats."""
    most = max(1, int(np.ceil(radius.max())))
    cv2.imwrite(str(folder / "image.png"), np.rint(image.clip(0, 1) * 65535).astype(np.uint16))
    cv2.imwrite(str(folder / "radius.png"), np.rint(radius / most * 65535).astype(np.uint16))
    grey = "gray16le" if "16" in pixel_format else "gray"
    graph = (
        f"[0]format={pixel_format},loop={{0}}:1[image];[1]format={grey},loop={{0}}:1[radius];"
        f"[image][radius]varblur=max_r={most}"
    )
    return ["-i", folder / "image.png", "-i", folder / "radius.png"], graph


def blender_defocus(
    jobs: Sequence[tuple[np.ndarray, np.ndarray]],
) -> list[tuple[np.ndarray, float]]:
    """Blender's Defocus node on each (image, radius): the result and its seconds."""
    script = Path(__file__).with_name("blender_defocus.py")
    with tempfile.TemporaryDirectory() as folder:
        for number, (image, radius) in enumerate(jobs):
            np.savez(Path(folder) / f"{number}.npz", light=image**GAMMA, radius=radius)
        options = ("--background", "--factory-startup", "-noaudio", "--python-exit-code", 1)
        timed("blender", *options, "--python", script, "--", folder)
        results = []
        for number in range(len(jobs)):
            with np.load(Path(folder) / f"{number}.out.npz") as out:
                results.append((out["light"].clip(0) ** (1 / GAMMA), float(out["seconds"])))
    return results
