"""OpenEXR files with layers, parts or other channels, of which FFmpeg reads only some kinds."""

from __future__ import annotations

import contextlib
import io
import re
import threading
from pathlib import Path
from typing import Any

import numpy as np

from .....models.errors import InputError, suggestion
from ..access import MAX_PIXELS, check_size
from .still import Still, as_planes

MAGIC = b"\x76\x2f\x31\x01"

_BEAUTY = re.compile(r"(^|\.)(combined|beauty|rgba?|colou?r|image)$", re.IGNORECASE)
_DISTANCE = re.compile(r"(^|\.)(z|depth)$|(^|\.)depth\.\w$", re.IGNORECASE)
_BT709 = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
_quiet = threading.Lock()


def split_channel(name: str) -> tuple[str, str]:
    """`shot.exr:Z` as the file and the channel. Any other name has no channel."""
    found = re.fullmatch(r"(.*\.exr):([^/\\]+)", name, re.IGNORECASE)
    return (found[1], found[2]) if found and not Path(name).is_file() else (name, "")


def is_plain(path: str) -> bool:
    """Whether the file is one picture and nothing else, in a form that FFmpeg reads."""
    parts = _parts(path, header_only=True)
    header = parts[0].header
    newer = header["compression"].value > 9  # Than DWAB.
    simple = set(_channels(parts)) in ({*"RGB"}, {*"RGBA"}, {"Y"})
    return len(parts) == 1 and simple and not newer and "chromaticities" not in header


def read(path: str, channel: str = "") -> Still:
    """The colour layer; or one channel as grey, which is 0 outside the data window."""
    headers = _parts(path, header_only=True)
    found = _channels(headers)
    names = [_named(path, channel, found)] if channel else _colour(path, found)
    for part in headers:
        if "deep" in str(part.header.get("type")):
            raise InputError(f"{path} holds deep data; flatten it first")
        for window in ("dataWindow", "displayWindow"):
            check_size(path, *_size(part.header[window]))
    samples = sum(int(np.prod(_size(headers[at].header["dataWindow"]))) for at, _ in found.values())
    if samples > 8 * MAX_PIXELS:
        raise InputError(f"{path} has {len(found)} channels, too many for its size; export fewer")
    parts = _parts(path, header_only=False)
    if len(parts) != len(headers):
        raise _damaged(path)
    header = headers[found[names[0]][0]].header
    channels = [_shown(parts[at], name) for at, name in map(found.__getitem__, names)]
    planes = as_planes(channels, 32, float(header["pixelAspectRatio"]))
    left_out = [] if channel else _others([name for name in found if name not in names])
    if not np.allclose(header.get("chromaticities", _BT709), _BT709, atol=1e-3):
        left_out.append("the chromaticities")
    return Still(planes, "exr", left_out=left_out)


def _parts(path: str, header_only: bool) -> list[Any]:
    import OpenEXR

    try:
        # It prints its warnings to standard output, which may be carrying the result.
        with Path(path).open("rb") as file, _quiet, contextlib.redirect_stdout(io.StringIO()):
            return OpenEXR.File(file, separate_channels=True, header_only=header_only).parts
    except (RuntimeError, ValueError, OSError) as error:
        raise _damaged(path) from error


def _damaged(path: str) -> InputError:
    return InputError(f"{path} is a damaged EXR; copy it again from its source")


def _channels(parts: list[Any]) -> dict[str, tuple[int, str]]:
    """By full name, each channel's part and its name there. A later part's name is its layer."""
    found: dict[str, tuple[int, str]] = {}
    for at, part in enumerate(parts):
        for channel in part.header["channels"]:
            name = channel.name
            layered = len(parts) > 1 and "." not in name and (len(name) == 1 or name in found)
            found[f"{part.name()}.{name}" if layered else name] = at, name
    return found


def _colour(path: str, found: dict[str, tuple[int, str]]) -> list[str]:
    """The channels that a viewer shows: unnamed ones, else the final pass, else the first."""
    layers: dict[str, dict[str, str]] = {}
    for name in found:
        layer, _, last = name.rpartition(".")
        letter = {"red": "r", "green": "g", "blue": "b", "alpha": "a"}.get(
            last.lower(), last.lower()
        )
        layers.setdefault(layer, {})[letter] = name
    order = sorted(
        layers, key=lambda one: (one != "", "Composite" not in one, not _BEAUTY.search(one))
    )
    for wanted in ("rgb", "y"):
        for own in map(layers.__getitem__, order):
            if own.keys() >= set(wanted) and not (wanted == "y" and "x" in own):
                return [own[letter] for letter in f"{wanted}a" if letter in own]
    example = next(filter(_DISTANCE.search, found), next(iter(found), "Z"))
    raise InputError(
        f"{path} has no colour layer, only {', '.join(list(found)[:8])}; "
        f"to use a channel as depth, write depth.source={path}:{example}"
    )


def _named(path: str, channel: str, found: dict[str, tuple[int, str]]) -> str:
    """The one channel that is called so, in full, without its layers, or by its layer alone."""
    whole = [name for name in found if name.lower() == channel.lower()]
    fitting = whole or [name for name in found if f".{channel}.".lower() in f".{name}.".lower()]
    if len(fitting) > 1:  # Normals and positions have a Z too.
        fitting = [name for name in fitting if "depth" in name.lower()] or fitting
    if len(fitting) != 1:
        count = "several channels" if fitting else "no channel"
        names = fitting or list(found)
        raise InputError(
            f"{path} has {count} called {channel}; "
            f"{suggestion(channel, names)}use one of {', '.join(names[:24])}"
        )
    return fitting[0]


def _others(names: list[str]) -> list[str]:
    distances = [name for name in names if _DISTANCE.search(name) and f"{name[:-1]}X" not in names]
    layers = {name.rpartition(".")[0] or name: None for name in names if name not in distances}
    words = [f"the channel {name} (depth.source=FILE.exr:{name} uses it)" for name in distances]
    return words + ([f"the layers or channels {', '.join(layers)}"] if layers else [])


def _size(window: tuple[np.ndarray, np.ndarray]) -> tuple[int, int]:
    (left, top), (right, bottom) = window
    return int(right) - int(left) + 1, int(bottom) - int(top) + 1


def _shown(part: Any, name: str) -> np.ndarray:
    """A channel over the display window, which its data may fall short of or overhang."""
    channel, data, display = (
        part.channels[name],
        *map(part.header.get, ("dataWindow", "displayWindow")),
    )
    width, height = _size(display)
    left, top = (int(own) - int(shown) for own, shown in zip(data[0], display[0], strict=True))
    pixels = channel.pixels[
        max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)
    ]
    shown = np.zeros((height, width), np.float32)
    shown[max(top, 0) :, max(left, 0) :][: pixels.shape[0], : pixels.shape[1]] = pixels
    return shown
