import cv2
import numpy as np
import pytest

from focuspull.stages.motion import motion
from tests.support.moving_scenes import HEIGHT, WIDTH, as_frames, ground, texture, with_card


def motions(pictures):
    return [frame.motion for frame in motion(as_frames(pictures))]


def cuts(pictures):
    return [i for i, m in enumerate(motions(pictures)) if m.cut]


def pan(lefts):
    wide = texture(1, width=900)
    return [wide[:, left : left + WIDTH] for left in lefts]


def test_flow_points_to_where_each_pixel_was():
    first, second = motions(pan([0, 3]))
    assert first.cut and first.flow is None
    assert np.median(second.flow, (0, 1)) == pytest.approx([3, 0], abs=0.1)
    assert second.confidence[:, :-8].mean() > 0.9
    assert second.confidence[:, -1].max() == 0


def test_uncovered_background_is_not_trusted():
    pictures = [with_card(texture(1), ground(), left, 1)[0] for left in (40, 48)]
    confidence = motions(pictures)[1].confidence
    assert confidence[25:, 41:47].mean() < 0.4
    assert confidence[:, 100:].mean() > 0.9


def test_a_cut_is_found_even_between_shots_of_the_same_colours():
    assert cuts([texture(1)] * 3 + [texture(2)] * 3) == [0, 3]


@pytest.mark.parametrize("gain, lift", [(1.9, 0), (1, 110), (0.3, 0), (0, 255), (0, 0)])
def test_a_flash_or_a_black_frame_is_not_a_cut(gain, lift):
    pictures = pan(range(6))
    pictures[3] = cv2.convertScaleAbs(pictures[3], alpha=gain, beta=lift)
    assert cuts(pictures) == [0]


def test_a_cut_through_black_starts_a_shot_on_the_new_picture():
    assert cuts([texture(1)] * 2 + [texture(1) * 0] * 2 + [texture(2)] * 2) == [0, 4]


def test_a_sudden_fast_pan_is_not_a_cut():
    found = motions(pan([0, 0, 0, 45, 100, 150]))
    assert [m.cut for m in found] == [True] + [False] * 5
    assert np.median(found[4].flow[:, :80, 0]) == pytest.approx(55, abs=1)


def test_something_filling_half_the_picture_at_once_is_not_a_cut():
    covered = with_card(texture(1), ground(), 0, 1, width=80, top=0)[0]
    assert cuts([texture(1)] * 3 + [covered]) == [0]


def dissolved(frames):
    """Two slow pans, with the second wholly in after frame 30 + `frames`."""
    shapes = [cv2.resize(texture(seed, 12, 40), (300, HEIGHT)) for seed in (3, 4)]
    first, second = (texture(seed, width=300) // 2 + shapes[seed] for seed in (0, 1))
    shares = np.clip((np.arange(frames + 55) - 30) / frames, 0, 1)
    views = [(first[:, i // 4 :], second[:, 60 - i // 4 :]) for i in range(len(shares))]
    return [
        cv2.addWeighted(a[:, :WIDTH], 1 - share, b[:, :WIDTH], share, 0)
        for (a, b), share in zip(views, shares, strict=True)
    ]


@pytest.mark.parametrize("frames", [8, 24, 36])
def test_a_dissolve_ends_a_shot_once_near_its_middle(frames):
    pictures = dissolved(frames)
    _, middle = cuts(pictures)
    assert abs(middle - 30 - frames / 2) <= frames / 4
    assert cuts(pictures[middle:]) == [0]


def test_a_whip_pan_is_not_a_dissolve():
    wide = texture(1, width=900)
    speeds = np.rint(36 * np.sin(np.linspace(0, np.pi, 20)) ** 2).astype(int)
    speeds = np.pad(speeds, 10)
    pictures = [
        cv2.blur(wide[:, left : left + WIDTH], (speed // 2 + 1, 1))
        for left, speed in zip(speeds.cumsum(), speeds, strict=True)
    ]
    assert cuts(pictures) == [0]


def test_a_slow_change_of_light_is_not_a_dissolve():
    gains = np.linspace(1.3, 0.5, 50)
    assert cuts([cv2.convertScaleAbs(texture(1), alpha=gain) for gain in gains]) == [0]


def barred(picture, rows=0, columns=0):
    return np.pad(picture, ((rows, rows), (columns, columns), (0, 0)))


def test_bars_are_found_and_a_subtitle_in_them_changes_nothing():
    plain = barred(texture(1), rows=30)
    titled = plain.copy()
    titled[130:138, 50:110:2] = 255
    for found in motions([plain, titled]) + motions([titled]):
        assert found.window == pytest.approx((0, 0.2, 1, 0.8), abs=0.004)
    assert motions([barred(texture(1), columns=20)])[0].window == pytest.approx(
        (0.1, 0, 0.9, 1), abs=0.004
    )


def test_bars_do_not_hide_a_cut():
    assert cuts([barred(texture(seed), rows=30) for seed in (1, 1, 2, 2)]) == [0, 2]


def test_a_night_sky_is_not_a_bar():
    picture = texture(1)
    picture[: HEIGHT // 3] = 0
    assert motions([picture])[0].window == (0, 0, 1, 1)


@pytest.mark.parametrize("shape", [(1, 1), (2, 300), (300, 5), (17, 33), (360, 2600)])
def test_any_shape_of_picture_has_motion(shape):
    found = motions([texture(1, *shape)] * 2)[1]
    assert not found.cut and np.abs(found.flow).max() < 0.5
