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
