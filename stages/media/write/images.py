"""One picture as the bytes of an image file."""

from __future__ import annotations

import io
import struct
import zlib
from fractions import Fraction
from typing import Any, cast

import av
import numpy as np
from PIL import Image

from ....models.errors import InputError
from ..formats import CODECS
from ..pixels import colour
from ..pixels.planes import Planes
from ..read import tags
from ..read.buffers import pack
from ..read.clip import Clip
from .delivery import MAPS, DeliverySpec
from .encoder import open_encoder

_ORIENTATION = 0x0112
_PNG_HEADER = 33
"""Bytes of the signature and the IHDR chunk."""


def image_bytes(planes: Planes, spec: DeliverySpec, clip: Clip, exif: bytes = b"") -> bytes:
    profile = icc_profile(spec, clip)
    if not CODECS[spec.codec].encoder or (spec.codec == "tiff" and spec.signal.layout.depth == 8):
        return _through_pillow(planes, spec, profile, exif)
    data = _through_ffmpeg(planes, spec, clip, bool(profile))
    if spec.codec == "png":
        chunks = _chunk(b"iCCP", b"ICC\0\0" + zlib.compress(profile)) if profile else b""
        chunks += _chunk(b"eXIf", exif.removeprefix(b"Exif\0\0")) if exif else b""
        data = data[:_PNG_HEADER] + chunks + data[_PNG_HEADER:]
    return data


def icc_profile(spec: DeliverySpec, clip: Clip) -> bytes:
    """The source's profile, if it describes the output's channels."""
    profile = clip.side_data.get("ICC_PROFILE", b"")
    space = b"GRAY" if spec.signal.layout.family == "grey" else b"RGB "
    return profile if spec.content not in MAPS and profile[16:20] == space else b""


def losses(spec: DeliverySpec, clip: Clip) -> list[str]:
    """What the source has that these images will not."""
    if spec.content != "picture":
        return []
    plain = spec.codec in ("exr", "bmp") or (spec.codec == "tiff" and spec.signal.layout.depth > 8)
    found = {
        name: clip.details.get(name) for name in ("audio", "subtitles", "chapters", "timecode")
    }
    found["the ICC profile"] = "ICC_PROFILE" in clip.side_data and (
        plain or not icc_profile(spec, clip)
    )
    found["the pixel aspect"] = clip.aspect != 1 and spec.codec not in ("png", "exr")
    found["the colour primaries"] = spec.codec not in ("png", "heic") and spec.signal.primaries > 7
    found["the tag that names its log curve"] = clip.log_name and spec.codec != "exr"
    lost = [name for name, there in found.items() if there]
    lost += [*clip.details.get("other_pictures", []), *clip.left_out, *tags.extras(clip.side_data)]
    return [f"not carried over to the images: {', '.join(lost)}"] if lost else []


def upright_exif(clip: Clip) -> bytes:
    """A photo's EXIF without its orientation, which has been applied, or its sharp thumbnail."""
    if clip.kind != "still" or clip.codec not in ("mjpeg", "png", "webp", "heic", "avif", "av1"):
        return b""
    try:
        if clip.codec == "heic":
            (exif := Image.Exif()).load(clip.side_data.get("EXIF", b""))
            return _without_orientation(exif)
        with Image.open(clip.path) as photo:
            return _without_orientation(photo.getexif())
    except (
        OSError,
        ValueError,
        TypeError,
        SyntaxError,
        struct.error,
        Image.DecompressionBombError,
    ):
        return b""


def _without_orientation(exif: Image.Exif) -> bytes:
    exif.pop(_ORIENTATION, None)
    return exif.tobytes() if exif else b""


def _as_heic(planes: Planes, spec: DeliverySpec, profile: bytes, exif: bytes) -> bytes:
    import pillow_heif

    signal = planes.signal
    mode = "RGBA" if signal.layout.alpha else "RGB"
    pixels = np.dstack([*planes.colours, *([] if planes.alpha is None else [planes.alpha])])
    if signal.layout.depth > 8:
        mode += f";{signal.layout.depth}"
    file = io.BytesIO()
    pillow_heif.encode(
        mode,
        planes.size,
        pixels.tobytes(),
        file,
        quality=round(spec.quality or 0),
        icc_profile=profile or None,
        exif=exif or None,
        color_primaries=signal.primaries,
        transfer_characteristics=signal.transfer,
        matrix_coefficients=colour.BT2020
        if signal.primaries == colour.BT2020
        else colour.SMPTE170M,
        full_range_flag=1,
        enc_params={"preset": "faster"},
    )
    return file.getvalue()


def _through_pillow(planes: Planes, spec: DeliverySpec, profile: bytes, exif: bytes) -> bytes:
    if spec.options:
        raise InputError(f"encode.options are not read for {spec.codec}; remove them")
    if spec.codec == "heic":
        return _as_heic(planes, spec, profile, exif)
    layers = [*planes.colours, *([] if planes.alpha is None else [planes.alpha])]
    image = Image.fromarray(np.dstack(layers) if len(layers) > 1 else layers[0])
    options: dict[str, Any] = {"icc_profile": profile} if profile else {}
    if spec.codec == "tiff":
        options["compression"] = "tiff_lzw"
    elif spec.quality is not None:
        options |= {
            "quality": round(spec.quality),
            "subsampling": 0,
            "lossless": spec.quality == 100,
        }
        options["exif"] = exif if len(exif) < 65000 else b""
    file = io.BytesIO()
    image.save(file, spec.codec, **options)
    return file.getvalue()


def _through_ffmpeg(planes: Planes, spec: DeliverySpec, clip: Clip, has_profile: bool) -> bytes:
    name = spec.packed_format
    frame = pack(planes).reformat(format=name)
    if has_profile or (not spec.signal.hdr and spec.signal.primaries <= 7):
        # Viewers disagree about video's gamma tag, and would shift the picture by obeying it.
        frame.color_primaries = frame.color_trc = colour.UNSPECIFIED
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(CODECS[spec.codec].encoder, "w"))
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, name
    encoder.time_base, encoder.thread_count = Fraction(1), 1
    encoder.color_range = colour.FULL_RANGE
    if spec.content != "preview" and clip.aspect != 1:
        encoder.sample_aspect_ratio = clip.aspect
    encoder.options = {
        "png": {"pred": "paeth", "compression_level": "3"},
        "tiff": {"compression_algo": "deflate"},
        "exr": {"compression": "zip16"},
    }[spec.codec] | spec.options
    open_encoder(encoder, spec)
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


def _chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
