import cv2
import numpy as np

from focuspull.models.scene.geometry import place

SHAPE = (360, 640)


def card(left, right):
    mask = np.zeros(SHAPE, np.uint8)
    mask[100:300, left:right] = 255
    return mask


def beside_a_subject(level, width):
    """What becomes of a patch at `level` that touches a subject at 0.9, before a wall at 0.1."""
    disparity = np.where(card(200, 300), 0.9, 0.1).astype(np.float32)
    disparity[150:180, 300 : 300 + width] = level
    return place(disparity, [(card(200, 300), 0.9)])[0][160:170, 305:320]


def test_a_swelling_beside_a_subject_falls_back_to_the_wall():
    assert beside_a_subject(0.5, 24).max() < 0.12


def test_a_held_thing_and_one_that_runs_on_keep_their_depth():
    assert beside_a_subject(0.88, 24).min() > 0.85
    assert abs(beside_a_subject(0.5, 100) - 0.5).max() < 0.02


def test_no_background_shows_in_the_seam_between_two_subjects():
    near, far = (cv2.blur(card(*sides), (3, 3)) for sides in ((200, 300), (302, 400)))
    placed, union = place(np.full(SHAPE, 0.1, np.float32), [(near, 0.9), (far, 0.5)])
    assert union[110:290, 210:390].min() == 1 and placed[110:290, 210:390].min() > 0.49
    assert np.allclose(placed[200, [296, 304]], [0.9, 0.5], atol=0.01)
