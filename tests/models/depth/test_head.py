import numpy as np
import pytest
import torch

from focuspull.models import depth as models
from focuspull.models.depth.head import DepthHead, by_size, over_bodies


def row(*values):
    """A map of one band, 8 pixels wide, for each value."""
    return torch.tensor(values).float().repeat_interleave(8).expand(1, 1, 8, -1)


def placed(*statures):
    """The disparities of people of these heights, who all start at 1, beside an empty band."""
    weight = row(*[1] * len(statures), 0)
    return by_size(weight, row(*statures, 5).log(), weight)[0, 0, 0, :-8:8].tolist()


def test_half_the_size_is_half_the_disparity_and_the_mean_stays():
    assert placed(40, 20) == pytest.approx([4 / 3, 2 / 3], abs=0.01)


def test_people_of_nearly_one_size_come_out_level():
    first, second = placed(40, 37.5)
    assert 0 < first - second < 0.015


def test_a_value_is_shared_within_a_body_and_not_between_bodies():
    tokens = torch.tensor([1.0, 3, 1, 3, 7, 9, 7, 9]).expand(1, 1, 4, 8)
    means = over_bodies(tokens, row(0, 5), torch.zeros_like(tokens))
    torch.testing.assert_close(means, row(2, 8), atol=0.05, rtol=0)


@pytest.mark.parametrize("person", [-200, 200])
def test_a_picture_of_nobody_or_of_nothing_else_has_a_finite_map(person):
    torch.manual_seed(0)
    head = DepthHead().requires_grad_(False)
    maps = head.scene_maps(torch.randn(1, 3, 5, 4, 384), torch.zeros(1, 3, 36, 60))
    coarse, _ = head.place_people(maps._replace(person=torch.full_like(maps.person, person)))
    assert coarse.isfinite().all()
    assert torch.equal(coarse, maps.disparity) == (person < 0)


def test_other_weights_have_another_identity(tmp_path, monkeypatch):
    before, changed = models.identity("builtin"), np.fromfile(models.BUILTIN_WEIGHTS, np.uint8)
    changed[-1] ^= 1
    changed.tofile(tmp_path / "depth.safetensors")
    monkeypatch.setattr(models, "BUILTIN_WEIGHTS", tmp_path / "depth.safetensors")
    assert models.identity("builtin") != before
