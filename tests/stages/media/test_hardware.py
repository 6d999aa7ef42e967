"""The GPU's encoders and decoders. None has run: software stands in for each."""

import gc
import weakref
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import av
import numpy as np
import pytest
from av.error import ExternalError

from focuspull.stages.decode import decode, thumbnails
from focuspull.stages.encode import encode
from focuspull.stages.media.formats import CODECS
from focuspull.stages.media.pixels.colour import Signal
from focuspull.stages.media.pixels.planes import Planes
from focuspull.stages.media.read import gpu_decoder, tags
from focuspull.stages.media.read.buffers import pack, unpack
from focuspull.stages.media.read.clip import probe
from focuspull.stages.media.write import encoder, gpu_trial
from focuspull.stages.media.write.gpu_encoders import ENCODERS, gpu_options
from tests.support.clips import read_frames, read_rgb, write_clip
from tests.support.passthrough import output_for, planes_of, rendered, transcode

FORMS = sorted(
    {pair for by in ENCODERS.values() for forms in by.values() for pair in forms.items()}
)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    options = {"crf": "12", "x264-params": "bframes=3:b-adapt=0:keyint=10:scenecut=0"}
    return write_clip(tmp_path_factory.mktemp("source") / "in.mp4", 64, audio=True, options=options)


def failure():
    return ExternalError(1, "the card fell over")


@pytest.mark.parametrize(("planar", "form"), FORMS)
@pytest.mark.parametrize("full_range", [False, True])
def test_samples_go_to_a_cards_form_and_back_unchanged(planar, form, full_range):
    layout = tags.layout_of(av.VideoFormat(planar))
    shapes = [(34, 50), *[(34 >> layout.shift[1], 50 >> layout.shift[0])] * 2]
    noise = np.random.default_rng(0).integers
    samples = tuple(noise(0, layout.peak + 1, shape).astype(layout.dtype) for shape in shapes)
    signal = Signal(layout, full_range=full_range)
    frame = pack(Planes(signal, samples)).reformat(format=form)
    assert all(map(np.array_equal, unpack(frame, signal, (50, 34)), samples))


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_nvenc_knows_every_option_and_form(source, tmp_path, codec):
    name = f"{codec}_nvenc"
    if name not in av.codecs_available:
        pytest.skip("this PyAV has no NVENC")
    context = av.CodecContext.create(name, "w")
    assert set(ENCODERS[codec][name].values()) <= {f.name for f in context.codec.video_formats}
    supported = context.supported_options
    known = {option.name: option for option in (*supported.generic, *supported.private)}
    spec = replace(output_for(source, tmp_path / "out.mp4", codec=codec).spec, hardware=name)
    for preset in CODECS[codec].presets:
        for quality in CODECS[codec].quality:
            for key, value in gpu_options(replace(spec, preset=preset, quality=quality)).items():
                named = value in [choice.name for choice in known[key].choices]
                assert named or known[key].min <= int(value) <= known[key].max


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("h264_nvenc", {}, {"preset": "p3", "rc": "constqp", "qp": "16"}),
        ("av1_nvenc", {"preset": "slow"}, {"preset": "p6", "rc": "constqp", "qp": "72"}),
        ("hevc_nvenc", {"quality": 0}, {"preset": "p2", "tune": "lossless"}),
        ("h264_nvenc", {"options": {"b": "20M"}}, {"preset": "p3"}),
        ("h264_videotoolbox", {}, {"flags": "+qscale", "global_quality": str(76 * 118)}),
        (
            "hevc_videotoolbox",
            {"options": {"pix_fmt": "yuv422p10le", "b": "50M"}},
            {"profile": "main42210"},
        ),
    ],
)
def test_the_jobs_keys_in_each_encoders_terms(source, tmp_path, name, settings, expected):
    spec = output_for(source, tmp_path / "out.mp4", codec=name.split("_")[0], **settings).spec
    assert gpu_options(replace(spec, hardware=name)) == {"bf": "0", "g": "250"} | expected


@pytest.mark.parametrize("name", ["out.mp4", "out.webm", "%d.png"])
def test_without_hardware_the_software_encoder_is_used_with_a_notice(
    source, tmp_path, name, caplog
):
    output = output_for(source, tmp_path / name, stop=2, hardware=True)
    if output.spec.hardware:
        pytest.skip("this machine has the hardware")
    assert len(list(encode(rendered(output.clip, 0, 2), output))) == 2
    (notice,) = [text for text in caplog.messages if text.startswith("encode.hardware: ")]
    assert notice.endswith("so the software encoder is used")
    assert output.spec == output_for(source, tmp_path / name, stop=2).spec


@pytest.fixture
def card(monkeypatch):
    """Software encoders in the hardware's place. `spoil` may change each frame that one gets."""
    card = SimpleNamespace(spoil=lambda frame: frame, sessions=weakref.WeakSet(), most=0)

    class Session:
        def __init__(self, context):
            self.context = context
            card.sessions.add(self)
            card.most = max(card.most, len(card.sessions))

        def __getattr__(self, name):
            return getattr(self.context, name)

        def encode(self, frame):
            return self.context.encode(frame and card.spoil(frame))

    def init(self, container, spec, *more, real=encoder.Encoder.__init__):
        real(self, container, spec, *more)
        if spec.hardware:
            self.context = Session(self.context)

    def options(spec):
        return {"libx264": {"bf": "0", "qp": "12"}, "prores_ks": gpu_options(spec)}[spec.hardware]

    monkeypatch.setitem(ENCODERS, "h264", {"libx264": {"yuv420p": "nv12"}})
    prores = {name: name for name in ("yuv422p10le", "yuv444p10le")}
    monkeypatch.setitem(ENCODERS, "prores", {"prores_ks": prores})
    monkeypatch.setattr(encoder, "gpu_options", options)
    monkeypatch.setattr(encoder.Encoder, "__init__", init)
    return card


@pytest.mark.parametrize(
    ("name", "settings"),
    [("out.mp4", {}), ("out.ts", {}), ("out.mov", {"codec": "prores", "preset": "4444"})],
)
def test_a_card_that_passes_encodes_every_piece_one_session_at_a_time(
    card, source, tmp_path, name, settings, caplog
):
    seen = []
    card.spoil = lambda frame: seen.append(frame.pts) or frame
    gc.disable()
    try:
        result = transcode(source, tmp_path / name, hardware=True, **settings)
    finally:
        gc.enable()
    assert len(seen) == 1 + 64 and card.most == 1 and "encode.hardware" not in caplog.text
    usual = transcode(source, tmp_path / f"usual_{name}", **settings)
    assert np.abs(read_rgb(result).astype(int) - read_rgb(usual)).mean() < 3
    times = [frame.time for frame in read_frames(result)]
    assert np.allclose(np.diff(times), 1 / 24)


def swap_chroma(frame):
    _, u, v = planes_of(frame)
    u[:], v[:] = v.copy(), u.copy()
    return frame


def fall_over(frame):
    raise failure()


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (swap_chroma, "spoils a trial frame"),
        (fall_over, "fails on a trial frame (the card fell over)"),
        (lambda frame: None, "fails on a trial frame (End of file)"),
    ],
)
def test_a_card_that_fails_its_frame_is_not_used(card, source, tmp_path, spoil, fault):
    card.spoil = spoil
    output = output_for(source, tmp_path / "out.mp4", hardware=True)
    assert not output.spec.hardware and f"libx264 {fault}, so the" in output.notices[0]


@pytest.mark.parametrize(
    ("options", "form", "fault"),
    [
        ([{"x264-params": "colorprim=film"}] * 2, "nv12", "changes the colour tags"),
        ([{"x264-params": "fullrange=on"}] * 2, "nv12", "changes the colour tags"),
        ([{}] * 2, "yuv420p10le", "turns yuv420p into yuv420p10le"),
        ([{"qp": "9"}, {"qp": "19"}], "nv12", "makes pieces that cannot be joined"),
    ],
)
def test_a_card_that_writes_another_kind_of_stream_is_not_used(
    card, source, tmp_path, monkeypatch, options, form, fault
):
    sessions = iter(options)
    monkeypatch.setattr(encoder, "gpu_options", lambda spec: next(sessions))
    ENCODERS["h264"]["libx264"]["yuv420p"] = form
    assert fault in output_for(source, tmp_path / "out.mp4", hardware=True).notices[0]


def test_the_worst_quality_passes_the_trial(card, source, tmp_path, monkeypatch):
    monkeypatch.setattr(encoder, "gpu_options", lambda spec: {"qp": "51"})
    clip = write_clip(tmp_path / "in.mp4", 1, (640, 360))
    assert output_for(clip, tmp_path / "out.mp4", hardware=True).spec.hardware


def test_what_a_card_would_lose_goes_to_software(source, tmp_path, monkeypatch):
    output = output_for(source, tmp_path / "out.mp4")

    def unfit(quality=16, **changes):
        signal = replace(output.spec.signal, **changes)
        spec = replace(output.spec, hardware="h264_videotoolbox", signal=signal, quality=quality)
        return gpu_trial._unfit(spec, output.clip)

    monkeypatch.setattr(tags, "hdr10_levels", lambda side_data: {"light": (1000, 400)})
    assert not unfit()
    assert "yuv420p10le" in unfit(layout=replace(output.spec.signal.layout, depth=10))
    assert "interlaced" in unfit(fields="tff") and "HDR10" in unfit(transfer=16)
    assert "chroma" in unfit(siting="topleft") and "lossless" in unfit(quality=0)


def test_a_card_that_fails_later_keeps_its_pieces_from_the_softwares(card, source, tmp_path):
    def output():
        return output_for(source, tmp_path / "out.mp4", key="job", hardware=True)

    first = output()
    frames = encode(rendered(first.clip), first)
    list(islice(frames, 50))
    card.spoil = fall_over
    with pytest.raises(OSError, match=r"fell over\); run the same command again, or set encode"):
        next(frames)
    assert output().resume_at == 0
    card.spoil = lambda frame: frame
    assert output().resume_at == 48


@pytest.fixture
def gpu(monkeypatch):
    """A software decoder that gives a card's semi-planar frames, each through `spoil`."""
    gpu = SimpleNamespace(spoil=lambda frame: frame, devices=[], decoded=[])

    class Decoder:
        is_hwaccel = True

        def __init__(self, name, mode, device):
            gpu.devices.append(device)
            vars(self)["real"] = av.CodecContext.create(name, mode)

        def __getattr__(self, name):
            return getattr(self.real, name)

        def __setattr__(self, name, value):
            setattr(self.real, name, value)

        def decode(self, packet):
            for frame in self.real.decode(packet):
                form = "p010le" if "10" in frame.format.name else "nv12"
                if frame := gpu.spoil(frame.reformat(format=form)):
                    gpu.decoded.append(frame.pts)
                    yield frame

    mock = SimpleNamespace(CodecContext=SimpleNamespace(create=Decoder), VideoCodecContext=Decoder)
    monkeypatch.setattr(gpu_decoder, "av", mock)
    monkeypatch.setattr(gpu_decoder, "HWAccel", lambda *device, **_: device)
    monkeypatch.setattr(gpu_decoder, "LEAST_PIXELS", 0)
    monkeypatch.setattr(gpu_decoder, "_agrees", {})
    return gpu


def as_on_cpu(path, start=0, device="cuda:1"):
    clip = probe(str(path))
    pairs = zip(decode(clip, start, device=device), decode(clip, start), strict=True)
    return all(
        (a.index, a.picture.signal) == (b.index, b.picture.signal)
        and all(map(np.array_equal, a.picture.colours, b.picture.colours))
        for a, b in list(pairs)
    )


@pytest.mark.parametrize(
    ("codec", "pix_fmt", "device", "asked"),
    [
        ("libx264", "yuv420p", "cuda:1", ("cuda", "1")),
        ("libx264", "yuvj420p", "mps", ("videotoolbox", None)),
        ("libx265", "yuv420p10le", "cuda:0", ("cuda", "0")),
    ],
)
def test_a_gpu_that_agrees_decodes_the_clip(gpu, tmp_path, codec, pix_fmt, device, asked):
    path = write_clip(tmp_path / "in.mp4", 30, codec=codec, pix_fmt=pix_fmt)
    assert as_on_cpu(path, 5, device)
    assert set(gpu.devices) == {asked} and gpu.decoded[-25:] == list(range(5, 30))
    gpu.decoded.clear()
    assert len(list(thumbnails(probe(str(path)), 0, device=device))) == len(gpu.decoded) == 30


def off_by_one(frame):
    np.frombuffer(frame.planes[1], np.uint8)[0] ^= frame.pts == 3
    return frame


def retagged(frame):
    frame.color_trc = 16
    return frame


@pytest.mark.parametrize("spoil", [off_by_one, retagged, fall_over, lambda frame: None])
def test_a_gpu_that_disagrees_at_all_is_not_used(gpu, source, spoil, caplog):
    gpu.spoil = spoil
    assert not gpu_decoder.decodes_on_gpu(probe(str(source)), "cuda:1", 64)
    assert as_on_cpu(source) and len(gpu.devices) == 1 and not caplog.messages


@pytest.mark.parametrize("start", [0, 25])
@pytest.mark.parametrize(
    "spoil", [fall_over, lambda frame: None, lambda frame: frame.reformat(48, 32)]
)
def test_a_gpu_that_fails_part_way_loses_no_frame(gpu, source, start, spoil, caplog):
    gpu.spoil = lambda frame: spoil(frame) if frame.pts == 25 else frame
    assert as_on_cpu(source, start) and 24 in gpu.decoded and 27 not in gpu.decoded
    said = f"the GPU cannot decode frame 25 of {source} (the card fell over); the CPU goes on"
    assert caplog.messages == [said] * (spoil is fall_over)


def test_inexact_codecs_short_runs_and_the_cpu_never_ask_a_gpu(gpu, source, tmp_path):
    inexact = write_clip(tmp_path / "in.mov", 30, codec="mpeg2video")
    assert as_on_cpu(inexact) and as_on_cpu(source, 50) and as_on_cpu(source, device="cpu")
    assert not gpu.devices


@pytest.mark.parametrize("device", ["cuda:0", "mps"])
def test_the_real_decoder_or_its_absence_changes_nothing(source, monkeypatch, device):
    monkeypatch.setattr(gpu_decoder, "LEAST_PIXELS", 0)
    monkeypatch.setattr(gpu_decoder, "_agrees", {})
    assert as_on_cpu(source, device=device)
