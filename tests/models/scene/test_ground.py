import numpy as np
import pytest

from tests.support.layouts import X, Y, card, grounded, plane


def test_a_subject_stands_on_straight_ground_and_upright_things_stay():
    mask, other = card(140, 142, 85, 25), card(35, 108, 42, 25)
    heap = 0.2 * np.exp(-(((X - 0.48) / 0.12) ** 2) - ((Y - 0.8) / 0.2) ** 2)
    estimate = plane() + heap
    estimate[mask > 0], estimate[other > 0] = 0.8, 0.45
    level, _, result = grounded(estimate, mask)
    assert np.ptp(np.delete(estimate[140], np.s_[135:170])) > 0.15
    assert np.abs(np.delete(result[140], np.s_[135:170]) - level).max() < 0.05
    assert result[84, 47] == pytest.approx(0.45, abs=0.02)


def test_a_subject_behind_a_hedge_does_not_stand_at_its_top():
    truth, mask = plane(), card(140, 108, 50, 25)
    truth[mask > 0], truth[108:158, 100:216] = 0.6, truth[157, 0]
    assert grounded(truth, mask)[1] == 0


@pytest.mark.parametrize("feet", [108, 180], ids=["in the air", "cut by the frame"])
def test_a_subject_off_the_ground_keeps_its_distance(feet):
    truth, mask = plane(), card(140, feet, 85, 25)
    truth[mask > 0] = 0.7
    level, contact, result = grounded(truth, mask)
    assert (level, contact) == (pytest.approx(0.7), 0)
    assert np.abs(result - truth)[:, :120].max() < 0.01


@pytest.mark.parametrize(("soles", "contact"), [(12, 1), (50, 0)], ids=["feet", "behind a desk"])
def test_very_near_feet_stand_on_ground_that_is_heaped_flat(soles, contact):
    estimate = plane()
    mask = np.maximum(card(140, 130, 100, 50), card(140, 150, 20, soles))
    estimate[135:175, 120:210] = estimate[mask > 0] = 0.96
    assert grounded(estimate, mask)[1] == contact
