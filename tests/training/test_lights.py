import cv2
import numpy as np
import pytest
import torch

from tests.support.lamps import lamp
from training.lights.examples import example
from training.lights.scenes import Scenes
from training.lights.train import errors, train


@pytest.fixture(scope="module")
def panoramas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("panoramas")
    for part in ("training", "held-out"):
        (folder / part).mkdir()
        cv2.imwrite(str(folder / part / "night.hdr"), lamp(100, 64, 6, size=(128, 256)))
    return folder


def test_the_true_gain_leaves_less_error_than_none(panoramas):
    scenes, rng = Scenes(panoramas / "training"), np.random.default_rng(0)
    pairs, reaches = [example(scenes, rng) for _ in range(6)], torch.full((6,), 2)
    _, lost, clipped = torch.cat([pair.light for pair in pairs]).unbind(1)
    ideal, _, plain = errors(lambda planes: lost / (clipped + 1e-4), pairs, reaches)
    assert ideal.mean() < plain.mean() / 20


@pytest.mark.filterwarnings("ignore")
def test_a_run_exports_its_weights_and_goes_on_where_it_stopped(panoramas, tmp_path):
    train(panoramas, tmp_path, 1e-5, checks=2)
    _, step, spent = torch.load(tmp_path / "state.pt")
    weights = (tmp_path / "lights.onnx").read_bytes()
    train(panoramas, tmp_path, spent / 60 + 1e-5, checks=2)
    assert torch.load(tmp_path / "state.pt")[1] == step + 1
    assert (tmp_path / "lights.onnx").read_bytes() != weights
