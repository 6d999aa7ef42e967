"""Turns a delivery spec into a running video encoder."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from fractions import Fraction
from typing import NamedTuple

import av
from av.codec.context import Flags
from av.container import OutputContainer
from av.error import FFmpegError
from av.filter import Graph

from ....models.errors import InputError, suggestion
from ....models.runtime.threads import cores
from ..formats import CODECS
from ..pixels import colour
from ..read import tags
from ..read.clip import Clip
from .delivery import DeliverySpec
from .gpu_encoders import QP_TO_LAMBDA, gpu_format, gpu_options
from .realtime import at_own_priority

_ALPHA_LAYER = "matroska_block_additional"
_ALPHA_LAYER_TYPE = 15
_FIELD_ORDERS = {"": 1, "tff": 4, "bff": 5}


class GpuEncoderFailed(OSError):
    def __init__(self, name: str, error: FFmpegError) -> None:
        self.cause = error.strerror
        super().__init__(
            f"{name} failed ({self.cause}); run the same command again, "
            "or set encode.hardware=false"
        )


class CodedFrame(NamedTuple):
    """One coded frame, free of any container."""

    number: int
    key: bool
    data: bytes
    alpha: bytes = b""
    """VP9 codes alpha beside the picture."""

    def packet(self) -> av.Packet:
        packet = av.Packet(len(self.data))  # Sized, not wrapped, so that FFmpeg pads it.
        packet.update(self.data)
        packet.is_keyframe = self.key
        if self.alpha:
            layer = av.packet.PacketSideData(_ALPHA_LAYER_TYPE, len(self.alpha))  # type: ignore[call-arg]
            layer.update(self.alpha)
            packet.set_sidedata(layer)
        return packet


class Encoder:
    """Adds the video stream to `container` and opens it.

    Frames are numbered, not timed: the movie gives each its time. So coded frames can be stored
    and joined later under a fresh encoder's header.
    """

    def __init__(
        self, container: OutputContainer, spec: DeliverySpec, clip: Clip, size: tuple[int, int]
    ) -> None:
        signal = spec.signal
        os.environ.setdefault("SVT_LOG", "1")
        self.rate = clip.rate if spec.codec != "mpeg2" else _mpeg2_rate(clip.rate)
        name = spec.hardware or CODECS[spec.codec].encoder
        odd = size[0] % 2 and not any(signal.layout.shift)
        if name == "prores_aw" and (odd or signal.layout.alpha):
            name = "prores_ks"  # Four times slower, but it takes any width, and alpha reaches 1.
        stream = container.add_stream(name, self.rate)
        assert isinstance(stream, av.VideoStream)
        self.stream, self.context = stream, stream.codec_context
        context = self.context
        context.width, context.height = size
        context.time_base = 1 / self.rate
        context.pix_fmt = gpu_format(spec) if spec.hardware else _coded_format(spec)
        context.colorspace, context.color_primaries = signal.matrix, signal.primaries
        context.color_trc = signal.transfer
        context.color_range = colour.FULL_RANGE if signal.full_range else colour.LIMITED_RANGE
        aspect = Fraction(1) if spec.content == "preview" else clip.aspect
        context.sample_aspect_ratio = aspect
        context.field_order = _FIELD_ORDERS[signal.fields]
        context.thread_type, context.thread_count = "AUTO", min(cores(), 16)
        if signal.fields and CODECS[spec.codec].interlaces:
            context.flags |= Flags.interlaced_dct
            if spec.codec in ("h264", "mpeg2"):
                context.flags |= Flags.interlaced_me
        if spec.codec == "hevc" and container.format.name in ("mp4", "mov"):
            context.codec_tag = "hvc1"  # Apple's players refuse the default, hev1.
        ours = gpu_options(spec) if spec.hardware else _options(spec, clip, size)
        context.options = _merge(ours, spec.options)
        open_encoder(context, spec)
        self._filters = _filters(spec, size, aspect, 1 / self.rate)
        self._first: int | None = None
        self._hardware = spec.hardware

    @property
    def header(self) -> bytes:
        return self.context.extradata or b""

    @property
    def delay(self) -> int:
        """The most frames by which one is coded ahead of its turn. x265 does not tell."""
        return 2 if self.context.name == "libx265" else self.context.reorder_depth

    def encode(self, index: int, frame: av.VideoFrame) -> Iterator[CodedFrame]:
        """Frames must come in order, with none left out."""
        if self._first is None:
            self._first = index
        frame.pts, frame.time_base = index - self._first, self.context.time_base
        if self._filters:
            self._filters.push(frame)
            frame = self._filters.vpull()
            frame.time_base = self.context.time_base
        yield from self._coded(frame)

    def drain(self) -> Iterator[CodedFrame]:
        yield from self._coded(None)

    def _coded(self, frame: av.VideoFrame | None) -> Iterator[CodedFrame]:
        try:
            packets = self.context.encode(frame)
        except FFmpegError as error:
            if self._hardware:
                raise GpuEncoderFailed(self._hardware, error) from error
            raise
        for packet in packets:
            if packet.size:
                assert packet.pts is not None and self._first is not None
                layered = packet.has_sidedata(_ALPHA_LAYER)
                alpha = bytes(packet.get_sidedata(_ALPHA_LAYER)) if layered else b""
                yield CodedFrame(self._first + packet.pts, packet.is_keyframe, bytes(packet), alpha)


def open_encoder(context: av.VideoCodecContext, spec: DeliverySpec) -> None:
    """Open it, and refuse any option of the user's that it does not take."""
    try:
        # PyAV 19 warns of an unread option, which is an error of our own below.
        with warnings.catch_warnings(action="ignore") if spec.options else nullcontext():
            at_own_priority(context.open)
    except FFmpegError as error:
        if spec.hardware:
            raise GpuEncoderFailed(spec.hardware, error) from error
        size = f"{context.width}x{context.height}"
        given = f"encode.options {spec.options}" if spec.options else size
        raise InputError(
            f"the {spec.codec} encoder refuses {given} in {spec.signal.layout.name} "
            f"({error.strerror}); change that, or encode.codec"
        ) from error
    for key in sorted(context.options.keys() & spec.options.keys()):
        supported = context.supported_options
        names = [option.name for option in (*supported.private, *supported.generic)]
        raise InputError(
            f"encode.options has {key!r}, which {context.name} does not read; "
            f"{suggestion(key, names)}remove it"
        )


def _coded_format(spec: DeliverySpec) -> str:
    name = spec.signal.layout.name
    if spec.codec == "gif":
        return "pal8"
    if spec.codec == "png":
        return spec.packed_format
    return {"gbrp": "bgr0", "gbrap": "bgra"}.get(name, name)


def _mpeg2_rate(rate: Fraction) -> Fraction:
    """MPEG-2 can name only some rates. The frames' real times are the container's."""
    bases = [Fraction(n) for n in (24, 25, 30, 50, 60)] + [
        Fraction(n, 1001) for n in (24000, 30000, 60000)
    ]
    rates = [base * n / d for base in bases for n in range(1, 5) for d in range(1, 6)]
    return min(rates, key=lambda other: abs(other - rate))


def _options(spec: DeliverySpec, clip: Clip, size: tuple[int, int]) -> dict[str, str]:
    name, signal = spec.codec, spec.signal
    preset = CODECS[name].presets.get(spec.preset, "")
    quality = spec.quality or 0
    rate_control = {} if {"b", "qp"} & set(spec.options) else {"crf": f"{quality:g}"}
    options: dict[str, str] = {}
    levels = tags.hdr10_levels(clip.side_data) if signal.hdr else {}
    if name == "h264":
        # Quality is held more level than x264's default, so that it does not jump at a key frame.
        params = ["stitchable=1", "qcomp=0.8", "ipratio=1.1"]
        params += ["sync-lookahead=0"]  # The stage's own queue already smooths its input.
        # On AVX-512, x264's own rate control reads stale memory, and no two runs are alike.
        params += ["cpu-independent=1"]
        params += _level_params(levels, "mastering-display", "cll")
        params += [f"{signal.fields}=1"] if signal.fields else []
        options = {"preset": preset, **rate_control, "x264-params": ":".join(params)}
        if spec.container and not spec.container.timed:
            options["bf"] = "0"
    elif name == "hevc":
        params = ["log-level=none", "info=0", "open-gop=0", f"pools={cores()}"]
        params += _level_params(levels, "master-display", "max-cll")
        # x265's cutree writes past its buffers on a picture 48 pixels wide or less.
        params += ["cutree=0"] if size[0] < 64 else []
        params += ["lossless=1"] if spec.quality == 0 else []
        options = {"preset": preset, **rate_control, "x265-params": ":".join(params)}
    elif name == "vp9":
        options = {"cpu-used": preset, "row-mt": "1", **rate_control}
        options |= {"lossless": "1"} if spec.quality == 0 else {}
    elif name == "av1":
        options = {"preset": preset, **rate_control}
    elif name == "prores":
        options = {"profile": preset, "vendor": "apl0"}
    elif name == "dnxhr":
        options = {"profile": preset}
    elif name == "ffv1":
        options = {"level": "3" if min(size) >= 16 else "1", "g": "1"}
    elif name in ("mjpeg", "mpeg2") and "b" not in spec.options:
        step = str(round(quality))
        options = {"qmin": step, "qmax": step, "lmin": str(QP_TO_LAMBDA), "b": "200M"}
    if "crf" in options and name in ("vp9", "av1"):
        options["crf"] = str(round(quality))
    if any(signal.layout.shift):
        options["chroma_sample_location"] = signal.siting
    return options


def _level_params(levels: dict[str, tuple[float, ...]], display: str, light: str) -> list[str]:
    """HDR10's static metadata, as x264 and x265 spell it."""
    params = []
    if "display" in levels:
        rx, ry, gx, gy, bx, by, wx, wy = (round(value * 50000) for value in levels["display"][:8])
        least, most = (round(value * 10000) for value in levels["display"][8:])
        params.append(
            f"{display}=G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({most},{least})"
        )
    if "light" in levels:
        params.append("{}={},{}".format(light, *levels["light"]))
    return params


def _merge(ours: dict[str, str], theirs: dict[str, str]) -> dict[str, str]:
    """The user's options win, and their lists of parameters follow ours."""
    lists = {k: f"{ours[k]}:{v}" for k, v in theirs.items() if k in ours and k.endswith("-params")}
    return ours | theirs | lists


def _filters(
    spec: DeliverySpec, size: tuple[int, int], aspect: Fraction, base: Fraction
) -> Graph | None:
    """What only a filter can put on a frame: a palette, the field order, the pixel aspect."""
    signal = spec.signal
    if spec.codec != "gif" and not signal.fields and aspect == 1:
        return None
    graph = Graph()
    source = graph.add(
        "buffer",
        video_size=f"{size[0]}x{size[1]}",
        pix_fmt=signal.layout.name,
        time_base=str(base),
        colorspace=str(signal.matrix),
        range="pc" if signal.full_range else "tv",
    )
    if spec.codec == "gif":
        # A palette for each frame needs no second pass, and ordered dither does not crawl.
        split = graph.add("split")
        palette = graph.add("palettegen", stats_mode="single")
        last = graph.add("paletteuse", new="1", dither="bayer", bayer_scale="4")
        graph.link_nodes(source, split, last)
        split.link_to(palette, 1)
        palette.link_to(last, 0, 1)
    else:
        last = graph.add("setsar", sar=str(aspect), max="65535")
        graph.link_nodes(source, graph.add("setfield", signal.fields or "prog"), last)
    last.link_to(graph.add("buffersink"))
    graph.configure()
    return graph
