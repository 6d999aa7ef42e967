"""Measure how still estimated disparity holds, with `depth.steady` on and off.

python -m benchmarks.steadiness [CLIP ...] [--locked CLIP] [--truth LENS_TRUTH/clip] [--frames 60]

Flicker is the mean change from one frame to the next along optical flow, over the pixels where that
flow is consistent. The flow is Farneback's, which the pipeline does not use, so that following its
own flow earns the pipeline nothing.
"""

from __future__ import annotations

import argparse
import copy
import json
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from focuspull.models.motion.flow import length, warp
from focuspull.stages.decode import thumbnails
from focuspull.stages.depth import DepthSettings, depth
from focuspull.stages.media.read.clip import probe
from focuspull.stages.motion import motion
from focuspull.stages.record import SmallFrame
from focuspull.stages.steady import steady

from .depth import rank_correlation


@dataclass
class Run:
    maps: np.ndarray
    """(frames, h, w)."""
    keys: np.ndarray
    """Which frames the network ran on."""


def run(frames: list[SmallFrame], model: str, steadied: bool) -> Run:
    raw = list(depth(map(copy.copy, frames), DepthSettings(model, steady=steadied), "cpu"))
    keys = np.array([frame.disparity is not None for frame in raw])
    maps = [np.asarray(frame.disparity) for frame in steady(raw, steadied)]
    size = maps[0].shape[::-1]
    return Run(np.array([cv2.resize(m, size) for m in maps]), keys)


def _grey(frame: SmallFrame, shape: tuple[int, ...]) -> np.ndarray:
    grey = cv2.cvtColor(frame.thumb, cv2.COLOR_RGB2GRAY)
    return cv2.resize(grey, (shape[1], shape[0]), interpolation=cv2.INTER_AREA)


def _farneback(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return cv2.calcOpticalFlowFarneback(
        a, b, np.zeros((*a.shape, 2), "f"), 0.5, 4, 13, 3, 5, 1.1, 0
    )


def flicker(frames: list[SmallFrame], runs: list[Run]) -> np.ndarray:
    """(runs, frames), NaN at cuts."""
    errors = np.full((len(runs), len(frames)), np.nan)
    greys = [_grey(frame, runs[0].maps.shape[1:]) for frame in frames]
    for i, frame in enumerate(frames):
        if frame.motion is None or frame.motion.cut:
            continue
        back, ahead = _farneback(greys[i], greys[i - 1]), _farneback(greys[i - 1], greys[i])
        seen = length(back + warp(ahead, back)) < 1
        seen &= cv2.absdiff(greys[i], warp(greys[i - 1], back)) < 12
        if seen.any():
            errors[:, i] = [
                np.abs(r.maps[i] - warp(r.maps[i - 1], back))[seen].mean() for r in runs
            ]
    return errors


def background_deviation(frames: list[SmallFrame], maps: np.ndarray) -> np.ndarray:
    """Each pixel's standard deviation over the frames in which it shows the static background."""
    greys = np.array([_grey(frame, maps.shape[1:]) for frame in frames], np.float32)
    moving = (np.abs(greys - np.median(greys, 0)) > 20).astype(np.uint8)
    covered = np.array([cv2.dilate(m, np.ones((7, 7), np.uint8)) for m in moving]) > 0
    mostly_seen = covered.mean(0) < 0.5
    return np.nanstd(np.where(covered, np.nan, maps)[:, mostly_seen], axis=0)


def accuracy(maps: np.ndarray, truths: list[np.ndarray]) -> str:
    ranks, misses = [], []
    for ours, truth in zip(maps, truths, strict=True):
        ours = cv2.resize(ours, truth.shape[::-1])[::2, ::2].ravel()
        truth = truth[::2, ::2].ravel()
        ranks.append(rank_correlation(ours, truth))
        misses.append(np.abs(np.polyval(np.polyfit(ours, truth, 1), ours) - truth).mean())
    return f"Spearman {np.mean(ranks):.3f}, mean error after a linear fit {np.mean(misses):.4f}"


def report(name: str, frames: list[SmallFrame], model: str) -> tuple[Run, Run]:
    alone, steadied = run(frames, model, False), run(frames, model, True)
    errors = flicker(frames, [alone, steadied])
    off, on = np.nanmean(errors, 1)
    pulse = np.nanmean(errors[1, steadied.keys]) / np.nanmean(errors[1, ~steadied.keys])
    print(
        f"| {name} | {steadied.keys.sum()} of {len(frames)} | {off:.4f} | {on:.4f} "
        f"| {on / off:.2f} | {pulse:.2f} |",
        flush=True,
    )
    return alone, steadied


def read(path: Path, count: int) -> list[SmallFrame]:
    return list(motion(islice(thumbnails(probe(str(path)), 0), count)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="*")
    parser.add_argument("--locked", type=Path, help="a clip from a camera that does not move")
    parser.add_argument("--truth", type=Path, help="sharpNN.png frames with a cases.json")
    parser.add_argument("--frames", type=int, default=60)
    parser.add_argument("--model", default="builtin")
    args = parser.parse_args()
    print("| Clip | Key frames | Flicker, off | on | Ratio | On key frames / between |")
    print("|---|---|---|---|---|---|")
    notes = []
    for path in args.clips:
        report(path.name, read(path, args.frames), args.model)
    if args.locked:
        frames = read(args.locked, args.frames)
        runs = report(args.locked.name, frames, args.model)
        for label, result in zip(("off", "on"), runs, strict=True):
            spread = background_deviation(frames, result.maps)
            notes.append(
                f"Background's deviation, {label}: mean {spread.mean():.4f}, "
                f"99th percentile {np.percentile(spread, 99):.4f}"
            )
    if args.truth:
        cases = json.loads((args.truth / "cases.json").read_text())
        truths = [np.array(Image.open(args.truth / case["disparity"])) / 65535 for case in cases]
        runs = report("ray-traced", read(args.truth / "sharp%02d.png", len(cases)), args.model)
        for label, result in zip(("off", "on"), runs, strict=True):
            notes.append(f"Accuracy, {label}: {accuracy(result.maps, truths)}")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
