"""The codecs and containers that can be written, as tables."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import product

from .pixels.colour import PixelFormat

_420, _422, _440, _444 = (1, 1), (1, 0), (0, 1), (0, 0)


def _yuv(
    depths: tuple[int, ...], *shifts: tuple[int, int], alpha: bool = False
) -> list[PixelFormat]:
    return [PixelFormat("yuv", depth, shift, alpha) for depth, shift in product(depths, shifts)]


def _rgb(*depths: int) -> list[PixelFormat]:
    return [
        PixelFormat("rgb", depth, alpha=alpha) for depth, alpha in product(depths, (False, True))
    ]


def _grey(*depths: int) -> list[PixelFormat]:
    return [PixelFormat("grey", depth) for depth in depths]


@dataclass(frozen=True)
class Codec:
    encoder: str
    layouts: list[PixelFormat]
    quality: tuple[float, float, float] | None = None
    """Best, default and worst."""
    presets: dict[str, str] = field(default_factory=dict)
    """From the user's word to the encoder's."""
    hdr: bool = True
    """Whether players will learn from it that a picture is HLG or PQ."""
    interlaces: bool = False
    even: bool = False
    """Whether subsampled chroma needs even sides."""


_SPEEDS = "ultrafast superfast veryfast faster fast medium slow slower veryslow"


def _speeds(values: str) -> dict[str, str]:
    return dict(zip(_SPEEDS.split(), values.split(), strict=True))


VIDEO_CODECS = {
    "h264": Codec(
        "libx264",
        _yuv((8, 10), _420, _422, _444),
        (0, 16, 51),
        _speeds(_SPEEDS),
        interlaces=True,
        even=True,
    ),
    "hevc": Codec(
        "libx265", _yuv((8, 10, 12), _420, _422, _444), (0, 14, 51), _speeds(_SPEEDS), even=True
    ),
    "av1": Codec("libsvtav1", _yuv((8, 10), _420), (1, 18, 63), _speeds("12 11 10 9 8 7 5 4 2")),
    "vp9": Codec(
        "libvpx-vp9",
        _yuv((8,), _420, _422, _444) + _yuv((8,), _420, alpha=True),
        (0, 15, 63),
        _speeds("8 6 5 4 3 2 1 1 0"),
    ),
    "prores": Codec(
        "prores_aw",
        _yuv((10,), _422, _444) + _yuv((10,), _444, alpha=True),
        presets={"proxy": "0", "lt": "1", "standard": "2", "hq": "3", "4444": "4", "xq": "5"},
        interlaces=True,
        even=True,
    ),
    "dnxhr": Codec(
        "dnxhd",
        _yuv((8, 10), _422) + _yuv((10,), _444),
        presets={name: f"dnxhr_{name}" for name in ("lb", "sq", "hq", "hqx", "444")},
        even=True,
    ),
    "ffv1": Codec(
        "ffv1",
        _yuv((8, 10, 12, 16), _420, _422, _444)
        + _yuv((8, 10, 12), _440)
        + _yuv((8, 10, 16), _420, _422, _444, alpha=True)
        + _yuv((12,), _422, _444, alpha=True)
        + _rgb(8, 10, 12, 16)
        + _grey(8, 10, 12, 16),
        interlaces=True,
    ),
    "mjpeg": Codec("mjpeg", _yuv((8,), _420, _422, _444), (1, 2, 31), hdr=False),
    "mpeg2": Codec(
        "mpeg2video", _yuv((8,), _420, _422), (1, 2, 31), hdr=False, interlaces=True, even=True
    ),
    "gif": Codec("gif", _rgb(8), hdr=False),
}

IMAGE_CODECS = {
    "png": Codec("png", _rgb(8, 16) + _grey(8, 16)),
    "jpeg": Codec("", [PixelFormat("rgb", 8), PixelFormat("grey", 8)], (100, 96, 1), hdr=False),
    "tiff": Codec("tiff", _rgb(8, 16) + _grey(8, 16), hdr=False),
    "exr": Codec("exr", _rgb(32) + _grey(32)),
    "webp": Codec("", _rgb(8), (100, 96, 1), hdr=False),
    "heic": Codec("", _rgb(8, 10), (100, 80, 1)),
    "bmp": Codec("", [PixelFormat("rgb", 8)], hdr=False),
}

CODECS = VIDEO_CODECS | IMAGE_CODECS

ALIASES = {
    **dict.fromkeys(("avc", "x264", "libx264", "h.264"), "h264"),
    **dict.fromkeys(("h265", "x265", "libx265", "h.265"), "hevc"),
    **{"dnxhd": "dnxhr", "mpeg2video": "mpeg2", "jpg": "jpeg", "tif": "tiff"},
    **{"prores_ks": "prores", "libvpx-vp9": "vp9", "libsvtav1": "av1"},
}

# The presets of ProRes and DNxHR are profiles, each with its own pixel formats.
PROFILE_LAYOUTS = {
    "prores": {
        **{name: _yuv((10,), _422) for name in ("hq", "standard", "lt", "proxy")},
        **{name: _yuv((10,), _444) + _yuv((10,), _444, alpha=True) for name in ("4444", "xq")},
    },
    "dnxhr": {
        **{name: _yuv((8,), _422) for name in ("hq", "sq", "lb")},
        "hqx": _yuv((10,), _422),
        "444": _yuv((10,), _444),
    },
}


@dataclass(frozen=True)
class Container:
    muxer: str
    codecs: str
    """The video codecs it holds; `auto` starts from the first."""
    audio: str = ""
    """A pattern for the audio codecs that are copied into it."""
    audio_encoders: tuple[str, str] = ("", "")
    """What other audio becomes: if it was lossy, and if it was lossless."""
    subtitles: str = ""
    """What text subtitles become when they cannot be copied."""
    holds: str = ""
    """Which of timecode, chapters, creation_time and attachments it has a place for."""
    timed: bool = True
    """False if it has no timestamps, only a frame rate."""
    progressive: str = ""
    """The codecs that its muxer marks as progressive, even when they are not."""

    def interlaces(self, codec: str) -> bool:
        return CODECS[codec].interlaces and codec not in self.progressive.split()


_MP4 = Container(
    "mp4",
    "h264 hevc av1 vp9 mpeg2 mjpeg ffv1",
    r"aac|mp3|e?ac3|alac|flac|opus|pcm_s(16|24|32)[lb]e",
    ("aac", "aac"),
    "mov_text",
    "timecode chapters creation_time",
)
_TRANSPORT = Container("mpegts", "h264 hevc mpeg2", r"aac|mp[23]|e?ac3|dts|opus", ("ac3", "ac3"))
_PROGRAM = Container("vob", "mpeg2", r"mp[23]|ac3", ("ac3", "ac3"))

CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": Container(
        "mov",
        "h264 hevc prores dnxhr mpeg2 mjpeg png",
        r"aac|mp3|e?ac3|alac|pcm_([sf]\d+[lb]e|u8|alaw|mulaw)",
        ("pcm_s24le", "pcm_s24le"),
        "mov_text",
        "timecode chapters creation_time",
    ),
    ".mkv": Container(
        "matroska",
        "h264 hevc av1 vp9 prores mpeg2 mjpeg ffv1",
        r".*",
        ("flac", "flac"),
        "ass",
        "timecode chapters creation_time attachments",
    ),
    ".webm": Container(
        "webm",
        "vp9 av1",
        r"opus|vorbis",
        ("libopus", "libopus"),
        "webvtt",
        "timecode chapters creation_time",
    ),
    ".avi": Container(
        "avi",
        "h264 mjpeg mpeg2 ffv1",
        r"aac|mp[23]|ac3|pcm_(s(16|24|32)le|u8|alaw|mulaw)",
        ("pcm_s16le", "pcm_s24le"),
        timed=False,
    ),
    ".mxf": Container(
        "mxf",
        "dnxhr prores mpeg2 h264",
        r"pcm_s(16|24)le",
        ("pcm_s24le", "pcm_s24le"),
        holds="timecode creation_time",
        timed=False,
        progressive="prores",
    ),
    ".mts": _TRANSPORT,
    ".m2ts": _TRANSPORT,
    ".ts": _TRANSPORT,
    ".mpg": _PROGRAM,
    ".mpeg": _PROGRAM,
    ".gif": Container("gif", "gif"),
}

IMAGE_SUFFIXES = {
    **{f".{name}": name for name in IMAGE_CODECS},
    ".jpg": "jpeg",
    ".tif": "tiff",
    ".heif": "heic",
}

STAND_IN_SUFFIXES = {".hif": ".heic", ".avif": ".png", ".mpo": ".jpg"}
"""What a photo becomes, unless told, when its own kind cannot be written."""
