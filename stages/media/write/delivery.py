"""Chooses the container, codec and pixel format that change the source least."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ....models.errors import InputError
from ..formats import CODECS, CONTAINERS, IMAGE_CODECS, IMAGE_SUFFIXES, PROFILE_LAYOUTS, Container
from ..pixels import colour
from ..pixels.colour import PixelFormat, Signal
from .settings import EncodeSettings

if TYPE_CHECKING:
    from ..read.clip import Clip

MAPS = ("disparity", "matte")
"""The contents that are one 16-bit value for each pixel."""
CONTENTS = ("picture", "preview", *MAPS)
PREVIEW_QUALITY = {"h264": 20, "hevc": 22, "vp9": 28, "av1": 30}
DEFAULT_SPEEDS = {"h264": "veryfast", "hevc": "superfast", "vp9": "faster", "av1": "faster"}
_PACKED = {"gbrp": "rgb24", "gbrap": "rgba", "gbrp16le": "rgb48le", "gbrap16le": "rgba64le"}


@dataclass(frozen=True)
class DeliverySpec:
    """The form in which an output is written."""

    content: str
    container: Container | None
    """None for images."""
    codec: str
    signal: Signal
    quality: float | None
    preset: str
    options: dict[str, str]
    notices: list[str] = field(compare=False)
    hardware: str = ""
    """The GPU's encoder that stands in for the codec's own, by FFmpeg's name."""

    @property
    def packed_format(self) -> str:
        """The layout as FFmpeg's image encoders take it."""
        name = _PACKED.get(self.signal.layout.name, self.signal.layout.name)
        return name.replace("le", "be") if self.codec == "png" else name


def choose_spec(clip: Clip, path: str, settings: EncodeSettings, content: str) -> DeliverySpec:
    if content not in CONTENTS:
        raise ValueError(f"content is {content!r}; use one of {CONTENTS}")
    settings.validate()
    suffix = _suffix(clip, path, settings.codec_name)
    container = CONTAINERS.get(suffix)
    held = container.codecs.split() if container else [IMAGE_SUFFIXES[suffix]]
    source = _source_signal(clip, content)
    name = settings.codec_name
    if name == "auto":
        name = _automatic(clip, source, container, content) if container else held[0]
    elif name not in held:
        homes = [end for end, other in CONTAINERS.items() if name in other.codecs.split()]
        homes = [f".{name}", *homes] if name in IMAGE_CODECS else homes
        raise InputError(
            f"encode.codec is {name}, which {suffix} cannot hold; use {', '.join(held)}, "
            f"or name the output {' or '.join(homes[:3])}"
        )
    settings.check_for(name)

    options = {str(key): str(value) for key, value in settings.options.items()}
    preset = settings.preset.lower()
    profiles = PROFILE_LAYOUTS.get(name, {})
    layouts = profiles.get(preset, CODECS[name].layouts)
    notices: list[str] = []
    if asked := options.pop("pix_fmt", None):
        layout = next((layout for layout in layouts if layout.name == asked), None)
        if layout is None:
            names = ", ".join(layout.name for layout in layouts)
            raise InputError(f"encode.options.pix_fmt is {asked!r}; for {name} use {names}")
    else:
        layout = _layout(clip, source.layout, name, layouts, content, notices)
    signal = _signal(clip, source, name, layout, content, notices)
    if source.fields and not (container and container.interlaces(name)):
        notices.append(
            f"{name} in {suffix} is not marked as interlaced; both fields are kept in each frame"
        )

    if preset == "auto" and profiles:
        fitting = [key for key, held_layouts in profiles.items() if layout in held_layouts]
        preset = "xq" if "xq" in fitting and clip.profile == "XQ" else fitting[0]
    elif preset == "auto":
        preset = "superfast" if content == "preview" else DEFAULT_SPEEDS.get(name, "")
    quality, scale = settings.quality, CODECS[name].quality
    if quality is None and scale:
        quality = PREVIEW_QUALITY.get(name, scale[1]) if content == "preview" else scale[1]
    return DeliverySpec(content, container, name, signal, quality, preset, options, notices)


def _suffix(clip: Clip, path: str, codec: str) -> str:
    if path == "-":
        if codec in IMAGE_CODECS or codec == "gif":
            return f".{codec}"
        return ".png" if clip.kind == "still" and codec == "auto" else ".mkv"
    suffix = Path(path).suffix.lower()
    if suffix not in CONTAINERS and suffix not in IMAGE_SUFFIXES:
        raise InputError(
            f"output {path} is not a kind of file that can be written; "
            f"end it in {', '.join([*CONTAINERS, *IMAGE_SUFFIXES])}"
        )
    return suffix


def _source_signal(clip: Clip, content: str) -> Signal:
    """What `Frame.image` stands for."""
    if content in MAPS:
        return Signal(PixelFormat("grey", 16), full_range=True, transfer=colour.UNSPECIFIED)
    if content == "picture":
        return clip.signal
    shown = Signal(PixelFormat("rgb", 8), colour.RGB, True)
    if clip.signal.beyond_white:
        return shown
    return replace(shown, primaries=clip.signal.primaries, transfer=clip.signal.transfer)


def _automatic(clip: Clip, source: Signal, container: Container, content: str) -> str:
    layout, held = source.layout, container.codecs.split()
    wishes = []
    if content in MAPS:
        wishes = ["ffv1", "png"]
    elif content == "picture" and "prores" in held:  # The containers used for editing.
        editing = {"prores": "prores", "dnxhd": "dnxhr", "ffv1": "ffv1"}
        if layout.alpha:
            wishes = ["ffv1", "prores"]
        elif clip.codec in editing:
            wishes = [editing[clip.codec]]
        elif layout.depth > 12:
            wishes = ["ffv1", "prores"]
    if layout.depth > 8:
        # Interlaced HEVC is rarely played as such.
        wishes += (["h264"] if source.fields else []) + ["hevc", "ffv1", "av1"]
    choices = [name for name in [*wishes, *held] if name in held]
    if source.fields and not layout.alpha:
        choices = [*filter(container.interlaces, choices), *choices]
    return choices[0]


def _layout(
    clip: Clip,
    source: PixelFormat,
    name: str,
    layouts: list[PixelFormat],
    content: str,
    notices: list[str],
) -> PixelFormat:
    wish = source
    if source.family != "yuv" or clip.kind != "video":
        # Pictures that never were video get the chroma that every player can show.
        editing = name in PROFILE_LAYOUTS or name == "ffv1"
        deep = source.family == "rgb" and content == "picture" and editing
        wish = replace(source, shift=source.shift if deep or name == "ffv1" else (1, 1))
        if source.depth > 12 and content == "picture" and name == "hevc":
            wish = replace(wish, depth=10)
    if CODECS[name].even and content != "preview":
        rows = clip.height % (4 if clip.signal.fields and CODECS[name].interlaces else 2)
        odd = int(clip.width % 2 > 0), int(rows > 0)
        fitting = [one for one in layouts if not any(map(min, one.shift, odd))]
        if fitting and name not in PROFILE_LAYOUTS and any(map(min, wish.shift, odd)):
            notices.append(
                f"{clip.width}x{clip.height} does not divide evenly for {name}, so the output has "
                "finer chroma than 4:2:0, which some players cannot show"
            )
        layouts = fitting or layouts

    def cost(layout: PixelFormat) -> tuple[int, ...]:
        steps = [have - want for have, want in zip(layout.shift, wish.shift, strict=True)]
        return (
            layout.family == "grey" != wish.family,
            max(0, min(wish.depth, 10) - layout.depth),
            layout.alpha != wish.alpha,
            max(0, wish.depth - layout.depth),
            sum(step > 0 for step in steps),
            layout.family != wish.family,
            layout.depth,
            -sum(steps),
        )

    layout = min(layouts, key=cost)
    if layout.depth < source.depth:
        bits = "floating-point values" if source.depth == 32 else f"{source.depth} bits"
        notices.append(f"the {content} has {bits}; it is written as {layout.depth}-bit {name}")
    if source.alpha and not layout.alpha and clip.codec != "gif":
        notices.append(f"alpha is dropped, as this {name} has none; prores, ffv1 and png keep it")
    if source.family == "yuv" and any(map(int.__gt__, layout.shift, wish.shift)):
        notices.append(f"chroma is reduced from {source.name} to {layout.name} for {name}")
    return layout


def _signal(
    clip: Clip, source: Signal, name: str, layout: PixelFormat, content: str, notices: list[str]
) -> Signal:
    signal = replace(source, layout=layout)
    if layout.depth == 32:
        signal = replace(signal, transfer=colour.LINEAR, log="", table=b"")
    elif source.layout.depth == 32:
        signal = replace(signal, transfer=colour.SRGB)
    elif source.hdr and not CODECS[name].hdr:
        notices.append(f"{name} cannot be marked as HDR, so the picture is tone-mapped")
        signal = replace(signal, primaries=colour.BT709, transfer=colour.BT709)

    if layout.family != "yuv":
        matrix = colour.RGB if layout.family == "rgb" else colour.UNSPECIFIED
        same = layout.family == source.layout.family and name == "ffv1"
        signal = replace(signal, matrix=matrix, full_range=source.full_range or not same)
    elif name == "mjpeg":
        signal = replace(signal, matrix=colour.BT470BG, full_range=True, siting="center")
    elif source.layout.family != "yuv" or (clip.kind != "video" and name != "ffv1"):
        matrix = colour.BT2020 if signal.primaries == colour.BT2020 else colour.BT709
        signal = replace(signal, matrix=matrix, full_range=False, siting="left")
    elif source.full_range and name in ("prores", "dnxhr", "mpeg2"):
        signal = replace(signal, full_range=clip.range_given)
        if clip.range_given:
            notices.append(
                f"editors take {name} for limited range; set the output to full (data) levels there"
            )
    if source.hdr and not signal.hdr and signal.matrix == colour.BT2020:
        signal = replace(signal, matrix=colour.BT709)
    if name == "dnxhr" and signal.matrix not in (colour.BT709, colour.BT2020):
        signal = replace(signal, matrix=colour.BT709)
    return signal
