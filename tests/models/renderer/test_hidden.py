"""What a blurred foreground hides, and the specks that a pull could leave along its edge."""

import cv2
import numpy as np
import pytest

from focuspull.models import Renderer
from tests.support.mattes import Card, furry, photograph, through_lens, wall
from tests.support.optics import flat, grey, texture

SIZE = 128, 160
engines = pytest.mark.parametrize("engine", ["hybrid", "occlusion"])


def detail(picture):
    return picture - cv2.GaussianBlur(picture, (0, 0), 1.5)


def door(edge):
    alpha = np.tile(np.float32(np.arange(SIZE[1]) >= edge), (SIZE[0], 1))
    return Card(alpha, grey(flat(*SIZE, 0.2)), 0.9)


def behind(card, back, engine="occlusion", matte=False):
    image, disparity, true_matte = photograph([back, card])
    render = Renderer(engine, "cpu")
    return render(image, disparity, 20, back.disparity, matte=true_matte if matte else None)


@engines
def test_the_backgrounds_texture_runs_on_behind_a_blurred_edge(engine):
    back, strip = wall(*SIZE, grain=1), np.s_[:, 82:90]
    ours, true = behind(door(80), back, engine), through_lens([back, door(80)], 20, 0.1)
    assert 0.5 < detail(ours)[strip].std() / detail(true)[strip].std() < 1.2
    assert ours[strip].mean() == pytest.approx(true[strip].mean(), abs=0.02)


def test_it_runs_on_behind_a_mattes_outline():
    back, ball = wall(*SIZE, grain=1), furry(*SIZE, (80, 64), 34, (0.2, 0.2, 0.2), 0.9)
    ring = np.abs(np.hypot(*np.mgrid[-64:64, -80:80]) - 28) < 3
    ours, true = behind(ball, back, "hybrid", matte=True), through_lens([back, ball], 20, 0.1)
    assert 0.5 < detail(ours)[ring].std() / detail(true)[ring].std() < 1.2


@pytest.mark.parametrize("edge", [80, 82])
def test_a_plain_background_gets_no_texture_from_the_foreground(monkeypatch, edge):
    back = Card(flat(*SIZE, 1), grey(flat(*SIZE, 0.6)), 0.1)
    front = door(edge)._replace(colour=texture(*SIZE, grain=0.7) * np.float32([0.6, 0.2, 0.2]))
    textured = behind(front, back)
    monkeypatch.setattr(
        "focuspull.models.renderer.cpu.scatter.scatter.add_texture", lambda *_: None
    )
    np.testing.assert_allclose(textured, behind(front, back), atol=1e-4)


def test_the_texture_stays_put_while_the_foreground_moves():
    back = wall(*SIZE, grain=1)
    fine = [detail(behind(door(edge), back))[:, 84:92].ravel() for edge in range(78, 83)]
    assert np.mean(np.diag(np.corrcoef(fine), 1)) > 0.7


def sharpest(picture):
    return np.abs(detail(picture))[16:-16, 16:-16].max()


def soft_edge():
    """A wide ramp, and on it a crumb with a depth of neither side."""
    disparity = 0.1 + 0.8 * door(80).alpha
    disparity[60:68, 72:80] = 0.5
    return texture(*SIZE, grain=0.7), cv2.GaussianBlur(disparity, (0, 0), 2.5)


@engines
@pytest.mark.parametrize("focus", [0.3, 0.4, 0.5, 0.6, 0.7])
def test_no_speck_is_sharp_mid_pull(engine, focus):
    image, disparity = soft_edge()
    out = Renderer(engine, "cpu")(image, disparity, 30, focus, sharp_zone=0.04)
    assert sharpest(out) < 0.1 * sharpest(image)


@pytest.mark.parametrize("kind", ["wire", "bead", "floor"])
def test_a_real_surface_between_the_two_sides_stays_sharp(kind):
    image, disparity = soft_edge()
    if kind == "wire":
        disparity[30:34, :76], place = 0.5, np.s_[31:33, 60:68]
    elif kind == "bead":
        disparity = 0.1 + 0.8 * door(80).alpha
        disparity[place := np.s_[60:68, 68:74]] = 0.5
    else:
        disparity[:], place = np.linspace(0, 1, SIZE[0] + 1)[:-1, None], np.s_[63:66]
    out = Renderer("occlusion", "cpu")(image, disparity, 30, 0.5)
    assert detail(out)[place].std() > 0.6 * detail(image)[place].std()
