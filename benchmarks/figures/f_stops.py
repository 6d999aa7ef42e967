"""Draw the picture of f-stops in docs/focus.md.

python -m benchmarks.figures.f_stops cockatoo.mp4 docs/images/f-stops.jpg

The clip is one of imageio's samples; Debian has it in `python3-imageio`.
"""

from __future__ import annotations

import argparse
import copy
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from focuspull.stages.cues import Cue
from focuspull.stages.decode import decode
from focuspull.stages.depth import DepthSettings, depth
from focuspull.stages.focus import FocusSettings, focus
from focuspull.stages.frame import Frame
from focuspull.stages.media.read.clip import probe
from focuspull.stages.motion import motion
from focuspull.stages.render import LensSettings, RenderSettings, render
from focuspull.stages.steady import steady

STOPS = ("f/16", "f/5.6", "f/2.8", "f/1.4")
LINES, GAP = 360, 4


def _panel(source: Frame, stop: str) -> Image.Image:
    frames = focus([copy.copy(source)], FocusSettings(blur=[Cue(0, stop)]))
    (frame,) = render(frames, LensSettings(), RenderSettings())
    assert frame.image is not None
    panel = Image.fromarray(np.rint(np.clip(frame.image, 0, 1) * 255).astype(np.uint8))
    ImageDraw.Draw(panel).text(
        (12, 8),
        f"blur={stop}   K = {frame.blur:.0f}",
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
    frames = motion(decode(probe(arguments.clip), 0, 1, LINES))
    (source,) = steady(depth(frames, DepthSettings(model="builtin"), "cpu"), True)
    panels = [_panel(source, stop) for stop in STOPS]
    width, height = (side + GAP for side in panels[0].size)
    sheet = Image.new("RGB", (2 * width - GAP, 2 * height - GAP))
    for number, panel in enumerate(panels):
        sheet.paste(panel, (number % 2 * width, number // 2 * height))
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(arguments.output, quality=85)


if __name__ == "__main__":
    main()
