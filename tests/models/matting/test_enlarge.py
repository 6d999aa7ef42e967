import cv2
import numpy as np
import pytest

from focuspull.models.matting.enlarge import enlarge


def disc_scene():
    y, x = np.mgrid[:300, :400]
    inside = np.hypot(x - 190, y - 160) < 90 + 6 * np.sin(9 * np.arctan2(y - 160, x - 190))
    noise = np.random.default_rng(0).normal(0, 0.02, (300, 400, 3))
    image = np.where(inside[..., None], (0.7, 0.5, 0.4), (0.3, 0.4, 0.5)) + noise
    return image.astype(np.float32), np.where(inside, 0.8, 0.2).astype(np.float32)


@pytest.mark.parametrize("offset", [0, 3])
def test_an_edge_becomes_a_step_on_the_outline(offset):
    image, truth = disc_scene()
    small = cv2.resize(np.roll(truth, offset, 1), (80, 60), interpolation=cv2.INTER_AREA)
    wrong = np.abs(enlarge(small, image) - truth) > 0.12
    wrong_if_interpolated = np.abs(cv2.resize(small, (400, 300)) - truth) > 0.12
    assert wrong.sum() < wrong_if_interpolated.sum() / 8


def test_texture_does_not_print_through_a_slope():
    image = np.random.default_rng(0).random((300, 400, 3), np.float32)
    slope = np.tile(np.linspace(0, 1, 100, dtype=np.float32)[:, None], (1, 130))
    error = np.abs(enlarge(slope, image) - cv2.resize(slope, (400, 300)))
    assert error[20:-20].max() < 0.005


def test_a_map_of_the_right_size_is_untouched():
    image, truth = disc_scene()
    assert enlarge(truth, image) is truth


@pytest.mark.parametrize("shape", [(1, 1), (2, 399), (299, 3), (600, 800), (700, 100)])
def test_any_size_of_map_fits_and_keeps_its_range(shape):
    small = np.random.default_rng(0).uniform(0.2, 0.7, shape).astype(np.float32)
    large = enlarge(small, disc_scene()[0])
    assert large.shape == (300, 400) and large.dtype == np.float32
    assert small.min() - 1e-5 <= large.min() and large.max() <= small.max() + 1e-5
