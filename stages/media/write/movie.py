"""The finished file: coded frames at their times, with all that the source had beside them."""

from __future__ import annotations

import heapq
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer
from av.error import FFmpegError
from av.stream import Stream

from .. import quicktime
from ..pipes import Pipe, Sink
from ..read import header, tags
from ..read.access import open_media
from ..read.clip import Clip
from ..read.decoder import main_stream
from ..tracks import matroska, metadata
from ..tracks import source as tracks
from ..tracks.clock import make_clock
from ..tracks.sound import Sound
from ..tracks.subtitles import Subtitles
from .delivery import DeliverySpec
from .encoder import CodedFrame, Encoder

_MPEG2_SHAPES = (4 / 3, 16 / 9, 2.21)


class Movie:
    """Write every frame in coding order, then call `finish`. Use it in a `with`."""

    def __init__(
        self, target: Path | Sink, clip: Clip, spec: DeliverySpec, start: int, stop: int,
        size: tuple[int, int],
    ) -> None:  # fmt: skip
        assert spec.container is not None
        self._clip, self._plan, self._format, self._start = clip, spec, spec.container, start
        self._seekable = isinstance(target, Path) or target.seekable()
        self._clock = make_clock(clip, start, stop, self._format)
        self._target, self._written = target, 0
        self._others: list[Iterator[tuple[Fraction, av.Packet]]] = []
        self._refused: list[float] = []
        self.notices: list[str] = []
        self._file = av.open(
            f"file:{target}" if isinstance(target, Path) else target, "w", format=self._format.muxer
        )
        with ExitStack() as stack:
            self._cleanup = stack
            self._cleanup.callback(tracks.abandon, self._file)
            self.encoder = Encoder(self._file, spec, clip, size)
            self._video = self.encoder.stream
            self._video.time_base = self._clock.time_base
            self._delay = self.encoder.delay
            if clip.kind == "video" and spec.content != "disparity":
                self._carry_over(self._cleanup.enter_context(open_media(clip.path)))
            self._reshape = self._prepare_shape(size)
            if isinstance(target, Pipe):
                target.edit_head = self._reshape
            self._log_name = clip.log_name if spec.content == "picture" and self._quicktime else b""
            if self._log_name:
                self._pad_title(quicktime.padding(self._log_name))
            self._name_losses()
            self._file.container_options.update(self._muxer_options(target))
            self._file.start_encoding()
            assert self._video.time_base is not None
            self._base = Fraction(self._video.time_base)
            self._ticks = self._clock.in_base(self._base)
            self._queue = heapq.merge(*self._others, key=lambda timed: timed[0])
            self._next = None
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Movie:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def write(self, coded: CodedFrame) -> None:
        ticks, place = self._ticks, coded.number - self._start
        # Decoding times are the showing times, late by the reordering depth. Taken from the whole
        # clip like this, they rise smoothly across the joins between pieces.
        turn = self._written - self._delay
        packet = coded.packet()
        packet.stream, packet.time_base = self._video, self._base
        packet.pts, packet.duration = int(ticks[place]), int(ticks[place + 1] - ticks[place])
        packet.dts = dts = int(ticks[turn] if turn >= 0 else ticks[0] - self._lead(-turn))
        if self._quicktime and self._written == len(ticks) - 2:
            packet.duration = int(ticks[-1] - ticks[-2])
        self._write_others(dts * self._base)
        self._file.mux(packet)
        self._written += 1

    def finish(self) -> None:
        if self._written != len(self._ticks) - 1:
            raise RuntimeError(f"{self._written} of {len(self._ticks) - 1} frames were encoded")
        self._write_others(None)
        self._file.close()
        if self._refused:
            logging.getLogger("focuspull").warning(
                f"{self._clip.path} is damaged: {len(self._refused)} packets of sound or subtitles "
                f"are left out, the first at {self._refused[0]:.2f} s"
            )
        if self._reshape and isinstance(self._target, Path):
            with self._target.open("rb+") as file:
                head = self._reshape(file.read(matroska.HEAD_BYTES))
                file.seek(0)
                file.write(head)
        if self._log_name and isinstance(self._target, Path):
            quicktime.add_log_name(self._target, self._log_name)

    def _pad_title(self, padding: str) -> None:
        """Make room in the header for what FFmpeg cannot write there."""
        self._video.metadata["title"] = self._video.metadata.get("title", "") + padding

    def _prepare_shape(self, size: tuple[int, int]) -> Callable[[bytes], bytes] | None:
        """For non-square pixels in Matroska, the edit that its header will need."""
        aspect = Fraction(self.encoder.context.sample_aspect_ratio or 1)
        if aspect == 1 or not self._matroska:
            return None
        self._pad_title(matroska.PADDING)
        self._file.container_options["write_crc32"] = "0"
        one_eye = matroska.EYE_SHAPES.get(self._video.metadata.get("stereo_mode", ""), 1)
        shape = (aspect * Fraction(*size) * one_eye).limit_denominator(1 << 20)
        return lambda head: matroska.with_shape(head, shape)

    def _lead(self, frames: int) -> int:
        """How early the first frames are decoded: by as long as the last ones are shown, because
        QuickTime takes a track's length from the sum of its decoding steps."""
        ticks = self._ticks
        if self._delay < len(ticks) - 1:
            return int(ticks[-2] - ticks[-2 - frames])
        return frames * int(ticks[1] - ticks[0])

    def _write_others(self, until: Fraction | None) -> None:
        while timed := self._next or next(self._queue, None):
            self._next = timed
            if until is not None and timed[0] > until:
                return
            try:
                self._file.mux(timed[1])
            except FFmpegError as error:
                if isinstance(error, OSError):
                    raise
                self._refused.append(float(timed[0]))
            self._next = None

    def _carry_over(self, source: InputContainer) -> None:
        picture = main_stream(source, self._clip.path)
        for stream in source.streams:
            if stream.index != picture.index and self._plan.content != "matte":
                self._add_track(stream)
        if self._format.muxer == "gif":
            return
        holds, clock = self._format.holds.split(), self._clock
        self._file.metadata.update(metadata.lasting(source.metadata))
        self._video.metadata.update(metadata.lasting(picture.metadata))
        if made := source.metadata.get("modification_date"):  # MXF's name for it.
            self._file.metadata.setdefault("creation_time", made)
        found = {
            "creation_time": self._file.metadata.get("creation_time"),
            "timecode": (code := self._clip.timecode),
            "chapters": (
                chapters := metadata.chapters(source, clock.shift, clock.begin, clock.end)
            ),
        }
        if code and "timecode" in holds:
            elapsed = round(self._clip.times[self._start] * self._clip.rate)
            later = str(code.advanced(elapsed, self._clip.rate))
            (self._video if self._quicktime else self._file).metadata["timecode"] = later
        if chapters and "chapters" in holds:
            self._file.set_chapters(chapters)
        for name, value in found.items():
            if value and name not in holds:
                self._dropped(name.replace("_", " "))

    def _add_track(self, stream: Stream) -> None:
        known = stream.codec_context is not None
        if isinstance(stream, av.AudioStream):
            sound = stream.codec_context
            known = known and bool(self._format.audio and sound.sample_rate and sound.channels)
        if known and stream.type in ("audio", "subtitle"):
            # Each track reads the file for itself, so that none waits in memory for another.
            source = self._cleanup.enter_context(open_media(self._clip.path))
            track = (Sound if stream.type == "audio" else Subtitles)(
                source, stream.index, self._file, self._format, self._clip, self._clock,
                self._seekable, self.notices,
            )  # fmt: skip
            self._others.append(track.packets())
        elif stream.type == "attachment" and "attachments" in self._format.holds:
            self._file.add_stream_from_template(stream)
        elif stream.type != "data" or not self._is_rebuilt(stream):
            handler = stream.metadata.get("handler_name", "").strip()
            self._dropped(header.label(stream) + (f" {handler!r}" if handler else ""))

    @staticmethod
    def _is_rebuilt(stream: Stream) -> bool:
        """QuickTime keeps timecode and chapters in tracks, which its muxer makes anew."""
        chapter_text = stream.name == "bin_data" and "SubtitleHandler" in stream.metadata.values()
        return "timecode" in stream.metadata or chapter_text

    def _name_losses(self) -> None:
        clip, spec = self._clip, self._plan
        if spec.content != "picture":
            self.notices.clear()
            return
        stereo = self._matroska and "stereo_mode" in self._video.metadata
        for name in (*clip.left_out, *tags.extras(clip.side_data, "STEREO3D" if stereo else "")):
            self._dropped(name)
        if "STEREO3D" in clip.side_data:
            self.notices.append("both eyes are rendered as one picture, so their blur may differ")
        shape = clip.aspect * clip.width / clip.height
        unnamed = spec.codec == "mpeg2" and all(abs(shape / s - 1) > 0.03 for s in _MPEG2_SHAPES)
        if clip.aspect != 1 and (unnamed or (self._format.muxer, spec.codec) == ("avi", "ffv1")):
            self._dropped("the pixel aspect")
        if clip.log_name and not self._log_name:
            self._dropped("the tag that names its log curve, which .mov and .mp4 keep")
        if "ICC_PROFILE" in clip.side_data:
            self._dropped("the ICC profile")
        if (
            spec.signal.hdr
            and tags.hdr10_levels(clip.side_data)
            and spec.codec not in ("h264", "hevc")
        ):
            self._dropped("HDR10 mastering metadata, which hevc keeps")

    def _dropped(self, what: str) -> None:
        self.notices.append(f"not carried over to the output: {what}")

    @property
    def _matroska(self) -> bool:
        return self._format.muxer in ("matroska", "webm")

    @property
    def _quicktime(self) -> bool:
        return self._format.muxer in ("mp4", "mov")

    def _muxer_options(self, target: object) -> dict[str, str]:
        muxer = self._format.muxer
        if self._quicktime:
            flags = "+write_colr" + ("+faststart" if isinstance(target, Path) else "")
            if any("." in key for key in self._file.metadata):  # A phone's own tags.
                flags += "+use_metadata_tags"
            # Edit lists are written in the movie's time scale, so it must hit frames and samples.
            scale = self._clock.time_base.denominator
            for stream in self._file.streams.audio:
                if (both := math.lcm(scale, stream.codec_context.sample_rate)) <= 1_000_000:
                    scale = both
            return {"movflags": flags, "movie_timescale": str(max(scale, 1000 // scale * scale))}
        if muxer == "mpegts":
            return {"mpegts_copyts": "1"}
        if muxer in ("matroska", "webm", "avi"):
            return {"avoid_negative_ts": "disabled"}
        return {}
