import numpy as np
import pytest

from focuspull.models.matting.enlarge import enlarge

IMAGE = np.zeros((300, 400, 3), np.float32)


def test_a_map_of_the_right_size_is_untouched():
    disparity = IMAGE[..., 0]
    assert enlarge(disparity, IMAGE) is disparity


def test_a_larger_map_keeps_its_steps():
    disparity = np.where(np.indices((700, 900)).sum(axis=0) > 800, np.float32(0.75), 0.25)
    assert set(np.unique(enlarge(disparity, IMAGE))) == {0.25, 0.75}


@pytest.mark.parametrize("shape", [(1, 1), (2, 399), (299, 3), (600, 800), (700, 100)])
def test_any_size_of_map_fits_and_keeps_its_range(shape):
    small = np.random.default_rng(0).uniform(0.2, 0.7, shape).astype(np.float32)
    large = enlarge(small, IMAGE)
    assert large.shape == (300, 400) and large.dtype == np.float32
    assert small.min() - 1e-5 <= large.min() and large.max() <= small.max() + 1e-5
