"""The range's sound, as a file that any browser plays and as a waveform, made in the background."""

from __future__ import annotations

import logging
import tempfile
import threading
from pathlib import Path

import av
import numpy as np

from ....stages.action.sound import WAV
from ....stages.media.read.access import open_media
from ....stages.media.tracks.clock import make_clock
from ....stages.media.tracks.sound import Sound
from ...console import describe
from ...job.plan import Plan
from ...runner import GRACE_SECONDS

PEAKS_A_SECOND = 200


class Soundtrack:
    """Of the clip's first sound track."""

    def __init__(self, plan: Plan) -> None:
        self.state = "reading" if plan.clip.details.get("audio") else "none"
        """Later `ready`, or `none` if the sound cannot be read."""
        self.peaks = bytearray()
        """The loudest sample of each 1 / `PEAKS_A_SECOND`, with 255 for full scale."""
        self._folder = tempfile.TemporaryDirectory(prefix="focuspull-", ignore_cleanup_errors=True)
        self.file = Path(self._folder.name) / "sound.wav"
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, args=(plan,), name="sound", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(GRACE_SECONDS)
        self._folder.cleanup()

    def _work(self, plan: Plan) -> None:
        if self.state == "none":
            return
        try:
            self._read(plan)
            self.state = "ready" if self.peaks else "none"
        except Exception as error:
            self.state = "none"
            logging.getLogger("focuspull").warning("playback is silent: %s", describe(error))

    def _read(self, plan: Plan) -> None:
        clip, clock = plan.clip, make_clock(plan.clip, plan.start, plan.stop, WAV)
        options = {"rf64": "auto"}
        with open_media(clip.path) as source, av.open(self.file, "w", options=options) as wav:
            sound = Sound(source, source.streams.audio[0].index, wav, WAV, clip, clock, True, [])
            written, coding = 0, sound.stream.codec_context
            for _, packet in sound.packets():
                if self._closed.is_set():
                    return
                samples = np.frombuffer(bytes(packet), "<i2").reshape(-1, coding.channels)
                self._add_peaks(samples, written, coding.sample_rate)
                written += len(samples)
                wav.mux(packet)

    def _add_peaks(self, samples: np.ndarray, first: int, rate: int) -> None:
        places = np.arange(first, first + len(samples)) * PEAKS_A_SECOND // rate
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        levels = np.abs(samples.astype(np.int32)).max(axis=1)
        peaks = np.minimum(np.maximum.reduceat(levels, starts) >> 7, 255).tolist()
        if places[0] < len(self.peaks):
            peaks[0] = max(peaks[0], self.peaks.pop())
        self.peaks.extend(peaks)
