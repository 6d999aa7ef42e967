"""Log footage is blurred as light and stays log. colour-science is the reference."""

import struct
import warnings
from pathlib import Path

import av
import numpy as np
import pytest

from focuspull.models.errors import InputError
from focuspull.pipeline import load_job, render
from focuspull.pipeline.job.plan import make_plan
from focuspull.stages.media import quicktime
from focuspull.stages.media.pixels import log
from focuspull.stages.media.read.clip import probe
from tests.support.clips import read_frames, read_rgb, scene, write_clip
from tests.support.jobs import run, write_halves
from tests.support.passthrough import planes_of, with_thumbs

with warnings.catch_warnings(action="ignore"):  # It names the optional packages that it lacks.
    import colour

REFERENCES = {
    "s-log3": ("S-Log3", "S-Gamut3.Cine"),
    "v-log": ("V-Log", "V-Gamut"),
    "c-log3": ("Canon Log 3", "Cinema Gamut"),
    "log-c3": ("ARRI LogC3", "ARRI Wide Gamut 3"),
    "apple-log": ("Apple Log Profile", "ITU-R BT.2020"),
    "d-log": ("D-Log", "DJI D-Gamut"),
    "n-log": ("N-Log", "N-Gamut"),
    "f-log": ("F-Log", "F-Gamut"),
    "f-log2": ("F-Log2", "F-Gamut"),
    "c-log2": ("Canon Log 2", "Cinema Gamut"),
    "s-log2": ("S-Log2", "S-Gamut"),
    "log-c4": ("ARRI LogC4", "ARRI Wide Gamut 4"),
}
MAKERS_CODES = {
    "apple-log2": {0: 0.150477, 0.18: 0.488272, 0.9: 0.681686, 12: 1},
    "samsung-log": {0: 128 / 1023, 0.18: 540 / 1023, 0.9: 725 / 1023, 12: 1},
    "gp-log2": {0: 0, 0.18: 0.542, 0.25 * 2**1.8: 0.784, 0.5 * 2**1.8: 0.892},
    "gp-log": {light: np.log(light * 399 + 1) / np.log(400) for light in (0, 0.18, 1)},
}
"""Light and its signal, for the curves that colour-science lacks. GP-Log has only a formula."""
each_curve = pytest.mark.parametrize("name", REFERENCES)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_halves("depth.png")


def encoded(light, name):
    with np.errstate(all="ignore"):
        return colour.log_encoding(np.asarray(light, float), REFERENCES[name][0])


def decoded(signal, name):
    with np.errstate(all="ignore"):
        return colour.log_decoding(np.asarray(signal, float), REFERENCES[name][0])


def write_codes(path, planes, pix_fmt="yuv444p10le", **tags):
    def draw(index, size):
        frame = av.VideoFrame(*size, pix_fmt)
        for plane, codes in zip(planes_of(frame), planes, strict=True):
            plane[:] = np.rint(codes)
        return frame

    def prepare(container, video):
        for tag, value in ({"colorspace": 1} | tags).items():
            setattr(video.codec_context, tag, value)

    return write_clip(path, 2, codec="ffv1", pix_fmt=pix_fmt, draw=draw, prepare=prepare)


def write_signal(path, signal, **tags):
    codes = colour.RGB_to_YCbCr(signal, out_bits=10, out_legal=True, out_int=True)
    return write_codes(path, np.moveaxis(codes, 2, 0), **tags)


def shot(name):
    """The test scene as that camera would record it."""
    light = colour.RGB_to_RGB((scene(0) / 255) ** 2.2, "ITU-R BT.709", REFERENCES[name][1])
    return encoded(light, name)


def job(name, *words):
    given = ["input=in.mkv", "depth.source=depth.png", "focus=1", "render.engine=classical"]
    return load_job(overrides=[*given, f"colour.transfer={name}", *words])


def luma(path):
    return planes_of(read_frames(path)[0])[0]


@each_curve
def test_curves_and_gamuts_are_the_published_ones(name):
    signal = np.arange(1024) / 1023
    curve = log.CURVES[name]
    np.testing.assert_allclose(curve.light(signal), decoded(signal, name), rtol=1e-6, atol=1e-7)
    spaces = (colour.RGB_COLOURSPACES[one] for one in (REFERENCES[name][1], "ITU-R BT.709"))
    np.testing.assert_allclose(
        log.to_bt709(curve.gamut), colour.matrix_RGB_to_RGB(*spaces), atol=2e-3
    )
    assert log.CURVES.keys() == REFERENCES.keys() | MAKERS_CODES.keys()


@pytest.mark.parametrize("name", MAKERS_CODES)
def test_other_curves_meet_their_makers_reference_codes(name):
    signal = np.linspace(0, 1, 4097)
    light = log.CURVES[name].light(signal)
    assert (np.diff(light) > 0).all()
    codes = MAKERS_CODES[name]
    np.testing.assert_allclose(np.interp([*codes], light, signal), [*codes.values()], atol=1e-3)


def test_apple_wide_gamut_is_opencolorios():
    to_aces = [  # From OpenColorIO's Apple Log 2 transform.
        [0.694961, 0.241405, 0.063634],
        [0.047363, 1.004296, -0.051659],
        [-0.021990, -0.028989, 1.050979],
    ]
    spaces = (colour.RGB_COLOURSPACES[one] for one in ("ACES2065-1", "ITU-R BT.709"))
    expected = colour.matrix_RGB_to_RGB(*spaces, "Bradford") @ to_aces
    np.testing.assert_allclose(log.to_bt709(log.CURVES["apple-log2"].gamut), expected, atol=1e-4)


@pytest.mark.parametrize("name", log.CURVES)
@pytest.mark.parametrize("pix_fmt", ["yuv422p10le", "yuv444p12le"])
def test_sharp_pixels_keep_every_code_beside_a_blur(name, pix_fmt):
    random, peak = np.random.default_rng(0), 2 ** int(pix_fmt[7:9])
    shapes = [(64, 96), *[(64, 48 if "422" in pix_fmt else 96)] * 2]
    write_codes("in.mkv", [random.integers(0, peak, shape) for shape in shapes], pix_fmt)
    source, result = read_frames("in.mkv")[0], read_frames(render(job(name, "blur=5px")))[0]
    for was, now in zip(planes_of(source), planes_of(result), strict=True):
        third = was.shape[1] // 3
        np.testing.assert_array_equal(now[:, -third:], was[:, -third:])
        assert (now[:, :third] != was[:, :third]).mean() > 0.9
    assert (result.color_primaries, result.color_trc) == (2, 2)


@each_curve
def test_a_lamp_becomes_a_disc_of_the_same_light(name):
    light = np.full((64, 96, 3), 0.02)
    light[31:34, 23:26] = 6
    write_signal("in.mkv", encoded(light, name))

    def spread(transfer):
        output = render(job(transfer, "blur=8px", "lens.grain=0", f"output={transfer}.mkv"))
        return decoded((luma(output) - 64.0) / 876, name)[:, :44] - 0.02

    disc = spread(name)
    assert disc.sum() == pytest.approx(9 * 5.98, rel=0.03)
    assert disc[32, 29] == pytest.approx(9 * 5.98 / (np.pi * 64), rel=0.1)
    assert spread("auto")[32, 29] < disc[32, 29] / 2


def test_noise_below_black_does_not_lift_a_blurred_shadow():
    light = np.random.default_rng(0).normal(0, 0.003, (64, 96, 1)).repeat(3, axis=2)
    write_signal("in.mkv", encoded(light, "s-log3"))
    result = luma(render(job("s-log3", "blur=8px")))[8:-8, 8:36]
    assert abs(decoded((result - 64.0) / 876, "s-log3").mean()) < 0.0003


@each_curve
def test_analysis_and_previews_see_a_normal_picture(name):
    write_signal("in.mkv", shot(name))
    frame = with_thumbs(make_plan(job(name)).clip, 0, 1)[0]
    steps = 4 if name == "log-c4" else 3  # It has the fewest codes to a stop.
    below_the_knee = scene(0).max(axis=2) < 180
    assert np.abs(frame.thumb.astype(int) - scene(0))[below_the_knee].max() <= steps
    words = "in.mkv", "-o", "seen.mkv", "encode.codec=ffv1", "blur=0", "depth.source=depth.png"
    assert run("preview", *words, f"colour.transfer={name}") == 0
    assert np.abs(read_rgb("seen.mkv")[0].astype(int) - frame.thumb).max() <= 1


def test_an_exr_gets_the_scenes_light():
    write_signal("in.mkv", encoded(np.full((64, 96, 3), 0.18), "v-log"))
    render(job("V-Log", "output=%d.exr"))
    np.testing.assert_allclose(read_frames("0.exr")[0].to_ndarray(), 0.18, rtol=0.01)
    with pytest.raises(InputError, match="floating point"):
        make_plan(job("v-log", "input=0.exr"))


def test_the_key_outranks_a_wrong_tag_which_is_passed_on():
    write_signal("in.mkv", shot("n-log"), color_primaries=9, color_trc=18)
    result = read_frames(render(job("nlog", "output=out.mov", "encode.codec=prores")))[0]
    assert (result.color_primaries, result.color_trc) == (9, 18)
    assert np.abs(luma("out.mov") / 4 - luma("in.mkv"))[:, 64:].mean() < 1  # It decodes as 12 bits.


def test_each_curve_has_its_own_cached_depth():
    write_signal("in.mkv", shot("s-log3"))
    for source in ("depth.source=depth.png", "depth.source=null"):
        names = ("auto", "s-log3", "S_Log3", "v-log")
        assert len({make_plan(job(name, source)).depth_key for name in names}) == 3
    with pytest.raises(InputError, match=r"use auto, s-log3, .* \.cube as colour.lut"):
        job("d-log-m")


@each_curve
def test_flat_untagged_footage_gets_one_notice(name, caplog):
    clip = probe(str(write_signal("in.mkv", shot(name))))
    make_plan(job(name), clip)
    assert not caplog.messages
    for _ in range(2):
        make_plan(job("auto"), clip)
    (notice,) = caplog.messages
    assert "colour.transfer" in notice


def test_other_footage_gets_none():
    assert not probe(str(write_signal("graded.mkv", scene(0) / 255))).seems_log
    assert not probe(str(write_signal("card.mkv", np.full((64, 96, 3), 0.4)))).seems_log
    assert not probe(str(write_signal("tagged.mkv", shot("s-log3"), color_trc=1))).seems_log


def lamp(name):
    light = np.full((64, 96, 3), 0.02)
    light[31:34, 23:26] = 6
    return encoded(light, name)


def grey_codes(codes):
    return [codes, np.full_like(codes, 512), np.full_like(codes, 512)]


@pytest.mark.parametrize(
    ("given", "tag", "codec", "span"),
    [
        ("full", 1, "prores", (0, 1023)),
        ("full", 2, "prores", (0, 1023)),
        ("full", 1, "ffv1", (0, 1023)),
        ("limited", 2, "ffv1", (64, 876)),
    ],
)
def test_the_range_key_outranks_the_tag_and_keeps_the_codes(given, tag, codec, span, caplog):
    codes = span[0] + span[1] * lamp("s-log3")[..., 0]
    codes[:32, 64:], codes[32:, 64:] = 30, 1000
    write_codes("in.mkv", grey_codes(codes), color_range=tag)
    words = "blur=8px", "lens.grain=0", f"encode.codec={codec}", f"colour.range={given}"
    output = render(job("s-log3", *words))
    result = luma(output) / (4 if codec == "prores" else 1)
    disc = decoded((result - span[0]) / span[1], "s-log3")[:, :44] - 0.02
    assert disc.sum() == pytest.approx(9 * 5.98, rel=0.03)
    np.testing.assert_allclose(result[:, 64:], codes[:, 64:], atol=codec == "prores")
    assert ("full (data) levels" in caplog.text) == (codec == "prores")
    if codec == "ffv1":
        assert probe(output).signal.full_range == (given == "full")


def test_each_range_has_its_own_cached_depth():
    write_signal("in.mkv", shot("s-log3"))
    plans = [make_plan(job("auto", f"colour.range={word}")) for word in ("auto", "Full")]
    assert plans[0].depth_key != plans[1].depth_key and plans[0].clip.reading == []
    with pytest.raises(InputError, match="use auto, full or limited"):
        job("auto", "colour.range=data")


def write_apple(path, log_name, codec="prores_aw"):
    """As a phone writes it, with the index last. `colr` has tags that the frames lack."""

    def draw(index, size):
        frame = av.VideoFrame(*size, "yuv444p10le")
        codes = grey_codes(64 + 876 * lamp("apple-log")[..., 0])
        for plane, values in zip(planes_of(frame), codes, strict=True):
            plane[:] = np.rint(values)
        return frame

    write_clip(path, 2, audio=True, codec=codec, pix_fmt="yuv422p10le", draw=draw)
    data = bytearray(Path(path).read_bytes())
    boxes = struct.pack(">I8s3HI4s", 18, b"colrnclc", 9, 2, 9, 8 + len(log_name), b"logs")
    boxes += log_name
    place = data.rindex(b"moov")
    parents = [data.index(kind, place) - 4 for kind in b"moov trak mdia minf stbl stsd".split()]
    entry = parents[-1] + 16
    end = entry + int.from_bytes(data[entry : entry + 4])
    for start in (*parents, entry):
        struct.pack_into(">I", data, start, int.from_bytes(data[start : start + 4]) + len(boxes))
    Path(path).write_bytes(data[:end] + boxes + data[end:])


@pytest.mark.parametrize(
    ("log_name", "curve", "codec", "name"),
    [
        (b"com.apple.rec2020.apple-log", "apple-log", "prores_aw", "out.mov"),
        (b"com.apple.apple-wide-gamut.apple-log", "apple-log2", "libx265", "out.mp4"),
    ],
)
def test_the_logs_box_names_the_curve_and_is_kept(log_name, curve, codec, name, caplog):
    write_apple("in.mov", log_name, codec)
    words = "input=in.mov", "blur=8px"
    found = render(job("auto", *words, f"output={name}"))
    told = render(job(curve, *words, f"output=told_{name}"))
    np.testing.assert_array_equal(luma(found), luma(told))
    assert not caplog.messages
    data = Path(found).read_bytes()
    assert struct.pack(">I4s", 8 + len(log_name), b"logs") + log_name in data
    assert data.index(b"moov") < data.index(b"mdat")
    result = probe(found)
    assert (result.describe()["log"], result.frames, len(result.details["audio"])) == (curve, 2, 1)
    assert (result.signal.primaries, result.signal.transfer, result.signal.matrix) == (9, 2, 9)
    with av.open(found) as container:
        assert not {"title", "name"} & container.streams.video[0].metadata.keys()


def test_the_logs_box_goes_only_with_the_log_picture(caplog):
    write_apple("in.mov", b"com.apple.rec2020.apple-log")
    assert run("preview", "in.mov", "-o", "seen.mov", "depth.source=depth.png", "focus=1") == 0
    assert probe("seen.mov").log_name == b""
    render(job("auto", "input=in.mov", "output=out.mkv"))
    assert "the tag that names its log curve" in caplog.text


def test_an_unknown_logs_box_is_kept_and_a_damaged_one_passed_over():
    write_apple("in.mov", b"org.example.log")
    result = probe(render(job("auto", "input=in.mov")))
    assert (result.log_name, result.signal.log) == (b"org.example.log", "")
    data = Path("in.mov").read_bytes()
    for cut in range(data.rindex(b"moov"), data.index(b"logs"), 7):
        Path("cut.mov").write_bytes(data[:cut])
        assert b"logs" not in quicktime.sample_boxes(Path("cut.mov"), 1)
