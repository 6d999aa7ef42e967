"""Which reader an image file needs, and what FFmpeg passes over in those left to it."""

from __future__ import annotations

import struct

from PIL import JpegImagePlugin, TiffImagePlugin

from .....models.errors import InputError
from ..access import open_media, read_head
from . import exr, heif
from .still import Still, others

_SUBFILE_TYPE, _DNG_VERSION = 254, 50706
_JPEG_EXTRAS = {
    "the HDR gain map": (b"hdrgm:", b"HDRGainMap", b"iso:ts:21496"),
    "the motion photo's video": (b'MotionPhoto="1"', b'MicroVideo="1"', b"MotionPhoto>1"),
    "the depth map": (b"GDepth:", b'Semantic="Depth"'),
    "360° metadata": (b"GPano:",),
}
_FAULTS = (OSError, SyntaxError, ValueError, TypeError, EOFError, KeyError, struct.error)


def read_still(path: str, channel: str = "") -> Still | None:
    """The picture, if it is of a kind that FFmpeg would not show as a viewer does."""
    head = read_head(path)
    if head.startswith(exr.MAGIC):
        return exr.read(path, channel) if channel or not exr.is_plain(path) else None
    if channel:
        raise InputError(
            f"{path} is not an EXR, so it has no channel {channel}; name the file alone"
        )
    if head[8:16] == b"WEBPVP8X" and b"ANIM" in head:
        raise InputError(f"{path} is an animated WebP, which cannot be read; export it as MP4")
    if b"crx " in heif.brands(head):
        raise _raw(path)
    if (kind := heif.kind(head)) == "avif":
        return _avif(path, head)
    return heif.read_heic(path, head) if kind else None


def _avif(path: str, head: bytes) -> Still | None:
    """One coded picture is FFmpeg's, which keeps its bits. Tiles or alpha are Pillow's."""
    with open_media(path) as container:
        formats = [stream.codec_context.format for stream in container.streams.video]
    if len(formats) == 1:
        return None
    if formats and formats[0] and formats[0].components[0].bits > 8:
        raise InputError(
            f"{path} is an AVIF of several parts and more than 8 bits, which cannot be read; "
            "export it as HEIC, PNG or TIFF"
        )
    return heif.read_avif(path, head)


def passed_over(path: str, codec: str) -> list[str]:
    """The other pictures of a JPEG or a TIFF, of which FFmpeg reads the first."""
    look = {"mjpeg": _in_jpeg, "tiff": _in_tiff}.get(codec)
    try:
        return look(path) if look else []
    except InputError:
        raise
    except _FAULTS:  # The picture itself has decoded, so a broken note beside it is no matter.
        return []


def _in_tiff(path: str) -> list[str]:
    with TiffImagePlugin.TiffImageFile(path) as tiff:
        if _DNG_VERSION in tiff.tag_v2 or tiff.tag_v2.get(_SUBFILE_TYPE, 0) & 1:  # A thumbnail.
            raise _raw(path)
        return others(tiff.n_frames - 1, "page")


def _raw(path: str) -> InputError:
    return InputError(f"{path} is a camera's raw file; develop it to TIFF or JPEG first")


def _in_jpeg(path: str) -> list[str]:
    with JpegImagePlugin.JpegImageFile(path) as photo:
        notes = b"".join(body for _, body in photo.applist)
        entries = (photo._getmp() or {}).get(0xB002, [])[1:]
        entries = [one for one in entries if "Thumbnail" not in one["Attribute"]["MPType"]]
        with open(path, "rb") as file:  # Apple marks its gain map in that picture's own header.
            for entry in entries[:8]:
                file.seek(photo.info["mpoffset"] + entry["DataOffset"])
                notes += file.read(4096)
    found = [name for name, signs in _JPEG_EXTRAS.items() if any(sign in notes for sign in signs)]
    named = len({"the HDR gain map", "the depth map"} & set(found))
    return found + others(len(entries) - named, "picture")
