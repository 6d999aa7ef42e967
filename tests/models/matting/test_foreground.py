import cv2
import numpy as np
import pytest

from focuspull.models.matting.foreground import cut_out, freed_colour
from tests.support.fur import furry_disc


def colour_error(colour, scene):
    return np.abs(colour - scene.colour)[(scene.alpha > 0.2) & (scene.alpha < 0.8)].mean()


def test_the_opacity_finds_fur_that_the_mask_left_out():
    scene = furry_disc()
    alpha, _ = cut_out(scene.image, scene.mask)
    plain = cv2.resize(scene.mask, scene.alpha.shape[::-1])
    assert np.abs(alpha - scene.alpha).sum() < 0.6 * np.abs(plain - scene.alpha).sum()
    assert (alpha[300:420, 140:260] == 1).all()
    assert not alpha[:200].any()


def test_the_colour_is_freed_of_the_background_and_only_where_it_is_mixed():
    scene = furry_disc()
    alpha, colour = cut_out(scene.image, scene.mask)
    whole = (alpha == 0) | (alpha == 1)
    assert np.array_equal(colour[whole], scene.image[whole])
    assert colour_error(colour, scene) < 0.7 * colour_error(scene.image, scene)


def test_a_known_opacity_frees_the_colour_too():
    scene = furry_disc()
    colour = freed_colour(scene.image, scene.alpha)
    assert colour_error(colour, scene) < 0.3 * colour_error(scene.image, scene)


@pytest.mark.parametrize("level", [0, 1])
def test_a_mask_with_no_outline_is_kept(level):
    image = furry_disc().image
    alpha, colour = cut_out(image, np.full((36, 20), level, np.float32))
    assert (alpha == level).all() and np.array_equal(colour, image)
