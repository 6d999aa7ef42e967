"""The focus puller's rules, on made-up surveys."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from focuspull.models.action.choices import HOLD, pulls
from focuspull.models.action.voice import TICKS
from tests.support.conversations import someone, surveyed, syllables


def chosen(seconds, *people, **sound):
    return list(pulls(*surveyed(seconds, *people, **sound), 0.0, math.inf))


def story(found):
    return [(pull.figure, pull.reason) for pull in found]


def chews(count):
    return 0.01 * (1 + np.sin(np.arange(count) * 2 * np.pi * 1.3 / TICKS))


def smiles(count):
    return 0.06 * np.clip(3 * np.sin(np.arange(count) / TICKS * 2), 0, 1)


def mouths(count):
    return 0.04 * syllables(50, count)


@pytest.mark.parametrize("lips", [None, chews, smiles, mouths])
def test_the_focus_lands_on_each_first_word_whatever_the_listener_does(lips):
    host = someone(0.25, speaks=[(0.5, 4), (10, 14)])
    found = chosen(14, host, someone(0.7, size=0.6, speaks=[(4.5, 9.5)], lips=lips))
    assert story(found) == [(0, "speaks"), (1, "speaks"), (0, "speaks")]
    assert [pull.at + pull.over for pull in found[1:]] == pytest.approx([4.5, 10], abs=0.15)


def test_a_short_yes_is_ignored():
    host, guest = someone(0.25, speaks=[(0, 3), (4.2, 9)]), someone(0.7, speaks=[(3.3, 3.9)])
    assert story(chosen(9, host, guest)) == [(0, "speaks")]


@pytest.mark.parametrize("lips", [None, chews, smiles])
def test_a_voice_from_off_screen_moves_nothing(lips):
    found = chosen(12, someone(0.4, 0.6), someone(0.8, lips=lips), off_screen=[(1, 5), (6, 11)])
    assert story(found) == [(0, "main")]


def test_without_sound_clear_lips_decide():
    people = someone(0.25, speaks=[(0, 4)]), someone(0.7, speaks=[(4.5, 9)], lips=chews)
    assert story(chosen(9, *people, sound=False)) == [(0, "speaks"), (1, "speaks")]


def test_a_longer_way_takes_a_longer_pull():
    def over(disparity):
        guest = someone(0.7, disparity=disparity, speaks=[(5, 9)])
        return chosen(9, someone(0.25, disparity=0.9, speaks=[(0, 4)]), guest)[1].over

    assert over(0.85) < over(0.5) < over(0.1) <= 1.5


WALKS_IN = {3: 0.0, 4: 0.3, 8: 0.3, 9: 0.0}


@pytest.mark.parametrize("name", ["person", "dog"])
def test_whoever_walks_in_near_has_the_focus_until_they_go(name):
    found = chosen(12, someone(0.7, 0.3), someone(WALKS_IN, 0.6, there=[(3, 9)], name=name))
    assert story(found) == [(0, "main"), (1, "enters"), (0, "left")]
    assert [pull.at + pull.over for pull in found[1:]] == pytest.approx([3.5, 9], abs=0.5)


@pytest.mark.parametrize(
    ("subject", "other"),
    [
        (someone(0.7, 0.6), someone(WALKS_IN, 0.2, there=[(3, 9)])),
        (someone(0.7, 0.3, speaks=[(0, 12)]), someone(WALKS_IN, 0.6, there=[(3, 9)])),
        (someone(0.5, 0.3), someone({3: 0, 8: 1}, 0.6, there=[(3, 8)])),
        (someone(0.5, 0.3), someone(0.1, 0.6, there=[(3, 4.2)])),
        (someone(0.5, there=[(0, 4), (7, 12)]), someone(0.85, 0.3)),
    ],
    ids=["far off", "the subject speaks", "crosses", "looks in", "the subject is hidden"],
)
def test_the_focus_stays(subject, other):
    assert [pull.figure for pull in chosen(12, subject, other)] == [0]


def test_the_focus_follows_a_look_but_not_a_glance_or_a_look_away():
    def after(yaw):
        return story(chosen(9, someone(0.4, 0.6, yaw=yaw), someone(0.8, 0.3)))[1:]

    assert after({4: 0, 4.4: 50}) == [(1, "looked at")]
    assert after({4: 0, 4.2: 50, 4.6: 50, 4.8: 0}) == after({4: 0, 4.4: -50}) == after(50) == []


def test_the_focus_rests_while_the_room_is_empty():
    found = chosen(16, someone(0.5, there=[(2, 6)]), someone(0.5, there=[(11, 15)]))
    assert story(found) == [(0, "enters"), (1, "enters")]
    assert found[1].at == pytest.approx(10.5, abs=0.4)
    assert story(chosen(3)) == [(None, "nobody")]


SPANS = st.lists(st.tuples(st.floats(0, 11), st.floats(0.5, 4)), min_size=1, max_size=4).map(
    lambda spans: [(start, start + length) for start, length in spans]
)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0.1, 0.9), st.floats(0.1, 0.6), SPANS, SPANS), max_size=3))
def test_every_pull_is_held_and_goes_to_someone_else(people):
    found = chosen(12, *(someone(x, size, 0.5, there, said) for x, size, there, said in people))
    for before, pull in pairwise(found):
        assert pull.at - before.at - before.over >= HOLD
        assert pull.figure != before.figure
        assert pull.stay
