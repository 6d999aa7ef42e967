import cv2
import numpy as np

from focuspull.models.matting.shrink import shrink


def test_stripes_too_fine_to_keep_do_not_alias():
    stripes = np.indices((60, 90))[0].astype(np.float32) % 2
    assert shrink(stripes, (30, 20)).std() < cv2.resize(stripes, (30, 20)).std() / 10
