import cv2
import numpy as np
import pytest

from focuspull.stages import depth as depth_stage
from focuspull.stages.depth import DepthSettings, depth
from focuspull.stages.motion import motion
from focuspull.stages.steady import steady
from tests.support.moving_scenes import WIDTH, FickleModel, as_frames, ground, texture, with_card


@pytest.fixture
def run(monkeypatch):
    estimate = depth_stage._estimate

    def maps_and_model(scenes, enabled=True, start=0, resume=None, noise=0.02):
        pictures, truths = zip(*scenes, strict=True)
        model = FickleModel(truths, noise)
        monkeypatch.setattr(depth_stage, "load_estimator", lambda *_: model)
        monkeypatch.setattr(depth_stage, "_estimate", model.estimate(estimate))
        frames = motion(as_frames(pictures)[start:])
        frames = steady(depth(frames, DepthSettings(steady=enabled), "cpu"), enabled, resume)
        maps = np.array([frame.disparity for frame in frames])
        assert maps.dtype == np.float32 and maps.min() >= 0 and maps.max() <= 1
        return maps, model

    return maps_and_model


STILL = (texture(1), ground())


def test_a_locked_off_shot_holds_still_on_few_key_frames(run):
    steadied, model = run([STILL] * 50, noise=0.012)
    alone, every = run([STILL] * 50, enabled=False, noise=0.012)
    assert len(model.asked) == 3 and len(every.asked) == 50
    assert steadied.std(0).mean() < 0.01
    assert np.abs(np.diff(steadied, axis=0)).mean() < np.abs(np.diff(alone, axis=0)).mean() / 10


def test_nothing_pulses_on_a_key_frame(run):
    maps, model = run([STILL] * 27)
    changes = np.abs(np.diff(maps, axis=0)).mean((1, 2))[: model.asked[1]]
    assert changes.min() > 0 and changes.max() < 1.3 * changes.min()


def test_a_newcomer_has_its_depth_on_the_frame_it_comes_in(run):
    maps, model = run([with_card(*STILL, max(WIDTH + 20 - 5 * i, 60), 0.8) for i in range(20)])
    arriving = [i for i in range(6, 12) if i not in model.asked]
    assert arriving
    for i in arriving:
        left = WIDTH + 20 - 5 * i
        assert np.median(maps[i, 20:60, left + 2 : left + 28]) > 0.8


def test_motion_brings_key_frames_closer(run):
    wide = texture(1, width=600)
    _, model = run([(wide[:, 8 * i : 8 * i + WIDTH], ground()) for i in range(20)])
    assert np.diff(model.asked).max() == 3


def test_a_passer_by_is_followed_and_leaves_no_trail(run):
    maps, _ = run([with_card(*STILL, 10 + 3 * i, 0.8) for i in range(36)], noise=0.005)
    for i in range(12, 36):
        left = 10 + 3 * i
        assert np.abs(maps[i, 20:, 42 : left - 3] - maps[0, 20:, -1:]).max(initial=0) < 0.08
        assert np.percentile(maps[i, 20:, left + 3 : left + 27], 2) > 0.8


def test_a_passer_by_leaves_no_trail_while_the_camera_moves(run):
    wide = texture(1, width=300)
    scenes = [with_card(wide[:, i : i + WIDTH], ground(), 10 + 3 * i, 0.8) for i in range(30)]
    maps, _ = run(scenes, noise=0.005)
    for i in range(5, 30):
        left = 10 + 3 * i
        assert (maps[i, 20:60, : left - 3] - maps[i, 20:60, -1:] > 0.1).mean() < 0.02
        assert (maps[i, 20:, left + 3 : left + 27] > 0.75).mean() > 0.97


def test_something_entering_near_the_lens_leaves_the_rest_alone(run):
    scenes = [with_card(*STILL, min(4 * i - 90, 0), 2.5, width=70) for i in range(50)]
    maps, _ = run(scenes, noise=0.01)
    assert np.abs(maps[:, :, 80:] - maps[0, :, 80:]).mean((1, 2)).max() < 0.02
    assert maps[-1, 20:, :65].min() > 0.93
    alone, _ = run(scenes[::49], enabled=False)
    assert np.abs(alone[1, :, 80:] - alone[0, :, 80:]).mean() > 0.2


def test_the_scale_does_not_drift_over_a_long_pan(run):
    wide = texture(1, width=WIDTH + 900)
    maps, _ = run([(wide[:, 6 * i : 6 * i + WIDTH], ground()) for i in range(150)])
    early, late = maps[:20].mean((0, 2)), maps[-20:].mean((0, 2))
    assert np.abs(late - early).max() < 0.08


def test_a_run_started_at_a_cut_equals_the_whole_run(run):
    scenes = [STILL] * 5 + [with_card(texture(2), ground()[::-1], 3 * i, 0.9) for i in range(15)]
    assert np.array_equal(run(scenes)[0][5:], run(scenes, start=5)[0])


def test_the_network_is_not_shown_a_flash(run):
    flash = (cv2.convertScaleAbs(STILL[0], alpha=2.0), ground()[::-1])
    maps, model = run([STILL] * 24 + [flash] * 3 + [STILL] * 5)
    assert model.asked == [0, 27, 31]
    assert np.abs(maps[26] - maps[23]).max() < 0.03


def test_bars_take_no_part_in_depth(run):
    maps, model = run([(np.pad(STILL[0], ((30, 30), (0, 0), (0, 0))), ground())] * 3, noise=0)
    assert model.seen[0].shape == STILL[0].shape
    assert maps.shape[1] == 150
    assert np.abs(maps[-1, 30:120] - run([STILL], noise=0)[0][0]).max() < 0.01
    assert np.array_equal(maps[-1, 0], maps[-1, 30])


def test_resuming_keeps_the_stored_scale(run):
    stored = 0.3 + 0.5 * ground()
    maps, _ = run([STILL] * 30, resume=stored)
    assert np.allclose(maps[0], stored, atol=1e-6)
    assert np.abs(maps[-1] - stored).mean() < 0.015


def test_a_blank_clip_gets_a_flat_map(run):
    maps, _ = run([(STILL[0] * 0, ground() * 0)] * 15, noise=0)
    assert np.allclose(maps, 0.5, atol=1e-3)
