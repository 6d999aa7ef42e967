import cv2
import numpy as np
import pytest

from focuspull.models.scene.size import build_of, farthest_allowed
from focuspull.models.subjects.masks import bounds


def person(x, head, trunk, top=60, arm=False):
    mask = np.zeros((360, 640), np.uint8)
    cv2.circle(mask, (x, top + head), head, 255, -1)
    mask[top + 2 * head :, x - trunk : x + trunk] = 255
    mask[5 : top + 2 * head, x + trunk - 14 : x + trunk] = 255 * arm
    return mask


def allowed(mask):
    near = person(200, 50, 90)
    boxes = [bounds(each).box(each.shape) for each in (mask, near)]
    return farthest_allowed(build_of(mask), boxes[0], build_of(near), boxes[1], 0.8)


def test_someone_half_the_size_behind_a_shoulder_is_twice_as_far():
    most, sure = allowed(person(320, 25, 45))
    assert sure == 1 and 0.4 <= most < 0.5


@pytest.mark.parametrize(
    "mask",
    [
        person(330, 42, 45),
        person(370, 50, 90, arm=True),
        person(560, 25, 45),
        person(320, 25, 45, top=0),
    ],
    ids=["a child", "a raised arm", "far apart", "a head cut by the frame"],
)
def test_other_differences_of_size_prove_nothing(mask):
    assert allowed(mask)[1] == 0
