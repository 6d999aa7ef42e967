"""Draws the README's picture and the contact sheet in the docs, from the demo.

python -m benchmarks.figures.readme docs/images
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from focuspull.pipeline import load_job
from focuspull.pipeline.chain import Chain
from focuspull.pipeline.cli.preview import preview
from focuspull.pipeline.job.plan import make_plan
from focuspull.pipeline.run import Options
from focuspull.pipeline.runner import Runner

JOB = Path(__file__).parents[2] / "demo" / "rack-focus.yaml"
FRAME = 272
PANEL = (640, 360)


def _panel(label: str, *settings: str) -> Image.Image:
    plan = make_plan(load_job(JOB, ["depth.model=builtin", f"range.end={FRAME + 1}f", *settings]))
    with Runner() as runner:
        (frame,) = Chain(plan, runner.stage).pictures([FRAME])
    assert frame.image is not None
    panel = Image.fromarray(np.rint(frame.image.clip(0, 1) * 255).astype(np.uint8))
    panel = panel.resize(PANEL, Image.Resampling.LANCZOS)
    font = ImageFont.load_default(24)
    ImageDraw.Draw(panel).text((14, 10), label, "white", font, stroke_width=2, stroke_fill="#222")
    return panel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    panels = [
        _panel("source", "blur=0"),
        _panel("focus on the bird", "focus=[0.52, 0.45]"),
        _panel("pulled to the room"),
    ]
    Image.fromarray(np.hstack([np.asarray(panel) for panel in panels])).save(
        folder / "demo.jpg", quality=90
    )
    sheet = load_job(JOB, ["depth.model=builtin", f"output={folder / 'sheet.jpg'}"])
    preview(sheet, Options(overwrite=True), lines=216)


if __name__ == "__main__":
    main()
