import cv2
import numpy as np
import pytest

from focuspull.models.scene.shape import relief_of
from tests.support.layouts import SHAPE, X, before_a_wall, card

BUST = cv2.circle(card(90, 180, 80, 140), (160, 65), 40, 255, -1)
NOSE, EAR, SHOULDER = (65, 160), (65, 123), (103, 96)


def test_a_flat_person_is_made_round_with_the_eyes_in_front():
    relief, eye = relief_of(before_a_wall((BUST, 0.8)), BUST, person=True, given=False)
    # The head's radius is 0.09 of a normal lens's focal length, and so of its distance.
    assert relief[NOSE] - relief[65, 120] == pytest.approx(0.09 * 0.8, rel=0.25)
    assert relief[EAR] < eye - 0.03 and relief[SHOULDER] < eye - 0.03
    assert eye == pytest.approx(relief[NOSE], abs=0.005)


@pytest.mark.parametrize(("person", "given"), [(False, False), (True, True)])
def test_a_thing_and_a_given_map_stay_flat(person, given):
    assert np.abs(relief_of(before_a_wall((BUST, 0.8)), BUST, person, given)[0]).max() < 1e-5


@pytest.mark.parametrize("turn", [-1, 1])
@pytest.mark.parametrize("blur", [1, 5], ids=["exact", "blurred"])
def test_a_right_shape_is_kept_and_the_nearer_eye_is_found(turn, blur):
    rim = np.minimum(cv2.distanceTransform(BUST, cv2.DIST_L2, 5), 40)
    truth = 0.7 + 0.002 * np.sqrt(rim * (80 - rim)) + 0.4 * turn * (X - 0.5)
    given = cv2.blur(np.where(BUST > 0, truth, np.float32(0.1)), (blur, blur))
    relief, eye = relief_of(given, BUST, person=True, given=False)
    offset = (truth - relief)[rim > 3]
    assert relief.shape == SHAPE and np.ptp(offset) < 0.015
    assert eye + offset.mean() == pytest.approx(truth[65, 160 + 15 * turn], abs=0.005)
