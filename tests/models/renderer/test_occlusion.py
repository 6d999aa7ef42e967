"""Depth edges in the base render, against closed forms."""

import cv2
import numpy as np
import pytest

from focuspull.models.lens.aperture import Aperture
from focuspull.models.renderer.cpu.scatter.scatter import scatter
from tests.support.optics import flat, grey, psnr, texture

EDGE = 101
X = np.arange(200)


def base(image, defocus, aperture=None):
    return scatter(image, defocus, 1, aperture or Aperture(), True)


def halves(left, right):
    return np.tile(np.where(X < EDGE, left, right).astype(np.float32), (48, 1))


def covered(radius):
    """The share of a disc round each column that lies left of the edge."""
    t = np.clip((EDGE - 0.5 - X) / radius, -1, 1)
    return 0.5 + (t * np.sqrt(1 - t * t) + np.arcsin(t)) / np.pi


@pytest.mark.parametrize("behind", [-4, -15, -60])
def test_a_blurred_background_stays_off_a_sharp_subject_and_takes_none_of_it(behind):
    image, defocus = grey(halves(0.1, 0.9)), halves(0, behind)
    np.testing.assert_allclose(base(image, defocus), image, atol=0.02)
    assert np.abs(scatter(image, defocus, 1, Aperture(), False) - image).max() > 0.1


@pytest.mark.parametrize(("near", "far"), [(5, 0), (20, 0), (45, 0), (20, -20), (30, 6), (-8, -30)])
def test_a_blurred_edge_turns_see_through_as_a_half_plane_does(near, far):
    out = base(grey(halves(0.9, 0.1)), halves(near, far))[24, :, 0]
    np.testing.assert_allclose(out, 0.1 + 0.8 * covered(abs(near)), atol=0.045)


def test_a_thin_blurred_rod_fades_over_a_sharp_background():
    rod = np.tile(np.abs(X - 100) <= 2, (48, 1))
    out = base(grey(np.where(rod, 0.0, 0.8)), np.where(rod, 20, 0))[24, :, 0]
    assert out[100] == pytest.approx(0.8 * (1 - 5 * 40 / (np.pi * 400)), abs=0.02)
    assert np.abs(np.diff(out[90:111])).max() < 0.01


def test_a_disc_of_light_is_cut_by_the_subject_in_front_of_it():
    image = grey(halves(0.05, 0.05))
    image[24, EDGE + 12] = 400
    out = base(image, halves(0, -20), Aperture(4, 45))[..., 0]
    assert out[:, : EDGE - 1].max() < 0.06
    assert out[14:35, EDGE + 4 : EDGE + 22] == pytest.approx(0.55, abs=0.08)


def test_a_soft_edge_through_the_focal_plane_draws_no_sharp_line():
    image = texture(48, 200) * 0.4 + grey(halves(0.5, 0))
    soft = cv2.GaussianBlur(halves(15, -15), (0, 0), 1.2)
    assert np.abs(np.diff(base(image, soft), axis=1)).max() < 0.04


@pytest.mark.parametrize("shift", [-3, 3])
def test_an_edge_a_little_off_its_outline_leaves_no_halo(shift):
    image = texture(48, 200) * 0.3 + grey(halves(0.6, 0))
    right = halves(0, -15)
    wrong = np.pad(right, ((0, 0), (3, 3)), "edge")[:, 3 + shift :][:, :200]
    assert psnr(base(image, wrong), base(image, right)) > 45


def test_a_mixed_pixel_on_a_sharp_outline_keeps_its_mix():
    plane = halves(0.9, 0.1)
    plane[:, EDGE] = 0.4
    out = base(grey(plane), halves(0, -15))[24, :, 0]
    assert out[EDGE] == pytest.approx(0.4, abs=0.04)
    assert out[EDGE + 2] == pytest.approx(0.1, abs=0.01)


def test_a_foreground_is_opaque_up_to_the_frames_border():
    image, defocus = grey(halves(0.1, 0.9)), halves(20, 0)
    assert base(image, defocus)[:, : EDGE - 26] == pytest.approx(0.1, abs=0.005)
    assert base(image, flat(48, 200, 20))[:, :20] == pytest.approx(0.1, abs=1e-4)
