import cv2
import numpy as np
import pytest

from focuspull.models.matting.shrink import shrink


@pytest.mark.parametrize("shape", [(60, 90, 3), (40, 60, 3), (53, 77), (127, 31)])
def test_skipping_rows_changes_nothing(shape):
    image = np.random.default_rng(0).random(shape, np.float32)
    assert np.allclose(shrink(image, (30, 20)), shrink(image.astype(float), (30, 20)), atol=1e-5)


def test_stripes_too_fine_to_keep_do_not_alias():
    stripes = np.indices((60, 90))[0].astype(np.float32) % 2
    assert shrink(stripes, (30, 20)).std() < cv2.resize(stripes, (30, 20)).std() / 10
