"""Small media files for tests, written and read back with PyAV."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from focuspull.stages.media.write.realtime import at_own_priority

SAMPLE_RATE = 48000


def scene(index, size=(96, 64)):
    """An (h, w, 3) uint8 picture: a fixed texture, and a bright square that moves with `index`."""
    width, height = size
    y, x = np.mgrid[:height, :width]
    picture = np.stack(
        [
            110 + 60 * np.sin(x / 3.1) * np.cos(y / 4.3),
            60 + 120 * y / height + 30 * np.sin((x + y) / 2.3),
            60 + 120 * x / width,
        ],
        axis=-1,
    )
    side = max(2, height // 4)
    left = (4 + 2 * index) % max(1, width - side)
    picture[height // 2 : height // 2 + side, left : left + side] = (235, 220, 60)
    return picture.astype(np.uint8)


def write_clip(
    path,
    frames=12,
    size=(96, 64),
    audio=False,
    *,
    rate=24,
    codec="libx264",
    pix_fmt="yuv420p",
    options=None,
    draw=scene,
    stamps=None,
    time_base=None,
    prepare=None,
    container_options=None,
):
    """Write a clip and return its path.

    `audio` is True (AAC), an encoder's name, or a list of names, one per track.
    `draw(index, size)` gives each frame, as RGB uint8 or as a finished `av.VideoFrame`.
    `stamps` are the frames' timestamps in `time_base`, for a variable rate or a late start.
    `prepare(container, video_stream)` may set tags or add streams, and return packets to mux.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    rate = Fraction(rate)
    time_base = time_base or 1 / rate
    stamps = list(stamps or (round(index / rate / time_base) for index in range(frames)))
    if options is None:
        options = {
            "libx264": {"crf": "12", "preset": "veryfast"},
            "libx265": {"preset": "ultrafast", "x265-params": "log-level=none"},
        }.get(codec, {})
    names = ["aac"] if audio is True else [audio] if isinstance(audio, str) else audio or []
    with av.open(f"file:{path}", "w", container_options=container_options) as container:
        video = container.add_stream(codec, rate, options, time_base=time_base)
        video.codec_context.width, video.codec_context.height = size
        video.codec_context.pix_fmt = pix_fmt
        tracks = [container.add_stream(name, SAMPLE_RATE, layout="stereo") for name in names]
        packets = list((prepare and prepare(container, video)) or [])
        at_own_priority(container.start_encoding)
        for index, stamp in enumerate(stamps):
            frame = draw(index, size)
            if isinstance(frame, np.ndarray):
                frame = av.VideoFrame.from_ndarray(frame, format="rgb24")
            frame.pts, frame.time_base = stamp, time_base
            packets += video.encode(frame)
        packets += video.encode(None)
        for packet in packets:
            if codec == "libx265" and len(stamps) < 3:
                packet.dts = packet.pts  # x265 leaves it unset when its delay is the whole clip.
            packet.duration = packet.duration or round(1 / rate / packet.time_base)
        begin, end = stamps[0] * time_base, stamps[-1] * time_base + 1 / rate
        for number, track in enumerate(tracks):
            packets += track.encode(_sweep(begin, end, number)) + track.encode(None)
        container.mux(sorted(packets, key=lambda p: (p.dts or 0) * p.time_base))
    return path


def _sweep(begin, end, number):
    """A rising tone, so that no stretch of the sound is like another."""
    time = np.arange(round((end - begin) * SAMPLE_RATE)) / SAMPLE_RATE
    wave = 12000 * np.sin(2 * np.pi * (200 * (number + 1) + 300 * time) * time)
    frame = av.AudioFrame.from_ndarray(
        np.repeat(wave.astype(np.int16), 2)[None], format="s16", layout="stereo"
    )
    frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
    frame.pts = round(begin * SAMPLE_RATE)
    return frame


def read_frames(path):
    """Every decoded `av.VideoFrame` of a file."""
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def read_rgb(path):
    """Every frame of a file as (n, h, w, 3) uint8."""
    return np.stack([frame.to_ndarray(format="rgb24") for frame in read_frames(path)])


def read_sound(path, track=0):
    """The time of a track's first sample, and its left channel as float32 at 48 kHz."""
    resampler = av.AudioResampler("fltp", "stereo", SAMPLE_RATE)
    with av.open(f"file:{path}") as container:
        frames = list(container.decode(audio=track))
    parts = [out.to_ndarray()[0] for frame in [*frames, None] for out in resampler.resample(frame)]
    return frames[0].time, np.concatenate(parts)
