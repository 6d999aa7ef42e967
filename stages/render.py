"""The render stage: each frame through the lens."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from ..models.lens.settings import LIMITS, LensSettings
from ..models.motion.letterbox import WHOLE_ROW
from ..models.renderer.engines import check_engine, render_inputs
from ..models.renderer.render_input import RenderInput, make_input
from ..models.runtime.devices import check_device, resolve_device
from ..models.runtime.threads import work_alone
from .cues import BLUR_LINES
from .frame import Frame, each_frame
from .outline import full_layers
from .record import THUMB_LINES, Box

if TYPE_CHECKING:
    from .media.pixels.colour import Signal

BAR_BLACK = 0.09
"""The brightest value that is taken for part of a letterbox bar."""


@dataclass
class RenderSettings:
    """The job's `render` section."""

    engine: str = "hybrid"
    device: str = "auto"

    def validate(self) -> None:
        check_engine(self.engine, "render.engine")
        check_device(self.device)


def _bar(lines: np.ndarray, share: float, doubt: int) -> int:
    """How many of `lines` are a bar said to cover `share` of them, give or take `doubt`."""
    if share <= 0:
        return 0
    said = round(share * len(lines))
    first, last = max(said - doubt, 0), min(said + doubt + 1, len(lines) // 2)
    lit = (lines[first:last].max(axis=2) > BAR_BLACK).mean(axis=1) > 0.1
    edge = first + int(lit.argmax()) if lit.any() else min(said, len(lines) // 2 - 1)
    # Scaling leaves a line or two that are part bar, and a lens would spread their black.
    levels = lines[edge : min(edge + doubt + 1, len(lines) // 2)].mean(axis=(1, 2))
    return edge + int(np.argmax(levels >= WHOLE_ROW * levels[-1])) if len(levels) else edge


def _inside_bars(image: np.ndarray, window: Box) -> tuple[slice, slice]:
    """The rows and columns of the picture. `window` came from a thumbnail, so it is made exact."""
    height, width = image.shape[:2]
    doubt, columns = min(height, width) // THUMB_LINES + 1, image.swapaxes(0, 1)
    top, bottom = _bar(image, window[1], doubt), _bar(image[::-1], 1 - window[3], doubt)
    left, right = _bar(columns, window[0], doubt), _bar(columns[::-1], 1 - window[2], doubt)
    return slice(top, height - bottom), slice(left, width - right)


def _arguments(frame: Frame, lens: LensSettings) -> dict[str, Any]:
    """The renderer's arguments for a frame, in its stored pixels, which may not be square."""
    (width, height), aspect = frame.picture.size, frame.picture.pixel_aspect
    radius = frame.lens.blur * min(height, width * aspect) / BLUR_LINES
    tall, wide = min(lens.squeeze, 1), 1 / (max(lens.squeeze, 1) * aspect)
    return vars(lens) | {
        "blur": radius * max(tall, wide),
        "squeeze": float(np.clip(tall / wide, *LIMITS["squeeze"])),
        "focus": frame.lens.focus,
        "sharp_zone": frame.lens.sharp_zone,
        "dither": not frame.picture.hdr,
        "seed": frame.index,
    }


def _render_input(frame: Frame, inside: tuple[slice, slice], lens: LensSettings) -> RenderInput:
    image, layers, missing = frame.pixels(), full_layers(frame), frame.picture.missing
    mixed = layers.mixed and layers.mixed.cropped(image.shape, *inside)
    image, gains = image[inside], None
    if missing:
        image, gains = missing.restored(image, inside)
    checked = make_input(image, layers.disparity[inside], **_arguments(frame, lens))
    clip_level = frame.picture.clip_level
    return checked._replace(matte=mixed, clip_level=clip_level, gains=gains, spare=True)


def _through_lens(
    frames: Iterable[Frame], lens: LensSettings, engine: str, device: str, signal: Signal | None
) -> Iterator[Frame]:
    work_alone(False)  # A frame that is rendered by itself has every core.
    if device == "cpu":
        drawn = partial(_in_order, lens=lens, engine=engine, device=device)
        return each_frame(lambda one: _coded(next(drawn([one])), signal), frames)
    return _in_order(frames, lens, engine, device, None if lens.breathing else signal)


def _coded(frame: Frame, signal: Signal | None) -> Frame:
    """As the encoder's planes, which are a tenth of the size, while other frames are drawn."""
    from .media.pixels.planes import Planes, from_rgb

    if signal and isinstance(frame.picture, Planes):
        frame.coded = from_rgb(frame.pixels(), signal, frame.picture)
        frame.image = frame.layers = None
    return frame


def _in_order(
    frames: Iterable[Frame],
    lens: LensSettings,
    engine: str,
    device: str,
    signal: Signal | None = None,
) -> Iterator[Frame]:
    under_way: deque[Callable[[np.ndarray], Frame]] = deque()

    def render_input(frame: Frame) -> RenderInput:
        picture, inside = frame.picture, _inside_bars(frame.pixels(), frame.record.window)
        given = _render_input(frame, inside, lens)
        if signal:
            from .media.pixels.planes import Planes
            from .media.pixels.tensors import received, transfer, travels

            if isinstance(picture, Planes) and travels(picture, signal):
                frame.image = None
                coded = partial(received, source=picture, signal=signal)
                under_way.append(lambda down: replace(frame, coded=coded(down)))
                return given._replace(transfer=transfer(picture, signal, inside))
        under_way.append(partial(_with_render, frame, inside))
        return given

    for rendered in render_inputs(map(render_input, frames), engine, device):
        yield under_way.popleft()(rendered)


def _with_render(frame: Frame, inside: tuple[slice, slice], rendered: np.ndarray) -> Frame:
    if missing := frame.picture.missing:
        rendered = missing.shown(rendered)
    if rendered.shape == frame.pixels().shape:
        frame.image = rendered
    else:
        frame.pixels()[inside] = rendered
    return frame


def render(
    frames: Iterable[Frame],
    lens: LensSettings,
    settings: RenderSettings,
    signal: Signal | None = None,
) -> Iterator[Frame]:
    """Set each frame's `image`, which depends on that frame alone.

    Told the encoder's `signal`, it sets `coded` instead where it can.
    """
    settings.validate()
    device = resolve_device(settings.device)
    for changed, run in groupby(frames, lambda frame: bool(frame.lens.blur or lens.breathing)):
        if changed:
            yield from _through_lens(run, lens, settings.engine, device, signal)
            continue
        for frame in run:
            frame.pixels()
            yield frame
