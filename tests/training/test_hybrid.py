"""Training for the hybrid renderer, and its benchmark, on a few tiny scenes."""

import cv2
import numpy as np
import pytest
import torch

from benchmarks import quality
from benchmarks.cases import find_cases, psnr
from training.hybrid import batches
from training.hybrid import train as train_hybrid
from training.hybrid.examples import Examples
from training.hybrid.losses import picture_loss, true_error_map
from training.tracing import truth as traced
from training.tracing.crops import trace_crop


@pytest.fixture
def photos(tmp_path):
    path = tmp_path / "photo.jpg"
    cv2.imwrite(str(path), np.random.default_rng(0).integers(0, 255, (64, 64, 3), np.uint8))
    return [path]


def test_the_true_error_map_reaches_one_radius_from_an_edge():
    disparity = np.tile(np.float32(np.arange(64) >= 32), (8, 1))
    row = true_error_map(disparity, blur=10, focus=0)[4]
    assert row[[31, 32]].min() > 0.99
    assert row[[27, 36]] == pytest.approx(1 - 0.5**4, abs=1e-3)
    assert not row[:23].any() and not row[41:].any()
    assert true_error_map(disparity, blur=10, focus=0.5).max() < 0.01


def test_the_loss_counts_gradients():
    truth = torch.full((1, 3, 8, 8), 0.5)
    stripes = 0.1 * (-1) ** torch.arange(8)
    assert picture_loss(truth + 0.1, truth, squares=False) == pytest.approx(0.1)
    assert picture_loss(truth + stripes, truth, squares=False) == pytest.approx(0.3)


def test_a_stopped_run_goes_on_to_the_same_weights(tmp_path, photos, monkeypatch):
    np.savez(tmp_path / "00003.npz", **trace_crop(photos, 3))
    examples = Examples(tmp_path, tmp_path / "bases")
    monkeypatch.setattr(train_hybrid, "ROUND", 2)
    monkeypatch.setattr(batches, "BATCH", 2)
    monkeypatch.setattr(batches, "POOL", 2)
    recipe = train_hybrid.Recipe(arnet=3, iunet=4)
    whole = train_hybrid.train(examples, recipe, tmp_path / "whole").state_dict()
    assert whole["arnet.stack.leave.weight"].any() and whole["iunet.stack.leave.weight"].any()

    save = train_hybrid._save

    def save_and_stop(state, path):
        save(state, path)
        if "done" in state:
            raise KeyboardInterrupt

    monkeypatch.setattr(train_hybrid, "_save", save_and_stop)
    for _ in range(4):
        with pytest.raises(KeyboardInterrupt):
            train_hybrid.train(examples, recipe, tmp_path / "stopped")
    resumed = train_hybrid.train(examples, recipe, tmp_path / "stopped").state_dict()
    for name, weights in whole.items():
        torch.testing.assert_close(resumed[name], weights)


def test_the_benchmark_scores_traced_truth(tmp_path, capsys):
    traced.main([str(tmp_path), "--stills", "1", "--frames", "2", "--size", "64x48"])
    stills, clips = find_cases(tmp_path)
    assert len(stills) == 6 and [len(clip) for clip in clips] == [2]
    assert psnr(stills[0].truth() * 0 + 0.1, stills[0].truth() * 0) == pytest.approx(20)
    quality.main([str(tmp_path)])
    lines = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    classical, hybrid = (next(c for c in lines if c[0] == name) for name in ("classical", "hybrid"))
    assert float(hybrid[1].split()[0]) > float(classical[1].split()[0]) + 1
    assert any("In the worst frame" in line for line in lines)


@pytest.mark.parametrize(
    ("flags", "message"), [(["--size", "big"], "'big' is not a size"), ([], "choose another OUT")]
)
def test_bad_requests_for_truth_are_refused(tmp_path, capsys, flags, message):
    (taken := tmp_path / "file").touch()
    with pytest.raises(SystemExit) as stop:
        traced.main([str(taken), *flags])
    assert stop.value.code == 2 and message in capsys.readouterr().err
