"""Draw the picture of f-stops in docs/focus.md.

python -m benchmarks.figures.f_stops cockatoo.mp4 docs/images/f-stops.jpg

The clip is one of imageio's samples; Debian has it in `python3-imageio`.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from focuspull.pipeline import load_job
from focuspull.pipeline.chain import Chain
from focuspull.pipeline.job.plan import make_plan

STOPS = ("f/16", "f/5.6", "f/2.8", "f/1.4")
LINES, GAP = 360, 4


def _panel(clip: str, stop: str) -> Image.Image:
    job = load_job(None, [f"input={clip}", f"blur={stop}", "depth.model=builtin"])
    (frame,) = Chain(make_plan(job), lines=LINES).pictures([0])
    assert frame.image is not None
    panel = Image.fromarray(np.rint(np.clip(frame.image, 0, 1) * 255).astype(np.uint8))
    ImageDraw.Draw(panel).text(
        (12, 8),
        f"blur={stop}   K = {frame.lens.blur:.0f}",
        font=ImageFont.load_default(20),
        stroke_width=2,
        stroke_fill="black",
    )
    return panel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    panels = [_panel(arguments.clip, stop) for stop in STOPS]
    width, height = (side + GAP for side in panels[0].size)
    sheet = Image.new("RGB", (2 * width - GAP, 2 * height - GAP))
    for number, panel in enumerate(panels):
        sheet.paste(panel, (number % 2 * width, number // 2 * height))
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(arguments.output, quality=85)


if __name__ == "__main__":
    main()
