"""Log footage is blurred as light and stays log. colour-science is the reference."""

import warnings

import av
import numpy as np
import pytest

from focuspull.models.errors import InputError
from focuspull.pipeline import load_job, render
from focuspull.pipeline.job.plan import make_plan
from focuspull.stages.decode import decode
from focuspull.stages.media.pixels import log
from focuspull.stages.media.read.clip import probe
from tests.support.clips import read_frames, read_rgb, scene, write_clip
from tests.support.jobs import run, write_halves
from tests.support.passthrough import planes_of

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
}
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
    assert log.CURVES.keys() == REFERENCES.keys()


@each_curve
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
    frame = next(decode(make_plan(job(name)).clip))
    below_the_knee = scene(0).max(axis=2) < 180
    assert np.abs(frame.thumb.astype(int) - scene(0))[below_the_knee].max() <= 3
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
    with pytest.raises(InputError, match="use auto, s-log3, v-log"):
        job("s-log2")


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
