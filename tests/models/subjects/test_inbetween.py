import cv2
import numpy as np
import pytest

from focuspull.models.subjects.inbetween import Inbetweener, KeyPicture


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_where_nothing_moves_an_outline_goes_evenly_from_one_key_frame_to_the_next(share):
    thumb = cv2.blur(
        np.random.default_rng(0).integers(256, size=(96, 96, 3), dtype=np.uint8), (3, 3)
    )
    masks = np.zeros((2, 96, 96), np.uint8)
    masks[0, 20:76, 20:60] = masks[1, 20:76, 20:66] = 255
    mask, _ = Inbetweener(*(KeyPicture(thumb, one) for one in masks)).at(thumb, share)
    assert mask[48].sum() / 255 == pytest.approx(40 + 6 * share, abs=0.3)
