"""A range's sound as plain samples on the picture's clock, and the voice in it."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import av
import numpy as np
from av.error import FFmpegError

from ...models.action.voice import BANDS, SAMPLE_RATE, listen
from ..media.formats import Container
from ..media.pipes import Sink
from ..media.read.access import open_media
from ..media.read.clip import Clip
from ..media.tracks.clock import make_clock
from ..media.tracks.sound import Sound
from ..media.tracks.source import abandon

WAV = Container("wav", "", audio_encoders=("pcm_s16le", "pcm_s16le"), timed=False)
"""It has no timestamps, so `Sound` starts it on the range's first frame and fills its gaps."""

MOST_TRACKS = 8


def hear(clip: Clip, start: int, stop: int, ticks: int) -> tuple[np.ndarray, np.ndarray]:
    """`listen`, to every track: a camera may give each microphone its own."""
    speech, power = np.zeros(ticks, np.float32), np.zeros((ticks, BANDS), np.float32)
    for track in range(min(len(clip.details.get("audio") or ()), MOST_TRACKS)):
        heard = listen(_samples(clip, track, start, stop), ticks)
        speech, power = np.maximum(speech, heard[0]), power + heard[1]
    return speech, power


def _samples(clip: Clip, track: int, start: int, stop: int) -> Iterator[np.ndarray]:
    wav = av.open(Sink(False), "w", format="wav")
    try:
        with open_media(clip.path) as source:
            stream, clock = source.streams.audio[track], make_clock(clip, start, stop, WAV)
            if stream.codec_context is None or not stream.codec_context.channels:
                return  # FFmpeg has no decoder for it, as for a phone's spatial sound.
            sound = Sound(source, stream.index, wav, WAV, clip, clock, True, [])
            coding, resampler = (
                sound.stream.codec_context,
                av.AudioResampler("fltp", rate=SAMPLE_RATE),
            )
            for _, packet in sound.packets():
                samples = np.frombuffer(bytes(packet), "<i2")[None]
                frame = av.AudioFrame.from_ndarray(samples, "s16", coding.layout.name)
                frame.sample_rate = coding.sample_rate
                yield from (part.to_ndarray() for part in resampler.resample(frame))
    except (FFmpegError, ValueError) as error:
        logging.getLogger("focuspull").warning(
            "sound track %d cannot be read to its end (%s), so the picture decides",
            track + 1,
            error,
        )
    finally:
        abandon(wav)
