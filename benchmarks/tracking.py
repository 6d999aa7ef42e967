"""How well the focus follows a subject, on staged clips where its disparity is known.

python -m benchmarks.tracking [--seeds N]
"""

from __future__ import annotations

import argparse
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from focuspull.stages.cues import Cue
from focuspull.stages.motion import motion
from focuspull.stages.record import SmallFrame

from .staged_clips import Actor, film, lenses

FIRST_SEED = 100
"""The tests film with lower ones."""

SECONDS = 4.0
IN_FOCUS = 0.05
"""A disparity error that blurs by 1.5 pixels at K = 30."""

BLUE, GREY = (60, 80, 170), (110, 125, 120)


@dataclass
class Case:
    actors: list[Actor]
    """The first is the subject."""
    pan: float = 0.0


def _crossing(time: float) -> tuple[float, float, float]:
    return 0.2 + 0.15 * time, 0.5, 0.45 + 0.05 * time


CASES = {
    "walks toward the lens": Case(
        [Actor(lambda t: (0.3 + 0.1 * t, 0.5, 0.3 + 0.12 * t), (0.1, 0.4), "walker")]
    ),
    "camera pans, subject turns": Case(
        [Actor(lambda t: (0.4 + 0.25 * math.sin(2 * t), 0.5, 0.5 + 0.06 * t), churn=0.7)], pan=0.4
    ),
    "small and quick": Case(
        [
            Actor(
                lambda t: (0.5 + 0.35 * math.sin(3 * t), 0.4 + 0.2 * math.cos(3 * t), 0.6 - t / 20),
                (0.06, 0.11),
            )
        ]
    ),
    "the colour of the wall": Case([Actor(_crossing, colour=GREY)]),
    "passes behind a pillar": Case(
        [
            Actor(_crossing, (0.1, 0.45), "walker"),
            Actor(lambda t: (0.5, 0.5, 0.9), (0.18, 1.2), "slab", BLUE),
        ]
    ),
    "its twin crosses in front": Case(
        [
            Actor(lambda t: (0.45 + 0.02 * t, 0.5, 0.4 + 0.04 * t)),
            Actor(lambda t: (1.0 - 0.3 * t, 0.5, 0.8), (0.22, 0.6)),
        ]
    ),
    "leaves and comes back": Case(
        [Actor(lambda t: (0.65 + 0.6 * math.sin(t * math.pi / 4), 0.5, 0.5 + max(t - 3, 0) / 8))]
    ),
}


def errors(case: Case, **filming: Any) -> np.ndarray:
    """Each frame's focus error for a point, a box, and a point that stays where it was put."""
    subject = case.actors[0]
    x, y = subject.path(0)[:2]
    frames = list(motion(film(case.actors, SECONDS, pan=case.pan, **filming)))
    curves = [
        [lens.focus for lens in lenses(frames, Cue(0, target))]
        for target in ([x, y], np.clip(subject.box(0), 0, 1).tolist())
    ]
    curves.append([_disparity_at(frame, x, y) for frame in frames])
    return np.subtract(curves, [subject.path(frame.time)[2] for frame in frames])


def _disparity_at(frame: SmallFrame, x: float, y: float) -> float:
    assert frame.disparity is not None
    height, width = frame.disparity.shape
    return float(frame.disparity[int(y * height), int(x * width)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="sets of textures for each clip")
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    print("| Subject | Exact map | Noisy map | Jitter | Not followed |")
    print("|---|---|---|---|---|")
    for name, case in CASES.items():
        exact, noisy = (
            np.array([errors(case, estimated=estimated, seed=seed) for seed in seeds])
            for estimated in (False, True)
        )
        shares = [np.mean(np.abs(e) < IN_FOCUS) for e in (exact[:, :2], noisy[:, :2], noisy[:, 2])]
        jitter = np.diff(noisy[:, :2]).std()
        print(f"| {name} | {shares[0]:.0%} | {shares[1]:.0%} | {jitter:.4f} | {shares[2]:.0%} |")


if __name__ == "__main__":
    main()
