"""What a decoded frame says about itself: format, colour, orientation and HDR levels."""

from __future__ import annotations

import struct
from contextlib import suppress
from dataclasses import dataclass, replace

import av
import numpy as np
from av.filter import Graph
from PIL.PngImagePlugin import PngImageFile

from ..pixels import colour
from ..pixels.colour import PixelFormat, Signal

_KNOWN_PRIMARIES = {1, *range(4, 13), 22}
_KNOWN_TRANSFERS = {1, *range(4, 19)}
_KNOWN_MATRICES = {1, *range(4, 15)}
_FIELD_ORDERS = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}
_EXTRAS = {
    "A53_CC": "closed captions",
    "DOVI_RPU_BUFFER": "Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata",
    "AMBIENT_VIEWING_ENVIRONMENT": "ambient viewing metadata",
    "SPHERICAL": "360° metadata",
    "STEREO3D": "stereo 3D metadata",
}


@dataclass(frozen=True)
class Orientation:
    """One of the eight ways from a stored picture to an upright one, in the order applied."""

    transpose: bool = False
    flip_x: bool = False
    flip_y: bool = False

    def apply(self, plane: np.ndarray) -> np.ndarray:
        plane = plane.T if self.transpose else plane
        return plane[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]

    def describe(self) -> str:
        return (
            "upright",
            "flipped top to bottom",
            "mirrored",
            "turned 180°",
            "mirrored and turned 90° anticlockwise",
            "turned 90° anticlockwise",
            "turned 90° clockwise",
            "mirrored and turned 90° clockwise",
        )[4 * self.transpose + 2 * self.flip_x + self.flip_y]


def side_data(frame: av.VideoFrame, codec: str, path: str) -> dict[str, bytes]:
    """What the decoder attached to the first frame of the file at `path`."""
    found = {}
    if codec in ("png", "apng"):
        # PyAV 18 frees the name of a PNG's profile twice, and crashes, if side data is looked at.
        frame = _filtered(frame, "sidedata", "mode=delete:type=ICC_PROFILE") or av.VideoFrame()
        with suppress(OSError, SyntaxError, ValueError), PngImageFile(path) as png:
            if profile := png.info.get("icc_profile"):
                found["ICC_PROFILE"] = profile
    attached = frame.side_data
    return found | {kind.name: bytes(attached[kind]) for kind in attached}


def _filtered(frame: av.VideoFrame, name: str, arguments: str) -> av.VideoFrame | None:
    """The frame after one FFmpeg filter, or None if that drops it."""
    graph = Graph()
    source = graph.add(
        "buffer",
        video_size=f"{frame.width}x{frame.height}",
        pix_fmt=frame.format.name,
        time_base="1",
        colorspace=str(frame.colorspace),
        range=str(frame.color_range),
    )
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    graph.push(frame)
    try:
        return graph.vpull()
    except BlockingIOError:
        return None


def orientation_of(data: dict[str, bytes]) -> Orientation:
    """From the display matrix, which FFmpeg also makes of an EXIF orientation."""
    if len(data.get("DISPLAYMATRIX", b"")) != 36:
        return Orientation()
    # A stored (x, y) is shown at (a x + c y, b x + d y).
    a, b, _, c, d, *_ = struct.unpack("9i", data["DISPLAYMATRIX"])
    return Orientation(True, c < 0, b < 0) if abs(b) > abs(a) else Orientation(False, a < 0, d < 0)


def layout_of(pixels: av.VideoFormat) -> PixelFormat:
    """The planar layout that holds this format without loss."""
    bits = max(component.bits for component in pixels.components)
    alpha = pixels.has_palette or any(part.is_alpha for part in pixels.components)
    alpha = alpha or pixels.name.startswith(("ya", "yuva", "gbrap"))
    floating = "f16" in pixels.name or "f32" in pixels.name
    depth = 32 if floating else next((n for n in (8, 10, 12) if bits <= n), 16)
    if len(pixels.components) == 1 and not pixels.has_palette:
        return PixelFormat("grey", depth)
    if pixels.is_rgb or len(pixels.components) <= 2 or pixels.name.startswith("xyz"):
        return PixelFormat("rgb", depth, alpha=alpha)
    shift = int(pixels.chroma_width(16) < 16), int(pixels.chroma_height(16) < 16)
    return PixelFormat("yuv", depth, shift, alpha)


def signal_of(frame: av.VideoFrame, photo: bool, fields: str, siting: str | None) -> Signal:
    """The stored frame's signal, with the convention filled in for each missing tag."""
    layout = layout_of(frame.format)
    jpeg = frame.format.name.startswith("yuvj") and frame.colorspace == colour.BT470BG
    matrix, primaries = colour.conventional_tags(frame.width, frame.height)
    if frame.colorspace in _KNOWN_MATRICES:
        matrix = frame.colorspace
    elif frame.color_primaries == colour.BT2020:
        matrix = colour.BT2020
    if frame.color_primaries in _KNOWN_PRIMARIES:
        primaries = frame.color_primaries
    elif matrix == colour.BT2020:
        primaries = colour.BT2020
    elif photo or layout.family != "yuv" or matrix == colour.BT709:
        primaries = colour.BT709
    transfer = colour.SRGB if photo else colour.BT709
    if layout.depth == 32:
        transfer = colour.LINEAR
    elif frame.color_trc in _KNOWN_TRANSFERS:
        transfer = frame.color_trc
    full_range = frame.color_range == colour.FULL_RANGE or frame.format.name.startswith("yuvj")
    if layout.family != "yuv":
        full_range = frame.color_range != colour.LIMITED_RANGE or layout.depth == 32
    if layout.family == "rgb":
        matrix = colour.RGB
    siting = siting or ("center" if photo or jpeg else "left")
    return Signal(layout, matrix, full_range, primaries, transfer, siting, fields)


def fill_in(frame: av.VideoFrame, container_tags: tuple[int, ...]) -> bool:
    """Give it its container's primaries, transfer and matrix where it has none. True if any."""
    names = "color_primaries", "color_trc", "colorspace"
    known = _KNOWN_PRIMARIES, _KNOWN_TRANSFERS, _KNOWN_MATRICES
    filled = False
    for name, valid, tag in zip(names, known, container_tags, strict=False):
        if getattr(frame, name) == colour.UNSPECIFIED and tag in valid:
            setattr(frame, name, tag)
            filled = True
    return filled


def missing_tags(frame: av.VideoFrame) -> list[str]:
    """The fields of its `Signal` that are only a guess."""
    known = {
        "transfer": frame.color_trc in _KNOWN_TRANSFERS,
        "primaries": frame.color_primaries in _KNOWN_PRIMARIES,
    }
    return [name for name, there in known.items() if not there]


def fields_of(frame: av.VideoFrame, declared: int) -> str:
    """tff, bff, or nothing if progressive. The frame's own flags outrank its stream's order."""
    if not frame.interlaced_frame:
        return _FIELD_ORDERS.get(declared, "")
    # PyAV does not show which field is first, but a filter can select by it.
    return "tff" if _filtered(frame, "select", "eq(interlace_type,TOPFIRST)") else "bff"


def upright(signal: Signal, orientation: Orientation) -> Signal:
    """The signal of the planes once they are turned."""
    if not orientation.transpose:
        swapped = {"tff": "bff", "bff": "tff"}.get(signal.fields, "")
        return replace(signal, fields=swapped) if orientation.flip_y else signal
    across, down = signal.layout.shift
    return replace(signal, layout=replace(signal.layout, shift=(down, across)), fields="")


def hdr10_levels(data: dict[str, bytes]) -> dict[str, tuple[float, ...]]:
    """`display`: x, y of red, green, blue and white, then least and most nits. `light`: MaxCLL
    and MaxFALL. Each is present only if the source has it."""
    levels: dict[str, tuple[float, ...]] = {}
    if len(raw := data.get("MASTERING_DISPLAY_METADATA", b"")) >= 88:
        *ratios, has_primaries, has_luminance = struct.unpack_from("22i", raw)
        if has_primaries and has_luminance and all(ratios[1::2]):
            levels["display"] = tuple(n / d for n, d in zip(ratios[::2], ratios[1::2], strict=True))
    if len(raw := data.get("CONTENT_LIGHT_LEVEL", b"")) >= 8:
        levels["light"] = struct.unpack_from("2I", raw)
    return levels


def extras(data: dict[str, bytes], kept: str = "") -> list[str]:
    """Names of what rides in the picture's own stream and cannot be written again."""
    return [name for kind, name in _EXTRAS.items() if kind in data and kind != kept]
