"""One picture as the bytes of an image file."""

from __future__ import annotations

import io
import struct
import zlib
from fractions import Fraction
from typing import Any, cast

import av
import numpy as np
from av.error import FFmpegError
from PIL import Image

from ....models.errors import InputError
from ..formats import CODECS
from ..pixels import colour
from ..pixels.planes import Planes
from ..read.buffers import pack
from ..read.clip import Clip
from .plan import Plan

_ORIENTATION = 0x0112
_PNG_HEADER = 33
"""Bytes of the signature and the IHDR chunk."""
_PACKED = {
    "gbrp": "rgb24",
    "gbrap": "rgba",
    "gbrp16le": "rgb48le",
    "gbrap16le": "rgba64le",
}


def image_bytes(planes: Planes, plan: Plan, clip: Clip, exif: bytes = b"") -> bytes:
    profile = icc_profile(plan, clip)
    if not CODECS[plan.codec].encoder or (plan.codec == "tiff" and plan.signal.layout.depth == 8):
        return _through_pillow(planes, plan, profile, exif)
    data = _through_ffmpeg(planes, plan, clip, bool(profile))
    if plan.codec == "png":
        chunks = _chunk(b"iCCP", b"ICC\0\0" + zlib.compress(profile)) if profile else b""
        chunks += _chunk(b"eXIf", exif.removeprefix(b"Exif\0\0")) if exif else b""
        data = data[:_PNG_HEADER] + chunks + data[_PNG_HEADER:]
    return data


def packed_format(plan: Plan) -> str:
    """The plan's layout as FFmpeg's image encoders take it."""
    name = _PACKED.get(plan.signal.layout.name, plan.signal.layout.name)
    return name.replace("le", "be") if plan.codec == "png" else name


def icc_profile(plan: Plan, clip: Clip) -> bytes:
    """The source's profile, if it describes the output's channels."""
    profile = clip.side_data.get("ICC_PROFILE", b"")
    space = b"GRAY" if plan.signal.layout.family == "grey" else b"RGB "
    return profile if plan.content != "disparity" and profile[16:20] == space else b""


def losses(plan: Plan, clip: Clip) -> list[str]:
    """What the source has that these images will not."""
    if plan.content != "picture":
        return []
    plain = plan.codec in ("exr", "bmp") or (plan.codec == "tiff" and plan.signal.layout.depth > 8)
    found = {
        name: clip.details.get(name) for name in ("audio", "subtitles", "chapters", "timecode")
    }
    found["the ICC profile"] = "ICC_PROFILE" in clip.side_data and (
        plain or not icc_profile(plan, clip)
    )
    found["the pixel aspect"] = clip.aspect != 1 and plan.codec not in ("png", "exr")
    found["the colour primaries"] = plan.codec != "png" and plan.signal.primaries > 7
    lost = [name for name, there in found.items() if there]
    return [f"not carried over to the images: {', '.join(lost)}"] if lost else []


def upright_exif(clip: Clip) -> bytes:
    """A photo's EXIF without its orientation, which has been applied, or its sharp thumbnail."""
    if clip.kind != "still" or clip.codec not in ("mjpeg", "png", "webp"):
        return b""
    try:
        with Image.open(clip.path) as photo:
            exif = photo.getexif()
            exif.pop(_ORIENTATION, None)
            return exif.tobytes() if exif else b""
    except (
        OSError,
        ValueError,
        TypeError,
        SyntaxError,
        struct.error,
        Image.DecompressionBombError,
    ):
        return b""


def _through_pillow(planes: Planes, plan: Plan, profile: bytes, exif: bytes) -> bytes:
    if plan.options:
        raise InputError(f"encode.options are not read for {plan.codec}; remove them")
    layers = [*planes.colours, *([] if planes.alpha is None else [planes.alpha])]
    image = Image.fromarray(np.dstack(layers) if len(layers) > 1 else layers[0])
    options: dict[str, Any] = {"icc_profile": profile} if profile else {}
    if plan.codec == "tiff":
        options["compression"] = "tiff_lzw"
    elif plan.quality is not None:
        options |= {
            "quality": round(plan.quality),
            "subsampling": 0,
            "lossless": plan.quality == 100,
        }
        options["exif"] = exif if len(exif) < 65000 else b""
    file = io.BytesIO()
    image.save(file, plan.codec, **options)
    return file.getvalue()


def _through_ffmpeg(planes: Planes, plan: Plan, clip: Clip, has_profile: bool) -> bytes:
    name = packed_format(plan)
    frame = pack(planes).reformat(format=name)
    if has_profile or (not plan.signal.hdr and plan.signal.primaries <= 7):
        # Viewers disagree about video's gamma tag, and would shift the picture by obeying it.
        frame.color_primaries = frame.color_trc = colour.UNSPECIFIED
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(CODECS[plan.codec].encoder, "w"))
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, name
    encoder.time_base, encoder.thread_count = Fraction(1), 1
    encoder.color_range = colour.FULL_RANGE
    if plan.content != "preview" and clip.aspect != 1:
        encoder.sample_aspect_ratio = clip.aspect
    encoder.options = {
        "png": {"pred": "paeth", "compression_level": "3"},
        "tiff": {"compression_algo": "deflate"},
        "exr": {"compression": "zip16"},
    }[plan.codec] | plan.options
    try:
        encoder.open()
    except FFmpegError as error:
        raise InputError(
            f"the {plan.codec} encoder refuses encode.options {plan.options}"
        ) from error
    if encoder.options:
        raise InputError(
            f"encode.options has {min(encoder.options)!r}, which {plan.codec} does not read"
        )
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


def _chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
