"""The ray tracer against closed forms."""

import cv2
import numpy as np
import pytest

from training.tracing.crops import BORDER, CROP, trace_crop
from training.tracing.scenes import find_photos
from training.tracing.tracer import TEXELS, Layer, ThinLens, Tracer

WINDOW = (0, 0, 48, 48)
Y, X = np.mgrid[:48, :48] - 24


def card(value, disparity, box=(-40, -40, 88, 88), alpha=1.0, slope=(0.0, 0.0)):
    left, top, right, bottom = box
    shape = ((bottom - top) * TEXELS, (right - left) * TEXELS)
    colour = np.full((*shape, 3), value, np.float32)
    return Layer(colour, np.full(shape, alpha), (left, top), disparity, slope)


def trace(layers, lens, rays=1024):
    return Tracer(layers, gamma=1).trace(WINDOW, lens, rays)[0][..., 0]


def lamp(disparity):
    return Layer(np.ones((5, 5, 3), np.float32), np.ones((5, 5)), (23, 23), disparity)


LAMP_AREA = (5 / TEXELS) ** 2


def test_a_point_becomes_an_even_disc_of_the_predicted_size():
    disc = trace([card(0, 0), lamp(0.25)], ThinLens(blur=24, focus=0.75), rays=4096)
    distance = np.hypot(X, Y)
    assert disc.sum() == pytest.approx(LAMP_AREA, rel=0.02)
    assert disc[distance < 9].mean() == pytest.approx(LAMP_AREA / (np.pi * 12**2), rel=0.02)
    assert disc[distance > 15].max() == 0


@pytest.mark.parametrize(("focus", "side"), [(1.0, 1), (0.0, -1)])
def test_a_triangle_turns_over_in_front_of_the_focal_plane(focus, side):
    shape = trace([card(0, 0), lamp(0.5)], ThinLens(blur=32, focus=focus, blades=3), rays=4096)
    area = 3 * np.sqrt(3) / 4 * 16**2
    assert shape[np.hypot(X, Y) < 5].mean() == pytest.approx(LAMP_AREA / area, rel=0.04)
    assert shape[24, 24 + side * 11] > 0.7 * LAMP_AREA / area
    assert shape[24, 24 - side * 11] == 0


def test_a_blurred_half_plane_follows_the_area_of_a_circular_segment():
    wall = card(1, 1, (24, -40, 88, 88))
    profile = trace([card(0, 0), wall], ThinLens(blur=16, focus=0)).mean(0)
    t = np.clip((X[0] + 0.5 / TEXELS) / 16, -1, 1)
    expected = 0.5 + (t * np.sqrt(1 - t * t) + np.arcsin(t)) / np.pi
    np.testing.assert_allclose(profile, expected, atol=0.006)


def test_a_blurred_background_never_bleeds_over_a_sharp_subject():
    layers = [card(1, 0), card(0.25, 1, (24, -40, 88, 88))]
    np.testing.assert_allclose(
        trace(layers, ThinLens(16, focus=1)), trace(layers, ThinLens()), atol=1e-6
    )


def test_rays_see_what_the_pinhole_cannot():
    layers = [card(0, 0), lamp(0.1), card(0, 1, (21, 21, 28, 28))]
    assert trace(layers, ThinLens()).max() == 0
    assert trace(layers, ThinLens(blur=20, focus=0.1))[24, 24] > 0.8


def test_layers_are_sorted_for_each_ray_and_veil_by_their_opacity():
    ramp = card(1, 0.2, alpha=0.75, slope=(0.0125, 0.0))
    image, disparity = Tracer([ramp, card(0.2, 0.5)], gamma=1).trace(WINDOW, ThinLens())
    np.testing.assert_allclose(image[:, :24], 0.2, atol=1e-6)
    np.testing.assert_allclose(image[:, 25:], 0.75 + 0.25 * 0.2, atol=1e-6)
    np.testing.assert_allclose(disparity[0], np.maximum(0.5, 0.2 + 0.0125 * np.arange(48)), 1e-6)


def test_a_crop_depends_on_its_seed_alone(tmp_path):
    for name in "abc":
        noise = np.random.default_rng(ord(name)).integers(0, 255, (64, 64, 3), np.uint8)
        cv2.imwrite(str(tmp_path / f"{name}.jpg"), noise)
    photos = find_photos(tmp_path, held_out=False)
    assert not set(photos) & set(find_photos(tmp_path, held_out=True))
    first, again, other = (trace_crop(photos, seed) for seed in (1, 1, 2))
    assert first["truth"].shape == (CROP, CROP, 3)
    assert first["disparity"].shape == (CROP + 2 * BORDER,) * 2
    assert np.array_equal(first["truth"], again["truth"])
    assert not np.array_equal(first["truth"], other["truth"])
