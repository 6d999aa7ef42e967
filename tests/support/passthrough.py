"""Runs the decode and encode stages with nothing, or a plain function, between them."""

import numpy as np

from focuspull.stages.decode import decode, display_size
from focuspull.stages.encode import EncodeSettings, Output, encode
from focuspull.stages.media.read.clip import probe
from focuspull.stages.record import THUMB_LINES


def rendered(clip, start=0, stop=None, change=lambda image: image, lines=None):
    for frame in decode(clip, start, stop, lines):
        frame.image = change(frame.picture.rgb())
        yield frame


def output_for(source, path, start=0, stop=None, content="picture", key="", **settings):
    clip = probe(str(source))
    stop = clip.frames if stop is None else stop
    return Output(
        clip, str(path), EncodeSettings(**settings), start, stop, content=content, key=key
    )


def transcode(source, path, change=lambda image: image, lines=None, **arguments):
    output = output_for(source, path, **arguments)
    for _ in encode(rendered(output.clip, output.resume_at, output.stop, change, lines), output):
        pass
    return path


def planes_of(frame):
    """Writable views of a planar frame's code values."""
    dtype = np.uint8 if frame.format.components[0].bits <= 8 else np.uint16
    dtype = np.float32 if "f32" in frame.format.name else dtype
    return [
        np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes
    ]


def frames_of(path):
    """Every frame as focuspull sees it, with its thumbnail."""
    return with_thumbs(probe(str(path)))


def with_thumbs(clip, start=0, stop=None):
    frames = list(decode(clip, start, stop))
    for frame in frames:
        frame.thumb = frame.picture.small(display_size(clip, THUMB_LINES))
    return frames
