import numpy as np
import pytest
import torch

from focuspull.models.matting.torch_networks import MattingNetworks
from training.matting import strands
from training.matting.examples import Examples
from training.matting.pool import SIDE
from training.matting.train import draw, losses


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    pool, rng = tmp_path_factory.mktemp("pool"), np.random.default_rng(0)
    squares = rng.integers(256, size=(1, SIDE, SIDE, 4), dtype=np.uint8)
    squares[..., 3] = 255 * (np.arange(SIDE) < SIDE // 2)
    for kind, planes in (("cutouts", 4), ("photos", 4), ("backdrops", 3)):
        np.save(pool / f"{kind}.npy", squares[..., :planes])
    return Examples(pool)


def test_fur_grows_past_the_outline_with_part_opacity():
    layer = np.zeros((128, 128, 4), np.float32)
    layer[:, :64] = 1
    strands.grow(np.random.default_rng(1), layer, strands.FUR)
    beyond = layer[:, 64:, 3]
    assert ((beyond > 0.1) & (beyond < 0.9)).sum() > 50 and layer.max() <= 1
    assert (layer[..., :3] <= layer[..., 3:] + 1e-6).all()


def test_every_layer_learns_from_a_batch(examples):
    torch.manual_seed(0)
    networks = MattingNetworks()
    batch = draw(examples, np.random.default_rng(0), 32, paired=True)
    sum(losses(networks, batch, paired=True).values()).backward()
    assert all(0 < weights.grad.abs().max() < np.inf for weights in networks.parameters())
