import cv2
import numpy as np
import pytest

from focuspull.models.scene.ground import standing, straightened
from focuspull.models.subjects.masks import distance

SHAPE = (216, 384)
Y, X = np.mgrid[0 : 1 : SHAPE[0] * 1j, 0 : 1 : SHAPE[1] * 1j].astype(np.float32)


def plane(tilt=0.0):
    return np.maximum(1.3 * (Y - 0.35) + tilt * (X - 0.5), 0.05)


def figure(left, feet, height=100):
    mask = np.zeros(SHAPE, np.uint8)
    mask[feet - height : feet, left : left + 30] = 255
    return mask


def grounded(disparity, mask):
    own = distance(disparity, mask)
    contact, scale = standing(disparity, mask, own)
    return own, contact, straightened(disparity, contact, 1 + contact * (scale - 1))


@pytest.mark.parametrize("blur", [1, 7], ids=["exact", "blurred"])
@pytest.mark.parametrize("tilt", [0, 0.15])
def test_a_right_map_comes_through_unharmed(tilt, blur):
    truth, mask = plane(tilt), figure(170, 170)
    truth[figure(60, 140, 60) > 0] = truth[139, 75]
    truth[mask > 0] = truth[169, 185]
    truth = cv2.blur(truth, (blur, blur))
    _, contact, result = grounded(truth, mask)
    assert contact > 0.99
    assert np.abs(result - truth).max() < 0.02


def test_a_subject_stands_on_straight_ground_and_upright_things_stay():
    mask, other = figure(170, 170), figure(40, 130, 50)
    heap = 0.2 * np.exp(-(((X - 0.48) / 0.12) ** 2) - ((Y - 0.8) / 0.2) ** 2)
    estimate = plane() + heap
    estimate[mask > 0], estimate[other > 0] = 0.8, 0.45
    level, _, result = grounded(estimate, mask)
    beside = np.delete(result[168], np.s_[164:206])
    assert np.ptp(np.delete(estimate[168], np.s_[164:206])) > 0.15
    assert np.abs(beside - level).max() < 0.05
    assert result[100, 55] == pytest.approx(0.45, abs=0.02)


def test_a_subject_behind_a_hedge_does_not_stand_at_its_top():
    truth, mask = plane(), figure(170, 130, 60)
    truth[mask > 0], truth[130:190, 120:260] = 0.6, truth[189, 0]
    assert grounded(truth, mask)[1] == 0


@pytest.mark.parametrize("feet", [130, 216], ids=["in the air", "cut by the frame"])
def test_a_subject_off_the_ground_keeps_its_distance(feet):
    truth, mask = plane(), figure(170, feet)
    truth[mask > 0] = 0.7
    level, contact, result = grounded(truth, mask)
    assert (level, contact) == (pytest.approx(0.7), 0) and result is truth
