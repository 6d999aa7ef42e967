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
from focuspull.stages.focus import FocusSettings, focus
from focuspull.stages.frame import Frame
from focuspull.stages.motion import motion

from .staged_clips import Actor, film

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


def errors(case: Case, kind: str, **filming: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's focus error: of the stage, and of reading the first box's centre ever after."""
    subject = case.actors[0]
    box = np.clip(subject.box(0), 0, 1).tolist()
    x, y = subject.path(0)[:2]
    cues = [Cue(0, box if kind == "box" else [x, y])]
    frames = motion(film(case.actors, SECONDS, pan=case.pan, **filming))
    followed, fixed = [], []
    for frame in focus(frames, FocusSettings(cues)):
        truth = subject.path(frame.time)[2]
        followed.append(frame.focus - truth)
        fixed.append(_disparity_at(frame, x, y) - truth)
    return np.array(followed), np.array(fixed)


def _disparity_at(frame: Frame, x: float, y: float) -> float:
    assert frame.disparity is not None
    height, width = frame.disparity.shape
    return float(frame.disparity[int(y * height), int(x * width)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="sets of textures for each clip")
    parser.add_argument("--first-seed", type=int, default=100)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print("| Subject | In focus, exact map | In focus, noisy map | Jitter | Fixed point |")
    print("|---|---|---|---|---|")
    for name, case in CASES.items():
        exact, noisy = (
            np.array(
                [
                    errors(case, kind, estimated=estimated, seed=seed)
                    for seed in seeds
                    for kind in ("point", "box")
                ]
            )
            for estimated in (False, True)
        )
        exact_share, noisy_share, fixed_share = (
            np.mean(np.abs(each) < IN_FOCUS) for each in (exact[:, 0], noisy[:, 0], noisy[:, 1])
        )
        jitter = np.diff(noisy[:, 0]).std()
        print(
            f"| {name} | {exact_share:.0%} | {noisy_share:.0%} | {jitter:.4f} | {fixed_share:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
