"""Drawing a contact sheet: frames in a grid, over the focus and blur curves."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...stages.frame import Frame
from ..report import Report

GAP, CAPTION, PLOT_HEIGHT, AXIS_WIDTH, MIN_WIDTH = 12, 28, 130, 64, 720
PAPER, PANEL, RULE, INK, CUT = "#16171a", "#1f2126", "#383b43", "#c9ccd3", "#e5645a"
CURVES = {"focus": "#ffc43d", "blur": "#5ab8ff"}
SMOOTHING = 2
"""Pillow draws lines without antialiasing, so plots are drawn this much larger and shrunk."""


def contact_sheet(frames: Sequence[Frame], report: Report) -> Image.Image:
    tiles = [_tile(frame) for frame in frames]
    width, height = tiles[0].size
    columns = min(len(tiles), 4 if width >= height else 6)
    grid_height = math.ceil(len(tiles) / columns) * (height + CAPTION + GAP)
    inner = max(columns * (width + GAP) - GAP, MIN_WIDTH)
    plots = [_plot(report, key, [frame.time for frame in frames], inner) for key in CURVES]
    size = (inner + 2 * GAP, GAP + grid_height + sum(plot.height + GAP for plot in plots))
    sheet = Image.new("RGB", size, PAPER)
    pen = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(min(16, max(8, width // 18)))
    for number, (frame, tile) in enumerate(zip(frames, tiles, strict=True)):
        x = GAP + number % columns * (width + GAP)
        y = GAP + number // columns * (height + CAPTION + GAP)
        sheet.paste(tile.resize((width, height)), (x, y))
        caption = f"{frame.time:.2f}s    focus {frame.lens.focus:.2f}    blur {frame.lens.blur:.0f}"
        pen.text((x, y + height + 6), caption, INK, font)
    for number, plot in enumerate(plots):
        sheet.paste(plot, (GAP, GAP + grid_height + number * (plot.height + GAP)))
    return sheet


def _tile(frame: Frame) -> Image.Image:
    assert frame.image is not None
    return Image.fromarray(np.rint(frame.image.clip(0, 1) * 255).astype(np.uint8))


def _plot(report: Report, key: str, marks: Sequence[float], width: int) -> Image.Image:
    """One curve over time, with a dot for each frame shown and a line for each cut."""
    times = np.array([frame["time"] for frame in report.frames])
    values = np.array([frame[key] for frame in report.frames])
    most = 1.0 if key == "focus" else max(10.0, math.ceil(values.max() / 10) * 10)
    unit = SMOOTHING
    plot = Image.new("RGB", (width * unit, (PLOT_HEIGHT + CAPTION) * unit), PANEL)
    pen, font = ImageDraw.Draw(plot), ImageFont.load_default(14 * unit)
    left, right = AXIS_WIDTH * unit, (width - 2 * GAP) * unit
    top, bottom = GAP * unit, PLOT_HEIGHT * unit

    def place(time: float, value: float) -> tuple[float, float]:
        along = (time - times[0]) / max(times[-1] - times[0], 1e-9)
        return left + along * (right - left), bottom - value / most * (bottom - top)

    for value, label in ((0, "far"), (most, "near")):
        y = place(times[0], value)[1]
        pen.line([(left, y), (right, y)], RULE, unit)
        pen.text((left - 8 * unit, y), label if key == "focus" else f"{value:g}", INK, font, "rm")
    pen.text((left - 8 * unit, (top + bottom) / 2), key, CURVES[key], font, "rm")
    for time in report.cuts:
        pen.line([place(time, 0), place(time, most)], CUT, unit)
    pen.line(list(map(place, times, values)), CURVES[key], 2 * unit, joint="curve")
    for time in marks:
        x, y = place(time, float(np.interp(time, times, values)))
        pen.ellipse([x - 4 * unit, y - 4 * unit, x + 4 * unit, y + 4 * unit], CURVES[key])
        pen.text((x, bottom + 7 * unit), f"{time:.2f}s", INK, font, "ma")
    return plot.reduce(unit)
