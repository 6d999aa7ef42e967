import sys

import numpy as np
import pytest
import torch
from safetensors.numpy import save_file
from safetensors.torch import load_file

from focuspull.models.depth.head import DepthHead
from training.depth import records, train
from training.depth.loss import depth_loss
from training.depth.staged.scene import Scene, staged
from training.depth.validate import validate


def test_a_staged_card_hides_the_wall_and_disparity_is_one_over_distance():
    scene = Scene((64, 48), np.random.default_rng(0))
    scene.axes = np.eye(3)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 3)] * 2)
    for colour in ((0, 0, 1, 1), (1, 0, 0, 1)):
        scene.textures.append(np.full((256, 256, 4), colour, np.float32))
    scene.add(np.dstack([0.2 * x, 0.2 * y, np.full_like(x, 2)]), 1, None)
    scene.add(np.dstack([9 * x, 9 * y, np.full_like(x, 4)]), 0, None)

    rgb, disparity = scene.photograph(np.zeros((4, 4, 3), np.float32), 0)

    card = disparity > 0.4
    assert card[24, 32] and not card[0, 0]
    np.testing.assert_allclose(disparity, np.where(card, 1 / 2, 1 / 4), atol=1e-5)
    assert (card == (rgb[..., 0] > rgb[..., 2])).mean() > 0.98


def test_staged_scenes_follow_their_seed():
    photo = np.random.default_rng(0).integers(0, 256, (300, 400, 3), np.uint8)
    cut_out = np.dstack([photo, np.pad(np.ones((200, 300)), 50)]).astype(np.float32)
    first, again, other = (
        staged((84, 56), lambda: photo, lambda: cut_out, np.random.default_rng(seed))
        for seed in (1, 1, 2)
    )
    assert first[0].shape == (56, 84, 3)
    np.testing.assert_allclose(np.percentile(first[1], (1, 99)), (0, 1), atol=1e-4)
    assert np.array_equal(first[0], again[0]) and np.array_equal(first[1], again[1])
    assert not np.array_equal(first[1], other[1])


def test_the_loss_ignores_scale_and_shift_but_not_sign():
    target = torch.rand(2, 1, 24, 24, generator=torch.Generator().manual_seed(0))
    weight = torch.ones_like(target)
    assert depth_loss(3 * target + 5, target, weight, (1, 3)) < 0.02
    assert depth_loss(-target, target, weight, (1, 3)) > 1


def test_no_held_out_photo_is_trained_on(tmp_path):
    trained = ["nyu-v2_00003", "staged_00360"]
    scored = ["middlebury_00000", "nyu-v2_00360", "penn-fudan_00001", "travel-2_00004"]
    for name in (*trained, *scored):
        (tmp_path / f"{name}.safetensors").touch()
    assert [[path.stem for path in part] for part in records.split(tmp_path)] == [trained, scored]


@pytest.fixture
def cache(tmp_path):
    """Pictures whose tokens give their disparity away."""
    rng, folder = np.random.default_rng(0), tmp_path / "cache"
    folder.mkdir()
    for name in [f"staged_{index:05d}" for index in range(16)] + ["middlebury_00000"]:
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
