"""The public renderer's promises, and the render stage."""

import subprocess
import sys
from dataclasses import dataclass

import cv2
import numpy as np
import pytest

from focuspull.models import Renderer
from focuspull.models.errors import InputError
from focuspull.models.runtime import devices
from focuspull.stages.frame import Frame, Lens
from focuspull.stages.record import Record
from focuspull.stages.render import LensSettings, RenderSettings, render
from tests.support.optics import ENGINES, flat, moments, point, scene, texture

engines = pytest.mark.parametrize("engine", ENGINES)


@engines
def test_no_blur_returns_a_copy_of_the_input(engine):
    image, disparity = scene()
    out = Renderer(engine, "cpu")(image, disparity, blur=0, highlights=1, grain=1, dither=True)
    np.testing.assert_array_equal(out, image)
    assert not np.shares_memory(out, image)


@engines
def test_what_is_in_focus_comes_out_bit_for_bit(engine):
    image, disparity = texture(96, 203, grain=0.5), flat(96, 203, 0.1)
    disparity[:, 60:] = 0.7
    image[::7, ::5] = -0.01
    before = image.copy(), disparity.copy()
    out = Renderer(engine, "cpu")(image, disparity, 20, 0.7, highlights=1, grain=1, dither=True)
    np.testing.assert_array_equal(out[:, 100:], image[:, 100:])
    assert np.abs(out - image)[:, :50].mean() > 0.05
    assert out.dtype == np.float32 and out.flags.c_contiguous
    np.testing.assert_array_equal(image, before[0])
    np.testing.assert_array_equal(disparity, before[1])


@engines
@pytest.mark.parametrize("gamma", [1, 2.2, 5])
def test_values_outside_0_to_1_pass_and_others_stay_inside(engine, gamma):
    image, disparity = scene()
    renderer = Renderer(engine, "cpu")
    out = renderer(np.rint(image), disparity, 24, 0.5, gamma)
    assert out.min() >= 0 and out.max() <= 1
    image[:30, :60], image[70:] = 6, -0.03
    out = renderer(image, disparity, 24, 0.5, gamma)
    assert np.isfinite(out).all()
    assert out[2, 2] == pytest.approx(6, rel=0.05)


@engines
@pytest.mark.parametrize("size", [(1, 1), (3, 50), (50, 3), (37, 41)])
def test_every_key_at_once_on_awkward_arrays(engine, size):
    rng = np.random.default_rng(0)
    image, disparity = rng.random((*size[::-1], 3)).swapaxes(0, 1), rng.random(size)
    image.flags.writeable = False
    lens = {"blades": 5, "squeeze": 2, "cats_eye": 1, "breathing": 0.1, "highlights": 1, "grain": 1}
    for blur in (9, 1000):
        out = Renderer(engine, "cpu")(image, disparity, blur, 0, dither=True, **lens)
        assert out.shape == image.shape and out.min() >= 0 and out.max() <= 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"blur": -1}, "blur is -1; use 0 to 1000"),
        ({"blur": 1001}, "blur is 1001; use 0 to 1000"),
        ({"blur": float("nan")}, "blur is nan; use 0 to 1000"),
        ({"blur": "24px"}, "blur is '24px'; use a number from 0 to 1000"),
        ({"focus": 2}, "focus is 2; use 0 to 1"),
        ({"gamma": 9}, "gamma is 9; use 1 to 5"),
        ({"blades": 2}, "blades is 2; use 0 for round, or 3 to 32"),
        ({"seed": -1}, "seed is -1; use a whole number"),
        ({"image": np.zeros((8, 8, 3), np.uint8)}, "image holds uint8; use float32"),
        ({"image": np.zeros((8, 8))}, r"image has shape \(8, 8\); use \(height, width, 3\)"),
        ({"image": np.zeros((0, 8, 3))}, "use at least one pixel"),
        ({"image": np.full((8, 8, 3), np.inf)}, "image holds NaN or infinity"),
        ({"disparity": np.zeros((4, 4))}, r"disparity has shape \(4, 4\); use \(8, 8\)"),
        ({"disparity": np.full((8, 8), np.nan)}, "disparity holds NaN"),
        ({"disparity": np.full((8, 8), 255.0)}, "disparity runs from 255 to 255; scale it"),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"image": texture(8, 8), "disparity": flat(8, 8, 0)} | change
    with pytest.raises(InputError, match=message):
        Renderer("classical", "cpu")(**arguments)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (LensSettings(gamma=9), "lens.gamma is 9; use 1 to 5"),
        (LensSettings(sharp_zone=-0.1), "lens.sharp_zone is -0.1; use 0 to 1"),
        (LensSettings(blades=1), "lens.blades is 1; use 0 for round"),
        (RenderSettings(engine="fast"), "render.engine is 'fast'; use hybrid, classical, neural"),
        (RenderSettings(device="gpu"), "render.device is 'gpu'; use auto, cpu, cuda or cuda:N"),
    ],
)
def test_bad_settings_start_with_their_key(settings, message):
    with pytest.raises(InputError, match="^" + message):
        settings.validate()


def test_without_a_gpu_auto_is_the_cpu_and_cuda_says_why_not(monkeypatch):
    monkeypatch.setattr(devices, "_gpus", lambda: (0, "this machine has no NVIDIA driver"))
    assert Renderer(device="auto").device == "cpu"
    with pytest.raises(InputError, match="is cuda, but this machine has no NVIDIA driver; use cpu"):
        Renderer(device="cuda")


def test_the_settings_import_nothing_heavy():
    program = "import sys, focuspull.stages.render; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert not {b"torch", b"numba", b"cv2"} & set(done.stdout.split())


@dataclass
class Still:
    pixels: np.ndarray
    pixel_aspect: float = 1.0
    hdr: bool = False
    missing = None

    @property
    def clip_level(self):
        return np.inf if self.hdr else 1.0

    @property
    def size(self):
        return self.pixels.shape[1::-1]

    def rgb(self):
        return self.pixels.copy()


def frame_of(picture, radius, index=0, window=(0, 0, 1, 1)):
    blur = radius * 1080 / len(picture.pixels)
    return Frame(index, 0, picture, Record(index, flat(9, 16, 0), window=window), Lens(1, blur))


def rendered(frames, **lens):
    stage = render(iter(frames), LensSettings(**lens), RenderSettings("classical", "cpu"))
    return [frame.image for frame in stage]


@pytest.mark.parametrize(("aspect", "squeeze"), [(1, 1), (4 / 3, 1), (0.9, 1), (4 / 3, 1.5)])
def test_discs_scale_with_the_frame_and_are_round_as_displayed(aspect, squeeze):
    picture = Still(point(120, 160), aspect, hdr=True)
    (out,) = rendered([frame_of(picture, 18)], gamma=1, squeeze=squeeze)
    width, height = 2 * np.sqrt(np.diag(moments(out[..., 0])[1]))
    assert (width * aspect * squeeze, height) == pytest.approx((18, 18), abs=0.9)


def test_a_picture_that_did_not_clip_gets_no_light():
    pixels = cv2.dilate(point(270, 360), np.ones((5, 5)))
    sdr, hdr = rendered([frame_of(Still(pixels, hdr=hdr), 20) for hdr in (False, True)])
    assert (hdr[..., 0] ** 2.2).sum() == pytest.approx(25, rel=0.02)
    assert (sdr[..., 0] ** 2.2).sum() > 50


@pytest.mark.parametrize("error", [-0.6, 0, 0.6])
def test_letterbox_bars_stay_clean_and_do_not_darken_the_picture(error):
    pixels = np.full((120, 160, 3), 0.6, np.float32)
    pixels[:17] = pixels[103:] = pixels[:, :9] = pixels[:, 151:] = 0
    window = (9 + error) / 160, (17 + error) / 120, (151 - error) / 160, (103 + error) / 120
    (out,) = rendered([frame_of(Still(pixels), 15, window=window)], breathing=0.1)
    assert not out[pixels == 0].any()
    assert out[pixels > 0] == pytest.approx(0.6, abs=0.012)


@pytest.mark.parametrize("covered", [0.2, 0.5, 0.8])
def test_a_line_that_is_part_bar_stays_with_the_bar(covered):
    pixels = np.full((120, 160, 3), 0.6, np.float32)
    pixels[:17] = pixels[103:] = 0
    pixels[17] = pixels[102] = 0.6 * covered
    window = 0, (18 - covered) / 120, 1, (102 + covered) / 120
    (out,) = rendered([frame_of(Still(pixels), 15, window=window)])
    assert out == pytest.approx(pixels, abs=0.012)


def test_a_frame_comes_out_the_same_alone_as_in_a_run():
    def frames():
        return [frame_of(Still(texture(64, 96, 1, 0.4)), 5 * (i != 1), i) for i in range(4)]

    run = rendered(frames())
    np.testing.assert_array_equal(rendered(frames()[3:])[0], run[3])
    np.testing.assert_array_equal(run[1], frames()[1].picture.pixels)
    assert not np.array_equal(run[2], run[3])


def test_the_cpu_renders_without_torch():
    program = """
import sys
import numpy as np
from focuspull.models import Renderer
image = np.random.default_rng(0).random((48, 64, 3), np.float32)
edge = np.float32(np.indices((48, 64))[1] > 30)
base, hybrid = (Renderer(engine, "cpu")(image, edge, 12, 1) for engine in ("occlusion", "hybrid"))
assert np.abs(hybrid - base).max() > 0.01 and "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_one_bad_value_at_the_very_end_is_found(bad):
    image = np.zeros((7, 11, 3), np.float32)
    image[-1, -1, -1] = bad
    with pytest.raises(ValueError, match="image holds NaN or infinity"):
        Renderer("classical", "cpu")(image, np.zeros((7, 11), np.float32))
