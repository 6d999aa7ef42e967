import numpy as np
import pytest

from focuspull.models.subjects.following import EFFORTS, Follower, span_length
from focuspull.models.subjects.masks import Sighting, anchor
from tests.support.segmenters import cards, seen

THERE, AWAY = cards(person=60), cards()


class ByColour:
    def __init__(self, pictures):
        self.pictures, self.looks = pictures, 0

    def find(self, index, near, recent):
        self.looks += 1
        return anchor(index, seen(self.pictures[index])["person"] * np.uint8(255))


@pytest.mark.parametrize("back", [480, 503])
def test_an_absent_subject_is_looked_for_seldom_and_its_return_found_to_the_frame(back):
    pictures = [THERE] + [AWAY] * (back - 1) + [THERE] * 60
    finder, effort = ByColour(pictures), EFFORTS["standard"]
    found = [finder.find(0, [], [])]
    follower = Follower(finder, effort, pictures.__getitem__, {0: found[0]})
    while len(found) <= back:
        start = found[-1]
        found += follower.span(start, found[0], start.index + span_length(start, effort, 25))
    assert [each.index for each in found if each.bounds][:2] == [0, back]
    assert finder.looks < 32 < back / 12


def test_best_looks_on_every_frame_however_long_the_absence():
    assert span_length(Sighting(500, np.zeros((4, 4), np.uint8)), EFFORTS["best"], 25) == 1
