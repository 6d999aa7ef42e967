"""Reading targets and blur, and playing cues that need no picture."""

import math
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from focuspull.models.errors import InputError
from focuspull.models.lens.optics import DampedRing, Pace
from focuspull.models.subjects import coco
from focuspull.stages.cues import EASES, Blur, CameraSettings, Cue, Target, parse_blur, parse_target
from focuspull.stages.focus import FocusSettings, focus
from focuspull.stages.record import Body, Record


def read(cues, parse):
    return sorted((replace(cue, to=parse(cue.to)) for cue in cues), key=lambda cue: cue.at)


def play(focus_cues=(), blur_cues=(), *, times=None, start=0, cuts=(), subjects=None, **settings):
    times = np.arange(41) / 10 if times is None else times
    records = [Record(n, subjects=subjects or {}, cut=n in cuts) for n in range(start, len(times))]
    cues = read(focus_cues or [Cue(0, 0.5)], parse_target), read(blur_cues, parse_blur)
    settings = FocusSettings(times, *cues, **settings)
    settings.validate()
    return [lens for _, lens in focus(records, settings)]


@pytest.mark.parametrize(
    ("value", "target"),
    [
        (0, Target("disparity", 0.0)),
        ("0,4", Target("disparity", 0.4)),
        (" NEAR ", Target("near")),
        ("auto", Target("auto")),
        ([0.3, "0.5"], Target("point", (0.3, 0.5))),
        ((0, 0.1, 1, 0.9), Target("box", (0, 0.1, 1, 0.9))),
        ("Teddy_Bear", Target("name", "teddy bear")),
        ("cellphone", Target("name", "cell phone")),
    ],
)
def test_targets_are_read(value, target):
    assert parse_target(value) == target
    assert parse_target(target) == target


def test_every_coco_name_is_a_target():
    assert len(set(coco.NAMES)) == 80
    assert [parse_target(name).value for name in coco.NAMES] == list(coco.NAMES)
    assert set(coco.EVERYDAY_WORDS.values()) <= set(coco.NAMES)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (1.5, "from 0 .far. to 1"),
        (math.nan, "from 0 .far. to 1"),
        (True, "near, far, auto"),
        (None, "near, far, auto"),
        ("persn", "did you mean person"),
        ("woman", "did you mean person"),
        ("naer", "did you mean near"),
        ([640, 360], "not pixels"),
        ([0.5], "a point"),
        ([[0.5, 0.5], 1], "a point"),
        ([0.6, 0.1, 0.4, 0.9], "x0 < x1"),
    ],
)
def test_a_bad_target_is_refused_with_the_cure(value, message):
    with pytest.raises(InputError, match=f"^focus is .*{message}"):
        parse_target(value)


@pytest.mark.parametrize(
    ("value", "blur"),
    [
        (30, Blur(30)),
        ("12.5", Blur(12.5)),
        ("24 PX", Blur(24, "px")),
        ("f/1.8", Blur(1.8, "f")),
        ("F2,8", Blur(2.8, "f")),
    ],
)
def test_blur_is_read(value, blur):
    assert parse_blur(value) == blur
    assert parse_blur(str(blur)) == blur


@pytest.mark.parametrize("value", [-1, 301, "-2px", "f/0", "f/nan", "lots", False, [3], math.inf])
def test_bad_blur_is_refused(value):
    with pytest.raises(InputError, match=r"^blur is .*; use"):
        parse_blur(value)


def test_a_bad_cue_is_refused():
    with pytest.raises(InputError, match="did you mean smooth"):
        Cue(0, 0.5, ease="smoth")
    with pytest.raises(InputError, match="over is -1"):
        Cue(0, 0.5, over=-1)


@pytest.mark.parametrize(
    ("key", "value"),
    [("focal_length", 0), ("sensor", "huge"), ("sensor", "0"), ("near", 0.04), ("far", 0.5)],
)
def test_an_impossible_camera_is_refused(key, value):
    with pytest.raises(InputError, match=f"^camera.{key} is"):
        CameraSettings(**{key: value}).validate()


@pytest.mark.parametrize(
    ("ease", "shares"),
    [
        ("linear", [0, 0.25, 0.5, 0.75, 1]),
        ("smooth", [0, 0.15625, 0.5, 0.84375, 1]),
        ("in", [0, 0.0625, 0.25, 0.5625, 1]),
        ("out", [0, 0.4375, 0.75, 0.9375, 1]),
        ("cut", [1, 1, 1, 1, 1]),
    ],
)
def test_numbers_follow_their_easing_exactly(ease, shares):
    frames = play([Cue(0, 0.2), Cue(1, 0.7, 2, ease)], [Cue(0, 10), Cue(1, 50, 2, ease)])
    assert {(frame.focus, frame.blur) for frame in frames[:10]} == {(0.2, 10)}
    assert [frame.focus for frame in frames[10:31:5]] == pytest.approx(0.2 + 0.5 * np.array(shares))
    assert [frame.blur for frame in frames[10:31:5]] == pytest.approx(10 + 40 * np.array(shares))
    assert {(frame.focus, frame.blur) for frame in frames[30:]} == {(0.7, 50)}


@pytest.mark.parametrize("ease", EASES)
def test_a_move_of_no_length_is_a_cut(ease):
    assert [frame.focus for frame in play([Cue(0, 0), Cue(1, 1, 0, ease)])[9:11]] == [0, 1]


def test_the_first_cue_holds_from_the_start_whatever_the_order():
    frames = play([Cue(3, 0.9, ease="cut"), Cue(2, 0.3)], [Cue(2, 25)])
    assert {(frame.focus, frame.blur) for frame in frames[:30]} == {(0.3, 25)}
    assert frames[30].focus == 0.9


def test_a_move_starts_from_wherever_the_lens_is_even_between_frames():
    cues = [Cue(0, 0), Cue(1, 1, 2, "linear"), Cue(2.05, 0, 1, "linear")]
    frames = play(cues, cues)
    expected = [0.5, 0.525 * 0.95, 0.525 * 0.85]
    assert [frame.focus for frame in frames[20:23]] == pytest.approx(expected)
    assert [frame.blur for frame in frames[20:23]] == pytest.approx(expected)


def test_a_cue_starts_on_the_first_frame_at_its_time():
    frames = play([Cue(0, 0), Cue(1, 1, ease="cut")], times=[0, 0.99, 1 - 1e-7, 1.1])
    assert [frame.focus for frame in frames] == [0, 0, 1, 1]


def test_moves_between_numbers_depend_on_the_time_alone():
    cues = [Cue(0, 0.1), Cue(0.5, 0.9, 2), Cue(1.5, 0.3, 2, "in")]
    whole = [(frame.focus, frame.blur) for frame in play(cues, cues)]
    assert [(frame.focus, frame.blur) for frame in play(cues, cues, cuts=(12, 20))] == whole
    assert [(frame.focus, frame.blur) for frame in play(cues, cues, start=20)] == whole[20:]


def test_pixels_are_the_sources():
    assert play(blur_cues=[Cue(0, "24px")], source_lines=2160)[0].blur == 12
    with pytest.raises(InputError, match="blur is 200px, which comes to 600"):
        play(blur_cues=[Cue(0, "200px")], source_lines=360)


@pytest.mark.parametrize("focused", [0.0, 0.4, 1.0])
def test_an_f_stop_gives_the_textbook_circle_of_confusion(focused):
    camera = CameraSettings(focal_length=85, sensor="super35", near=1.5, far=12)
    frame = play([Cue(0, focused)], [Cue(0, "f/2")], camera=camera)[0]
    subject, other = (1000 / (1 / 12 + d * (1 / 1.5 - 1 / 12)) for d in (focused, 0.7))
    diameter = 85**2 / (2 * (subject - 85)) * abs(other - subject) / other
    assert frame.blur * abs(0.7 - focused) == pytest.approx(diameter / 2 / 24.89 * 1920)


def test_two_stops_down_halve_the_blur_and_units_mix():
    cues = [Cue(0, "f/2"), Cue(1, "f/4", ease="cut"), Cue(2, 0, 1, "linear")]
    frames = play(blur_cues=cues, camera=CameraSettings(far=math.inf))
    assert [frames[n].blur / frames[0].blur for n in (10, 25, 30)] == pytest.approx([0.5, 0.25, 0])


def test_an_f_stop_beyond_the_limit_names_the_camera():
    with pytest.raises(InputError, match=r"blur is f/1\.2.*camera\.focal_length"):
        play(blur_cues=[Cue(0, "f/1.2")], camera=CameraSettings(focal_length=200))


LEFT, RIGHT = (0.1, 0.2, 0.3, 0.9), (0.6, 0.2, 0.8, 0.9)


@pytest.mark.parametrize(
    ("guest", "box", "blur", "cure"),
    [
        (0.52, RIGHT, 40, "0.50 and 0.52; set them apart with subjects.NAME.depth"),
        (0.6, RIGHT, 10, "0.50 and 0.60; raise blur, or set them apart"),
        (0.6, RIGHT, 40, None),
        (0.5, LEFT, 40, None),
        (0.52, RIGHT, 0, None),
    ],
    ids=["one distance", "little blur", "it shows", "one subject", "no blur"],
)
@pytest.mark.parametrize("over", [1, 9])
def test_a_pull_that_nobody_will_see_gets_one_notice(caplog, guest, box, blur, cure, over):
    cues = [Cue(0, Target("subject", "host")), Cue(1, Target("subject", "guest"), over)]
    bodies = Body(0.5, 0.5, 0.05, LEFT), Body(guest, guest, 0.05, box)
    play(
        cues,
        [Cue(0, blur)],
        subjects=dict(zip([(0, cues[0].to), (10, cues[1].to)], bodies, strict=True)),
    )
    assert len(caplog.messages) == bool(cure)
    assert not cure or ("the pull at 1.00 s" in caplog.text and cure in caplog.text)


def test_the_ring_never_overshoots_and_ignores_the_frame_rate():
    slow, fast = DampedRing(0, lag=0.2), DampedRing(0, lag=0.2)
    positions = [slow.advance(1, 1 / 24) for _ in range(24)]
    assert all(a < b < 1 for a, b in pairwise(positions))
    assert positions[-1] > 0.999
    assert [fast.advance(1, 1 / 120) for _ in range(120)][4::5] == pytest.approx(positions)


def test_a_ramp_has_a_pace_and_a_step_has_none():
    ramp, step = Pace(0), Pace(0)
    assert [ramp.advance(-n / 50, 1 / 25) for n in range(1, 20)][-1] == pytest.approx(-0.5)
    assert {step.advance(n > 12, 1 / 25) for n in range(30)} == {0}


def test_validating_cues_loads_nothing_heavy():
    code = (
        "import sys; from focuspull.stages.focus import Blur, Cue, FocusSettings;"
        "FocusSettings([0], [], [Cue(0, Blur(2, 'f'))]).validate();"
        "print([name for name in ('cv2', 'torch', 'transformers') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
