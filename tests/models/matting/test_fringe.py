import numpy as np

from focuspull.models import Renderer
from focuspull.models.matting.enlarge import enlarge


def scene(wisps):
    """A bright subject on the left of a black ground, and a small map of its body alone."""
    image = np.zeros((120, 240, 3), np.float32)
    image[:, :120] = 0.9
    image[:, 120:128] = wisps
    disparity = np.full((30, 60), 0.1, np.float32)
    disparity[:, :30] = 0.9
    return image, disparity


def test_fur_outside_the_map_makes_no_glow():
    image, disparity = scene(wisps=0.3)
    render = Renderer("occlusion", "cpu")
    plain, fringed = (
        render(image, enlarge(disparity, image, fringe), blur=24, focus=0.9)[:, 132:140].mean()
        for fringe in (False, True)
    )
    assert plain > 0.05
    assert fringed < plain / 3


def test_a_clean_outline_and_a_busy_background_stay_where_they_are():
    image, disparity = scene(wisps=0)
    assert np.array_equal(enlarge(disparity, image, True), enlarge(disparity, image))
    image[:, 120:] = np.random.default_rng(0).random((30, 30, 1)).repeat(4, 0).repeat(4, 1) * 0.6
    assert (enlarge(disparity, image, True)[:, 120:128] > 0.5).mean() < 0.15
