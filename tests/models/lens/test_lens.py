"""Each key of the lens, through the public renderer, in every engine."""

import cv2
import numpy as np
import pytest

from focuspull.models import Renderer
from focuspull.models.lens.grain import measure_noise
from focuspull.models.lens.settings import signed_defocus
from tests.support.optics import ENGINES, flat, grey, moments, point, texture


@pytest.fixture(params=ENGINES)
def render(request):
    return Renderer(request.param, "cpu")


def far(image):
    return flat(*image.shape[:2], 0)


def noisy(level, sigma, size=(160, 240), seed=0):
    return grey(level + sigma * np.random.default_rng(seed).standard_normal(size))


@pytest.mark.parametrize(("squeeze", "width", "height"), [(2, 10, 20), (0.5, 20, 10)])
def test_squeeze_makes_ovals(render, squeeze, width, height):
    out = render(point(96, 96), flat(96, 96, 0), 20, 1, 1, squeeze=squeeze)
    assert 2 * np.sqrt(np.diag(moments(out[..., 0])[1])) == pytest.approx([width, height], abs=0.5)


def test_cats_eye_narrows_discs_toward_the_corners_along_the_radius(render):
    def axes(row, column):
        image = point(240, 240, row, column)
        light = render(image, far(image), 14, 1, 1, cats_eye=1)[..., 0]
        assert light.sum() == pytest.approx(1, abs=0.06)
        return np.linalg.eigh(moments(light)[1])

    (short, long), _ = axes(120, 120)
    assert short / long > 0.9
    (short, long), directions = axes(30, 30)
    assert np.sqrt(short / long) < 0.7
    assert abs(directions[:, 0] @ [1, 1]) == pytest.approx(np.sqrt(2), abs=0.02)


@pytest.mark.parametrize("blur", [0, 6])
def test_breathing_enlarges_the_picture_as_the_focus_comes_nearer(render, blur):
    image = cv2.GaussianBlur(point(101, 201, 50, 160), (0, 0), 2)
    for focus in (0, 0.5, 1):
        out = render(image, flat(101, 201, 0.5), blur, focus, 1, breathing=0.1)
        assert moments(out[..., 0])[0] == pytest.approx([160 + 6 * focus, 50], abs=0.1)


def test_the_sharp_zone_keeps_a_deep_subject_sharp_and_the_background_as_blurred(render):
    image = texture(48, 400)
    disparity = np.tile(np.linspace(0, 1, 400, dtype=np.float32), (48, 1))
    plain, zoned = (render(image, disparity, 16, 0.5, sharp_zone=zone) for zone in (0, 0.15))
    np.testing.assert_array_equal(zoned[:, 145:255], image[:, 145:255])
    assert np.abs(plain - image)[:, 145:160].mean() > 0.01
    np.testing.assert_allclose(zoned[:, :50], plain[:, :50], atol=0.01)


def test_defocus_leaves_the_sharp_zone_without_a_step():
    steps = np.diff(signed_defocus(np.linspace(0, 1, 1001), 30, 0.4, 0.1))
    assert steps.min() >= 0 and steps.max() < 0.061


def test_a_higher_gamma_favours_the_bright(render):
    image = grey(np.indices((64, 64)).sum(axis=0) % 2)
    for gamma in (1, 2.2, 5):
        out = render(image, far(image), 10, 1, gamma)
        assert out[20:44, 20:44] == pytest.approx(0.5 ** (1 / gamma), abs=0.01)


@pytest.mark.parametrize("sigma", [0.004, 0.02])
def test_noise_is_measured_past_edges_and_slopes(sigma):
    image = noisy(0.3, sigma) + grey(np.tile(np.linspace(0, 0.4, 240), (160, 1)))
    image[:, 60:150] += texture(160, 90) * 0.5 - 0.25
    noise = measure_noise(image)
    assert noise.strength[[2, 5]] == pytest.approx(sigma, rel=0.2)
    assert noise.coarse < 0.15 and noise.colour < 0.1


def test_noise_is_measured_by_brightness_size_and_colour():
    strength = measure_noise(np.hstack([noisy(0.15, 0.015), noisy(0.85, 0.01)])).strength
    assert strength[[1, 6]] == pytest.approx([0.015, 0.01], rel=0.15)
    noise = np.random.default_rng(0).normal(0, 0.02, (160, 240, 3)).astype(np.float32)
    coarse = measure_noise(0.5 + cv2.GaussianBlur(noise, (0, 0), 0.7))
    assert coarse.coarse > 0.5 and coarse.colour > 0.8


def test_grain_goes_back_only_where_blur_took_it(render):
    image, disparity = noisy(0.4, 0.015), flat(160, 240, 0)
    disparity[:, :80] = 1
    plastic, out, heavy = (render(image, disparity, 12, 1, grain=grain) for grain in (0, 1, 2))
    assert plastic[:, 110:].std() < 0.002
    assert out[:, 110:].std() == pytest.approx(0.015, rel=0.15)
    assert heavy[:, 110:].std() == pytest.approx(0.03, rel=0.15)
    assert out[:, 110:].mean() == pytest.approx(0.4, abs=0.002)
    np.testing.assert_array_equal(out[:, :40], image[:, :40])


@pytest.mark.parametrize("blur", [0.4, 0.7, 1, 2, 5])
def test_the_noise_level_holds_as_blur_sets_in(blur):
    image = noisy(0.4, 0.015)
    out = Renderer("hybrid", "cpu")(image, far(image), blur, 1, grain=1)
    assert out.std() == pytest.approx(0.015, rel=0.15)


def test_grain_is_fresh_on_each_frame_and_the_same_on_each_run(render):
    image = noisy(0.4, 0.015)
    first, again, second = (render(image, far(image), 12, 1, grain=1, seed=s) for s in (7, 7, 8))
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.05


def test_a_clean_picture_gets_no_grain(render):
    image = grey(np.tile(np.linspace(0.2, 0.8, 240), (160, 1)))
    plain = render(image, far(image), 12, 1)
    np.testing.assert_allclose(render(image, far(image), 12, 1, grain=1), plain, atol=1e-4)


def test_dither_breaks_up_bands(render):
    ramp = np.linspace(0.3, 0.32, 250)

    def banding(dither):
        out = render(grey(np.tile(ramp, (256, 1))), flat(256, 250, 0), 10, 1, dither=dither)
        return np.abs(np.rint(out[..., 0] * 255).mean(axis=0) - ramp * 255)[12:-12].max()

    assert banding(False) > 0.45
    assert banding(True) < 0.15
