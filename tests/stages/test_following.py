"""Measured focus targets, on staged clips with the real motion stage."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.staged_clips import Actor, film, lenses
from benchmarks.tracking import BLUE, CASES, errors
from focuspull.models.errors import InputError
from focuspull.models.motion.flow import shrunk
from focuspull.models.subjects import detector
from focuspull.models.subjects.detector import Detection
from focuspull.stages.cues import Cue
from focuspull.stages.motion import motion
from focuspull.stages.record import Motion, SmallFrame
from focuspull.stages.subjects import picks

SMALL = (192, 108)


def shoot(actors, seconds, **filming):
    return list(motion(film(actors, seconds, **{"size": SMALL, **filming})))


def curve(frames, *cues, **more):
    return np.array([frame.focus for frame in lenses(frames, *cues, **more)])


def standing(x, disparity, **looks):
    return Actor(lambda t: (x, 0.5, disparity), **looks)


@pytest.fixture(scope="module")
def approach():
    """Someone comes nearer, from 0.4 to 0.7, and crosses from left to right."""
    return shoot([Actor(lambda t: (0.25 + 0.2 * t, 0.5, 0.4 + 0.15 * t))], 2)


@pytest.fixture(scope="module")
def two_shots():
    """A subject at 0.7 on the left; from frame 20, another at 0.4 on the right."""
    first = shoot([standing(0.3, 0.7)], 0.8, estimated=True)
    second = shoot([standing(0.65, 0.4, colour=BLUE)], 1, seed=1, estimated=True)
    return first + [replace(f, index=f.index + 20, time=(f.index + 20) / 25) for f in second]


@pytest.mark.parametrize("name", CASES)
def test_the_focus_stays_on_its_subject(name):
    followed, fixed = np.split(errors(CASES[name], size=SMALL), [2])
    assert np.abs(fixed).max() > 0.25
    assert np.abs(followed).max() < 0.09
    assert np.abs(followed[:, -1]).max() < 0.03


@pytest.mark.parametrize("target", [[0.2, 0.5], [0.1, 0.3, 0.3, 0.7]])
@pytest.mark.parametrize("lacking", ["texture", "a depth of its own"])
def test_a_subject_is_followed_without(lacking, target):
    frames = list(film([Actor(lambda t: (0.2 + 0.5 * t, 0.5, 0.6))], 1.2, size=SMALL))
    for frame in frames:
        if lacking == "texture":
            frame.thumb[:] = np.where(frame.disparity[..., None] > 0.5, (220, 40, 40), 90)
        else:
            frame.disparity[:] = np.linspace(0, 1, SMALL[0])
    last = lenses(list(motion(frames)), Cue(0, target))[-1]
    assert (last.subject[0] + last.subject[2]) / 2 == pytest.approx(0.78, abs=0.04)
    assert last.focus == pytest.approx(0.6 if lacking == "texture" else 0.78, abs=0.03)


@pytest.mark.parametrize("target", ["auto", "dog", [0.7, 0.5]])
def test_a_target_on_a_black_frame_waits_for_the_picture(target, monkeypatch):
    dog = Detection("dog", 0.9, (0.6, 0.3, 0.8, 0.7))
    monkeypatch.setattr(picks, "detect", lambda image, _: (dog,) if image.any() else ())
    frames = shoot([standing(0.7, 0.6)], 2.2)
    for frame in frames[:12]:
        frame.thumb[:], frame.disparity = 0, frame.disparity[:, ::-1].copy()
    values = curve(frames, Cue(0, target))
    assert values == pytest.approx([0.6] * len(values))


def test_the_distance_holds_when_the_subject_leaves():
    frames = lenses(shoot([Actor(lambda t: (0.7 + 0.5 * t, 0.5, 0.6))], 2.5), Cue(0, [0.7, 0.5]))
    assert [frame.focus for frame in frames] == pytest.approx([0.6] * len(frames))
    assert frames[0].subject is not None
    assert all(frame.subject is None for frame in frames[25:])


@pytest.mark.parametrize(
    ("shape", "box"), [("ring", [0.35, 0.25, 0.65, 0.75]), ("walker", [0.2, 0.1, 0.7, 0.9])]
)
def test_a_box_that_is_mostly_background_reads_the_subject(shape, box):
    (frame,) = shoot([standing(0.5, 0.6, size=(0.28, 0.48), shape=shape)], 0.04)
    x0, y0, x1, y1 = (np.array(box) * (SMALL * 2)).astype(int)
    assert np.median(frame.disparity[y0:y1, x0:x1]) == pytest.approx(0.1)
    assert curve([frame], Cue(0, box)) == pytest.approx([0.6])


def test_a_box_can_look_past_something_nearer():
    frames = shoot([standing(0.5, 0.4), standing(0.33, 0.9, size=(0.26, 1.2), shape="slab")], 0.04)
    assert curve(frames, Cue(0, [0.4, 0.28, 0.6, 0.72])) == pytest.approx([0.4])


def test_a_point_on_a_soft_outline_means_the_nearer_thing():
    frames = shoot([standing(0.5, 0.7, size=(0.3, 0.6))], 0.2, estimated=True)
    assert 0.25 < frames[0].disparity[54, 67] < 0.55
    assert curve(frames, Cue(0, [0.35, 0.5])) == pytest.approx([0.7] * 5, abs=0.04)


def test_a_point_on_the_floor_reads_that_spot_and_stays_there():
    frames = shoot([], 4, floor=True)
    assert curve(frames, Cue(0, [0.5, 0.8])) == pytest.approx([0.6] * 100, abs=0.01)


def test_a_subject_that_shrinks_to_half_its_height_is_kept():
    frames = shoot([Actor(lambda t: (0.5, 0.5, 0.9 - 0.25 * t), (0.3, 0.8))], 2.5)
    assert curve(frames, Cue(0, [0.33, 0.08, 0.67, 0.92]))[-1] == pytest.approx(0.29, abs=0.02)


def test_the_lens_does_not_trail_a_steady_approach(approach):
    truth = [0.4 + 0.15 * frame.time for frame in approach]
    assert curve(approach, Cue(0, [0.25, 0.5]))[20:] == pytest.approx(truth[20:], abs=0.002)


def test_an_untracked_point_is_read_once(approach):
    assert curve(approach, Cue(0, [0.25, 0.5], track=False)) == pytest.approx([0.4] * 50)


def test_a_pull_to_a_subject_lands_on_time(approach):
    values = curve(approach, Cue(0, 0.0), Cue(0.4, [0.33, 0.5], over=0.8, ease="linear"))
    assert values[:11].tolist() == [0] * 11
    assert values[20] == pytest.approx(0.52 / 2, abs=0.012)
    assert values[30] == pytest.approx(0.58, abs=0.02)


def test_a_late_first_cue_holds_its_place_from_the_start(two_shots):
    assert curve(two_shots[:20], Cue(0.4, [0.8, 0.5])) == pytest.approx([0.1] * 20, abs=0.04)


def test_a_late_first_cue_takes_what_is_there_on_its_own_frame(approach):
    values = curve(approach, Cue(1.2, [0.49, 0.5], over=0.4))
    assert values[:30] == pytest.approx([0.1] * 30)
    assert values[-1] == pytest.approx(0.69, abs=0.02)


def test_the_lens_damps_the_noise_of_the_map():
    frames = shoot([standing(0.5, 0.6)], 2, estimated=True)
    raw = [frame.disparity[54, 96] for frame in frames]
    assert np.diff(curve(frames, Cue(0, [0.5, 0.5]))).std() < np.diff(raw).std() / 6


def test_a_jump_in_the_map_is_followed_when_the_subject_looks_the_same():
    frames = shoot([standing(0.5, 0.5)], 1.2)
    for frame in frames[10:]:
        frame.disparity = frame.disparity * 1.6
    assert curve(frames, Cue(0, [0.5, 0.5]))[-1] == pytest.approx(0.8, abs=0.005)


@pytest.mark.parametrize("target", [[0.5, 0.35], [0.38, 0.15, 0.62, 0.85], "auto"])
def test_the_sharp_zone_covers_the_subject_and_no_more(target):
    actor = standing(0.5, 0.6, size=(0.2, 0.66), depth=0.16)
    last = lenses(shoot([actor], 0.6, estimated=True), Cue(0, target))[-1]
    assert last.focus - last.sharp_zone < 0.55
    assert last.focus + last.sharp_zone > 0.65
    assert last.sharp_zone < 0.14


def test_the_sharp_zone_takes_in_a_head_that_the_map_sets_back():
    trunk = Actor(lambda t: (0.5, 0.6, 0.7), (0.14, 0.66), "slab")
    head = Actor(lambda t: (0.5, 0.21, 0.58), (0.08, 0.14))
    (frame,) = shoot([trunk, head], 0.04)
    frame.given = False
    (frame,) = lenses([frame])
    assert frame.focus == pytest.approx(0.7)
    assert 0.12 < frame.sharp_zone < 0.15


def test_a_given_map_has_no_sharp_zone_unless_one_is_set(approach):
    assert {frame.sharp_zone for frame in lenses(approach[:5])} == {0}
    assert {frame.sharp_zone for frame in lenses(approach[:5], sharp_zone=0.07)} == {0.07}


def test_near_and_far_are_the_nearest_and_farthest_things_but_not_specks():
    (frame,) = shoot([standing(0.3, 0.8), standing(0.7, 0.5)], 0.04)
    frame.disparity[5:7, 5:7], frame.disparity[5:7, 20:22] = 1, 0
    assert curve([frame], Cue(0, "near")) == pytest.approx([0.8])
    assert curve([frame], Cue(0, "far")) == pytest.approx([0.1])


def test_auto_prefers_a_figure_to_the_floor_and_to_a_shoulder_at_the_side():
    shoulder = Actor(lambda t: (0.0, 0.7, 0.95), (0.35, 1.0), colour=BLUE)
    frames = shoot([standing(0.62, 0.42, shape="walker"), shoulder], 0.6, floor=True)
    assert curve(frames) == pytest.approx([0.42] * 15)


def test_auto_prefers_what_moves():
    walker = Actor(lambda t: (0.68 + 0.12 * t, 0.5, 0.4))
    values = curve(shoot([standing(0.4, 0.6), walker], 1.4))
    assert values[-1] == pytest.approx(0.4, abs=0.01)
    assert np.abs(np.diff(values)).max() < 0.03


def test_auto_stays_with_its_subject_when_another_walks_in():
    newcomer = Actor(lambda t: (max(1.6 - 0.7 * t, 0.6), 0.5, 0.85), (0.25, 0.8), colour=BLUE)
    assert curve(shoot([standing(0.3, 0.5), newcomer], 2)) == pytest.approx([0.5] * 50)


def test_auto_pulls_to_another_subject_once_its_own_has_gone():
    leaver = Actor(lambda t: (0.5 + 0.7 * t, 0.5, 0.8), (0.2, 0.6))
    values = curve(shoot([leaver, standing(0.25, 0.4, colour=BLUE)], 3.6))
    assert values[:45] == pytest.approx([0.8] * 45)
    assert values[-1] == pytest.approx(0.4)
    assert np.abs(np.diff(values)).max() < 0.04


def test_letterbox_bars_are_not_the_far_distance():
    (frame,) = shoot([standing(0.5, 0.6)], 0.04)
    frame.disparity[:18] = frame.disparity[90:] = frame.thumb[:18] = frame.thumb[90:] = 0
    frame.motion = Motion(cut=True, window=(0, 18 / 108, 1, 90 / 108))
    assert curve([frame], Cue(0, "far")) == pytest.approx([0.1])


@pytest.mark.parametrize("target", ["auto", "near", [0.3, 0.5], [0.2, 0.25, 0.4, 0.75]])
def test_focus_snaps_at_a_cut(two_shots, target):
    values = curve(two_shots, Cue(0, target))
    assert values == pytest.approx([0.7] * 20 + [0.4] * 25, abs=0.04)


@pytest.mark.parametrize(
    "cues",
    [
        [],
        [Cue(0, 0.1), Cue(0.4, [0.3, 0.5], over=2)],
        [Cue(0, "auto"), Cue(0.4, 0.9, over=2), Cue(1.2, "far")],
        [Cue(0, "near"), Cue(0.79, [0.1, 0.1])],
        [Cue(1.2, [0.65, 0.5])],
    ],
)
def test_a_run_from_a_cut_equals_the_whole_run(two_shots, cues):
    whole, part = lenses(two_shots, *cues)[20:], lenses(two_shots, *cues, start=20)
    assert [(f.focus, f.sharp_zone, f.subject) for f in part] == [
        (f.focus, f.sharp_zone, f.subject) for f in whole
    ]


def test_a_cue_on_the_frame_of_a_cut_is_read_there(two_shots):
    assert curve(two_shots, Cue(0, "auto"), Cue(0.79, [0.1, 0.1]))[20] < 0.15


@pytest.fixture
def menagerie(monkeypatch, two_shots):
    """A detector that sees a dog and two people in the first shot, and a cat in the second."""

    def detect(image, device):
        if any(image is frame.thumb for frame in two_shots[20:]):
            return (Detection("cat", 0.9, (0.57, 0.3, 0.73, 0.7)),)
        people = [Detection("person", 0.9, (x, 0.3, x + 0.1, 0.7)) for x in (0.6, 0.8)]
        return (*people, Detection("dog", 0.9, (0.22, 0.3, 0.38, 0.7)))

    monkeypatch.setattr(picks, "detect", detect)


def test_a_name_that_is_not_found_says_what_was_seen(menagerie, two_shots):
    message = r"no cat found at 0\.20 s \(frame 5\); seen there: person \(2\), dog"
    with pytest.raises(InputError, match=message):
        lenses(two_shots, Cue(0, 0.5), Cue(0.2, "cat"))


def test_a_name_missing_from_a_later_shot_gives_way_to_auto(menagerie, two_shots, caplog):
    with caplog.at_level(logging.WARNING, "focuspull"):
        values = curve(two_shots, Cue(0, "dog"))
    assert values == pytest.approx([0.7] * 20 + [0.4] * 25, abs=0.04)
    assert len(caplog.messages) == 1
    assert "seen there: cat" in caplog.text


def test_detections_are_remembered_by_content(monkeypatch):
    small, large = Detection("dog", 0.9, (0, 0, 0.1, 0.1)), Detection("dog", 0.9, (0.3, 0, 0.7, 1))
    calls = []
    monkeypatch.setattr(detector, "_run", lambda *_: calls.append(1) or [small, large])
    image = np.random.default_rng(5).integers(0, 255, (8, 8, 3), np.uint8)
    assert detector.detect(image) == detector.detect(image.copy()) == (large, small)
    assert len(calls) == 1
    detector.detect(image[::-1])
    assert len(calls) == 2


fraction = st.floats(0, 1)


@settings(max_examples=60, deadline=None)
@given(
    shape=st.sampled_from([(1, 1), (2, 3), (4, 300), (300, 4), (36, 64)]),
    flat=st.booleans(),
    target=st.one_of(
        st.sampled_from(["auto", "near", "far", [0, 0, 1, 1], [0.999, 0.999, 1, 1]]),
        st.lists(fraction, min_size=2, max_size=2),
    ),
)
def test_any_picture_gives_a_focus_within_its_map(shape, flat, target):
    random = np.random.default_rng(0)
    frames = []
    for n in range(6):
        thumb = random.integers(0, 1 if flat else 256, (*shape, 3), np.uint8)
        disparity = (0.3 + 0.4 * random.random(shape) * (not flat)).astype(np.float32)
        small = shrunk(thumb).shape[:2]
        flow = random.normal(0, 3, (*small, 2)).astype(np.float32)
        moved = (
            Motion(False, flow=flow, confidence=np.ones(small, np.float32)) if n else Motion(True)
        )
        frames.append(SmallFrame(n, n / 2, thumb, None, moved, disparity))
    for frame in lenses(frames, Cue(0, target)):
        assert 0.29 < frame.focus < 0.71
        assert 0 <= frame.sharp_zone <= 0.21
