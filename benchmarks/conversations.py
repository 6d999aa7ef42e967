"""How often `suggest` has the focus on the speaker, in real conversations.

    python -m benchmarks.conversations FOLDER [--half test]

conversations.json names each clip's public repository and path. Save it in FOLDER under its key.
A label is a stretch of one person's speech, with the middle of their face. Its `labels` say who
made them.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

import cv2
import numpy as np

from focuspull.pipeline import load_job
from focuspull.pipeline.chain import Chain
from focuspull.pipeline.job.action import directed
from focuspull.pipeline.job.plan import Plan, make_plan

STEP = 0.04
SHORTEST = 1.0
"""Seconds. A pull is needless unless its subject speaks for this long before the next one."""


def suggested(clip: Path) -> Plan:
    """Who speaks does not depend on depth or masks, so it goes without their networks."""
    with tempfile.TemporaryDirectory() as scratch:
        cv2.imwrite(flat := f"{scratch}/flat.png", np.full((36, 64), 128, np.uint8))
        keys = [f"input={clip}", f"depth.source={flat}", "depth.quality=fast", "focus=action"]
        plan = make_plan(load_job(None, keys))
        return directed(plan, Chain(plan).suggest())


def score(plan: Plan, speech: list[list[float]], pulling: bool = True) -> np.ndarray:
    """Seconds of speech with the focus on a speaker, and in all; needless pulls, and all pulls.

    A pull counts as on its subject from half-way. Where two speak at once, either is right.
    Without `pulling`, each shot stays on whoever it opens on.
    """
    times, (first, *rest) = np.arange(0, plan.clip.duration, STEP), plan.focus.focus
    cues = [first, *(cue for cue in rest if pulling or not cue.over)]
    boxes = {each.name: each.pick.value for each in plan.subjects if each.pick}
    arrivals = [0.0, *(cue.at + cue.over / 2 for cue in cues[1:]), np.inf]
    spoken, right, needless, pulls = np.zeros(len(times), bool), 0, 0, 0
    for number, cue in enumerate(cues):
        held = (arrivals[number] <= times) & (times < arrivals[number + 1])
        on_speaker = np.zeros(len(times), bool)
        x0, y0, x1, y1 = boxes.get(cue.to.value, (0, 0, 0, 0))
        for start, stop, x, y in speech:
            said = (start <= times) & (times < stop)
            spoken |= said
            on_speaker |= said & held & (x0 < x < x1 and y0 < y < (y0 + y1) / 2)
        right += on_speaker.sum()
        if number and cue.over:
            pulls, needless = pulls + 1, needless + (on_speaker.sum() * STEP < SHORTEST)
    return np.array([right * STEP, spoken.sum() * STEP, needless, pulls])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--half", choices=("test", "development"), default="test")
    args = parser.parse_args()
    clips = json.loads(Path(__file__).with_suffix(".json").read_text())[args.half]
    total, unpulled = np.zeros((2, 4))
    for name, clip in clips.items():
        plan = suggested(args.folder / name)
        total += (row := score(plan, clip["speech"]))
        unpulled += score(plan, clip["speech"], pulling=False)
        show(name, row)
    show("all", total)
    show("with no pulls", unpulled)


def show(name: str, row: np.ndarray) -> None:
    right, spoken, needless, pulls = row
    print(
        f"{name:16}{right / spoken:4.0%} of {spoken:5.1f} s on the speaker;"
        f" {needless:.0f} of {pulls:.0f} pulls needless"
    )


if __name__ == "__main__":
    main()
