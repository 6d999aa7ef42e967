"""The only door through which media is read: local files, known containers, bounded frames."""

from __future__ import annotations

import re
import stat
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.error import FFmpegError

from ....models.errors import InputError

MAX_SIDE = 16384
MAX_PIXELS = 150_000_000
SIZE_LIMIT = f"{MAX_SIDE} pixels a side and {MAX_PIXELS // 1_000_000} megapixels"

_VIDEO_DEMUXERS = (
    "mov,matroska,avi,mpegts,mpeg,mxf,ogg,flv,asf,nut,dv,ivf,rm,wtv,gxf,yuv4mpegpipe,gif,apng,"
    "h264,hevc,vvc,obu,av1,m4v,mpegvideo,mjpeg,dnxhd,vc1"
)
IMAGE_DEMUXERS = (
    "image2,png_pipe,jpeg_pipe,tiff_pipe,exr_pipe,webp_pipe,bmp_pipe,dpx_pipe,j2k_pipe,"
    "pgm_pipe,ppm_pipe,pam_pipe,pfm_pipe,hdr_pipe,qoi_pipe"
)

# FFmpeg chooses a demuxer by content, and some (hls, dash, concat, sdp) open whatever the file
# names. So only self-contained formats are let in, and no protocol but `file` behind them.
_CONFINED = {
    "protocol_whitelist": "file",
    "format_whitelist": f"{_VIDEO_DEMUXERS},{IMAGE_DEMUXERS}",
}
# PyAV 18 raises on a tag that is not UTF-8 unless told otherwise; 19 escapes it unasked.
_LENIENT: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__[:3] == "18." else {}
_JPEG = b"\xff\xd8\xff"
_PLAYLIST = re.compile(rb"#EXTM3U|ffconcat|<MPD|^v=0\s|^file\s")


def local_path(path: str | Path) -> Path:
    """`path` as an absolute name on disk. It is never read as an address or a protocol."""
    text = str(path)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a file name")
    if re.match(r"[A-Za-z][\w+.-]+://", text):
        raise InputError(f"{text} is an address; only local files are read and written")
    return Path(text).absolute()


def check_size(name: str, width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(f"{name} is {width}x{height}; the limit is {SIZE_LIMIT}")


def _seems_numbered(file: Path) -> bool:
    """Whether FFmpeg would take this one image's name for a sequence's."""
    if not re.search(r"%\d*d", str(file)):
        return False
    return file.suffix[1:].lower() in av.ContainerFormat("image2", "w").extensions


def read_head(path: str | Path) -> bytes:
    """The first bytes of an ordinary file, or one line on why there are none."""
    file = local_path(path)
    try:
        mode = file.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{path} is a folder; name a file, or a sequence like {path}/%04d.png")
        if not stat.S_ISREG(mode):
            raise InputError(f"{path} is not an ordinary file; to read a pipe, give - as the input")
        with file.open("rb") as source:
            head = source.read(512)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist; check the name") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    if not head:
        raise InputError(f"{path} is empty; copy it again from its source")
    return head


def _open(file: Path, demuxer: str | None) -> InputContainer:
    return av.open(
        f"file:{file}",
        "r",
        format=demuxer,
        options={"max_pixels": str(MAX_PIXELS)},
        container_options=_CONFINED | ({"pattern_type": "none"} if demuxer == "image2" else {}),
        **_LENIENT,
    )


def open_media(path: str | Path) -> InputContainer:
    """Open one file for reading, or say in one line why it cannot be."""
    file, head = local_path(path), read_head(path)
    try:
        try:
            return _open(file, "image2" if _seems_numbered(file) else None)
        except FFmpegError:
            if not head.startswith(_JPEG):
                raise
            # PyAV 19 has another demuxer for a JPEG with a gain map or a preview behind it.
            return _open(file, "jpeg_pipe")
    except FFmpegError as error:
        if _PLAYLIST.search(head):
            cause = "is a playlist, which could open other files or addresses; name the clip itself"
        elif head[4:8] == b"ftyp":
            cause = "has no readable index, so it was probably cut short; copy it again"
        else:
            cause = "is not a video or an image that can be read; try MP4, MOV, MKV, PNG or JPEG"
        raise InputError(f"{path} {cause}") from error
