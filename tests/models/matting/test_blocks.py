import cv2
import numpy as np
import pytest

from focuspull.models.matting.blocks import LARGEST, blocks


def covered(wanted):
    times = np.zeros(wanted.shape, int)
    for block in blocks(wanted):
        assert max(times[block].shape) <= LARGEST
        times[block] += 1
    return times


@pytest.mark.parametrize("share", [0, 1e-4, 1e-2, 1])
def test_every_wanted_pixel_is_in_one_block(share):
    wanted = np.random.default_rng(0).random((365, 1301)) < share
    times = covered(wanted)
    assert times.max() <= 1 and times[wanted].all()


def test_a_slanting_outline_is_not_given_the_whole_picture():
    wanted = cv2.line(np.zeros((360, 640), np.uint8), (0, 0), (639, 359), 1, 20) > 0
    assert covered(wanted).mean() < 0.35
