"""HEIC and AVIF photos. FFmpeg gives their tiles, alpha and gain maps as separate streams."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from .....models.errors import InputError
from ...pixels import colour
from ..access import check_size
from .still import Still, as_planes, others

_FAULTS = (ValueError, EOFError, SyntaxError, RuntimeError, OSError, Image.DecompressionBombError)
_AUXILIARY = {"gainmap": "the HDR gain map", "matte": "the mattes", "depth": "the depth map"}


def brands(head: bytes) -> set[bytes]:
    """The kinds of file that an MP4-like file says it is."""
    end = min(int.from_bytes(head[:4]), len(head)) if head[4:8] == b"ftyp" else 0
    return {head[at : at + 4] for at in range(8, end, 4)}


def kind(head: bytes) -> str | None:
    """heic or avif, for a photo. One that moves is a video like any other."""
    found = brands(head)
    if found & {b"avis", b"msf1"} and head[8:12] not in (b"heic", b"heix"):
        return None
    return "avif" if b"avif" in found else "heic" if b"mif1" in found else None


def read_heic(path: str, head: bytes) -> Still:
    import pillow_heif

    try:
        with Path(path).open("rb") as file:
            photo = pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
        check_size(path, *photo.size)
        pixels = np.atleast_3d(np.asarray(photo))
    except InputError:
        raise
    except _FAULTS as error:
        raise _unreadable(path, error) from error
    info = photo.info
    depth = next(bits for bits in (8, 10, 12, 16) if info["bit_depth"] <= bits)
    across, down = info.get("pixel_aspect_ratio") or (1, 1)
    tags = info.get("nclx_profile", {})
    planes = as_planes(
        list(np.moveaxis(pixels, 2, 0)),
        depth,
        across / down if across and down else 1.0,
        tags.get("color_primaries", colour.BT709),
        tags.get("transfer_characteristics", colour.SRGB),
    )
    layers = " ".join(info["aux"]) + " depth" * bool(info["depth_images"])
    layers += " gainmap" * (b"tmap" in brands(head))
    left_out = [name for word, name in _AUXILIARY.items() if word in layers]
    left_out += others(len(photo) - 1, "picture")
    return Still(planes, "heic", _side_data(info), left_out)


def read_avif(path: str, head: bytes) -> Still:
    """At 8 bits, which is all that Pillow gives."""
    try:
        with Image.open(path, formats=["AVIF"]) as photo:
            check_size(path, *photo.size)
            upright = ImageOps.exif_transpose(photo)
            pixels = np.atleast_3d(np.asarray(upright))
    except InputError:
        raise
    except _FAULTS as error:
        raise _unreadable(path, error) from error
    planes = as_planes(list(np.moveaxis(pixels, 2, 0)), 8)
    left_out = ["the HDR gain map"] if b"tmap" in brands(head) else []
    return Still(planes, "avif", _side_data(upright.info), left_out)


def _side_data(info: dict) -> dict[str, bytes]:
    found = {"ICC_PROFILE": info.get("icc_profile"), "EXIF": info.get("exif")}
    return {name: data for name, data in found.items() if data}


def _unreadable(path: str, error: Exception) -> InputError:
    cause = " ".join(str(error).split())
    return InputError(f"{path} cannot be decoded ({cause}); copy it again, or export it as JPEG")
