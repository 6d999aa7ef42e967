import sys
from itertools import combinations

import numpy as np
import pytest
import torch
from safetensors.numpy import save_file
from safetensors.torch import load_file

from focuspull.models.depth.head import DepthHead
from training.depth import records, train
from training.depth.composites import with_near_people, with_twins
from training.depth.cutouts import CutOut
from training.depth.degrade import degrade
from training.depth.loss import depth_loss
from training.depth.sources import Photo, files
from training.depth.staged.diorama import Diorama, staged
from training.depth.targets import behind_people
from training.depth.validate import ground_gaps, people_scores, scores, validate


def test_a_staged_card_hides_the_wall_and_disparity_is_one_over_distance():
    diorama = Diorama((64, 48), np.random.default_rng(0))
    diorama.axes = np.eye(3)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 3)] * 2)
    for colour in ((0, 0, 1, 1), (1, 0, 0, 1)):
        diorama.textures.append(np.full((256, 256, 4), colour, np.float32))
    diorama.add(np.dstack([0.2 * x, 0.2 * y, np.full_like(x, 2)]), 1, None)
    diorama.add(np.dstack([9 * x, 9 * y, np.full_like(x, 4)]), 0, None)

    rgb, disparity, _ = diorama.photograph(np.zeros((4, 4, 3), np.float32), 0)

    card = disparity > 0.4
    assert card[24, 32] and not card[0, 0]
    np.testing.assert_allclose(disparity, np.where(card, 1 / 2, 1 / 4), atol=1e-5)
    assert (card == (rgb[..., 0] > rgb[..., 2])).mean() > 0.98


def photo():
    return np.random.default_rng(0).integers(0, 256, (300, 400, 3), np.uint8)


class Planks:
    """A cast whose people are red rectangles."""

    def person(self, rng, shown=1.0):
        return CutOut(np.full((400, 80, 4), (255, 0, 0, 1), np.float32), 400)


def test_staged_scenes_follow_their_seed():
    first, again, other = (staged((84, 56), photo, [], np.random.default_rng(n)) for n in (1, 1, 2))
    assert first.rgb.shape == (56, 84, 3)
    np.testing.assert_allclose(np.percentile(first.disparity, (1, 99)), (0, 1), atol=1e-4)
    assert np.array_equal(first.rgb, again.rgb) and np.array_equal(first.disparity, again.disparity)
    assert not np.array_equal(first.disparity, other.disparity)


def test_in_a_staged_crowd_the_taller_looking_people_are_the_nearer():
    orders = []
    for rng in map(np.random.default_rng, range(3)):
        crowd = staged((112, 70), photo, [Planks().person(rng)] * 6, rng)
        statures = np.unique(crowd.stature[crowd.stature > 0])
        levels = [np.median(crowd.disparity[crowd.stature == tall]) for tall in statures]
        pairs = combinations(zip(statures, levels, strict=True), 2)
        orders += [far <= near for (small, far), (large, near) in pairs if small < 0.85 * large]
    assert len(orders) > 5 and all(orders)


@pytest.mark.parametrize("seed", range(4))
def test_people_in_front_of_a_photo_are_as_near_as_they_are_large(seed):
    rng, ramp = np.random.default_rng(seed), np.indices((252, 400), np.float32)[0]
    made, figures = with_near_people(Photo(photo()[:252], ramp), Planks(), rng)
    target, _ = behind_people(made.disparity, np.ones_like(ramp), figures, made.stature)

    # A plank is a fifth as wide as it is tall, and the last one laid on hides the others.
    front = figures == figures.max()
    assert front[-1].any() and (target[front] == 1).all()
    if not front[:, [0, -1]].any():
        assert made.stature.max() == pytest.approx(5 * front[-1].sum(), abs=6)
    np.testing.assert_allclose(target[figures > 0], made.stature[figures > 0] / made.stature.max())
    assert target[figures == 0].max() < 0.6 * target[figures > 0].min()


def test_people_are_scored_on_the_gap_and_the_ratio_between_them():
    made, figures = with_twins(Photo(photo()[:252]), Planks(), 0.5, np.random.default_rng(0))
    true, flat = (
        dict(people_scores(disparity, figures, made.stature))
        for disparity in (made.stature, (figures > 0).astype(np.float32))
    )
    assert true["miss from ratio of sizes"] < 0.02 and flat["miss from ratio of sizes"] > 0.45
    assert true["backdrop 0.1 behind"] == true["body within 0.05"] == 1


def test_degrading_follows_its_seed_and_moves_nothing():
    rgb = np.kron(np.eye(2), np.full((24, 24), 200)).astype(np.uint8)[..., None].repeat(3, 2)
    first, again, other = (degrade(rgb, np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert np.array_equal(first[..., 1] > 90, rgb[..., 1] > 90)


def test_the_loss_ignores_scale_and_shift_but_not_sign():
    target = torch.rand(2, 1, 24, 24, generator=torch.Generator().manual_seed(0))
    weight = torch.ones_like(target)
    assert depth_loss(3 * target + 5, target, weight, (1, 3)) < 0.02
    assert depth_loss(-target, target, weight, (1, 3)) > 1


def test_the_loss_ignores_a_hole_in_the_target():
    guess = torch.rand(1, 1, 24, 24, generator=torch.Generator().manual_seed(0))
    weight = torch.ones_like(guess)
    weight[..., 6:12, 6:12] = 0
    assert depth_loss(guess, guess + 9 * (1 - weight), weight, (1, 3)) < 1e-4


def test_a_person_is_scored_against_the_ground_at_their_feet():
    ground, figures = np.indices((100, 80), np.float32)[0], np.zeros((100, 80), int)
    figures[10:70, 30:50] = 1
    (standing,), (floating,) = (
        ground_gaps(np.where(figures, d, ground), figures) for d in (68, 98)
    )
    assert standing < 0.01 and floating == pytest.approx(0.27, abs=0.02)


def test_a_background_that_slopes_the_wrong_way_fails_on_the_far_half():
    truth = np.linspace(0, 1, 1600, dtype=np.float32).reshape(40, 40)
    found = dict(scores({"disparity": truth}, np.where(truth < 0.5, -truth, truth)))
    assert found["spearman"] > 0.7 and found["far half"] < -0.9


def test_no_held_out_photo_is_trained_on(tmp_path):
    for folder, names in {
        "nyu-v2": [f"{n:05d}.jpg" for n in range(420)],
        "middlebury/RGB": [f"Middlebury_{n:02d}_output_color.png" for n in (1, 2, 9)],
    }.items():
        (tmp_path / folder).mkdir(parents=True)
        for name in names:
            (tmp_path / folder / name).touch()
    trained, scored = (files(tmp_path, "nyu-v2", held) for held in (False, True))
    assert [int(path.stem) for path in scored] == list(range(350, 400))
    assert len(trained) == 370 and not set(trained) & set(scored)
    assert not files(tmp_path, "middlebury", False)
    assert [path.name[11:13] for path in files(tmp_path, "middlebury")] == ["02"]


@pytest.fixture
def cache(tmp_path):
    """Pictures whose tokens give their disparity away."""
    rng, folder = np.random.default_rng(0), tmp_path / "cache"
    folder.mkdir()
    for name in [f"staged_{index:05d}" for index in range(16)] + ["held-out-middlebury_00000"]:
        levels = rng.random((3, 4))
        record = {
            "tokens": np.tile(levels[..., None, None] - 0.5, (4, 384)).astype(np.float16),
            "rgb": np.full((42, 56, 3), 128, np.uint8),
            "disparity": np.kron(levels, np.ones((14, 14))).astype(np.float16),
        }
        save_file(record, folder / f"{name}.safetensors")
    return folder


def test_training_learns_and_goes_on_from_its_checkpoint(cache, tmp_path, monkeypatch):
    monkeypatch.setattr(torch, "set_flush_denormal", lambda _: None)
    monkeypatch.setattr(train.cv2, "setNumThreads", lambda _: None)
    steps, batch_loss = [], train.batch_loss
    monkeypatch.setattr(train, "batch_loss", lambda *args: steps.append(1) or batch_loss(*args))
    for total in ("40", "45"):
        monkeypatch.setattr(sys, "argv", ["train", str(cache), str(tmp_path), "--steps", total])
        train.main()
    assert len(steps) == 45

    head = DepthHead()
    head.load_state_dict(load_file(tmp_path / "depth.safetensors"))
    assert validate(head, records.split(cache)[1])["middlebury spearman (1)"] > 0.8
