"""Pixels with two surfaces, against cards that are blurred whole."""

import numpy as np
import pytest

from focuspull.models import Matte, Renderer
from focuspull.models.renderer.cpu.hybrid import repair
from focuspull.models.renderer.framing import magnify
from tests.support.mattes import Card, furry, outline, photograph, through_lens, wall
from tests.support.optics import ENGINES, flat, grey, moments, point, psnr

SIZE = 112, 150
BALL = furry(*SIZE, (70, 56), 26, (0.25, 0.12, 0.06), 0.7)
CARDS = [wall(*SIZE), BALL]
HIDING = "hybrid", "neural", "occlusion"


def rendered(cards, blur, focus, engine="hybrid", **lens):
    image, disparity, matte = photograph(cards)
    return Renderer(engine, "cpu")(image, disparity, blur, focus, matte=matte, **lens)


def unmatted(cards, blur, focus, engine="hybrid", **lens):
    """The best that one depth for each pixel can do."""
    image, disparity, matte = photograph(cards)
    disparity = np.where(matte.alpha > 0.5, disparity, matte.far)
    return Renderer(engine, "cpu")(image, disparity, blur, focus, **lens)


def scores(cards, card, blur, focus, engine="hybrid"):
    """Along the card's outline, with the matte and without."""
    truth, band = through_lens(cards, blur, focus), outline(card)
    renders = (render(cards, blur, focus, engine) for render in (rendered, unmatted))
    return [psnr(picture[band], truth[band]) for picture in renders]


@pytest.mark.parametrize("engine", HIDING)
@pytest.mark.parametrize("blur", [6, 25, 90])
def test_a_sharp_subject_lies_over_a_background_with_none_of_its_colour(engine, blur):
    cards = [Card(flat(*SIZE, 1), grey(flat(*SIZE, 0.9)), 0.1), BALL]
    truth = through_lens(cards, blur, 0.7)
    np.testing.assert_allclose(rendered(cards, blur, 0.7, engine), truth, atol=0.015)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("near", "far"), [(0, -6), (6, 0), (5, -12), (-4, -16), (18, 5)])
def test_each_part_is_blurred_by_its_own_radius(engine, near, far):
    """A veil with a red point on it, over a green point at the same place."""
    red, green = point(64, 64) * np.float32([1, 0, 0]), point(64, 64) * np.float32([0, 1, 0])
    matte = Matte(flat(64, 64, 0.4), red, flat(64, 64, 0.5 + far / 40))
    disparity = flat(64, 64, 0.5 + near / 40)
    out = Renderer(engine, "cpu")(0.4 * red + 0.6 * green, disparity, 40, 0.5, 1, matte=matte)
    for light, radius, share in (out[..., 0], near, 0.4), (out[..., 1], far, 0.6):
        assert np.sqrt(2 * np.trace(moments(light)[1])) == pytest.approx(abs(radius), abs=0.5)
        if engine != "classical":
            assert light.sum() == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize(
    ("focus", "least"), [(0.7, 38), (0.62, 37), (0.4, 35), (1.0, 37), (0.1, 25), (0.0, 27)]
)
def test_fur_over_a_busy_wall_at_any_focus(focus, least):
    """Most of the error is in the wall that the ball hides, and is the same without a matte."""
    with_matte, without = scores(CARDS, BALL, 20, focus)
    assert with_matte > max(least, without + (7 if focus == 0.7 else -1))


@pytest.mark.parametrize("focus", [0.1, 0.5, 0.9])
def test_outlines_at_several_depths_in_one_frame(focus):
    size = 150, 260
    large = furry(*size, (85, 75), 58, (0.2, 0.3, 0.55), 0.5)
    small = furry(*size, (85, 75), 14, (0.6, 0.5, 0.1), 0.9)
    aside = furry(*size, (215, 75), 20, (0.2, 0.1, 0.1), 0.9)
    for card in large, small, aside:
        with_matte, without = scores([wall(*size), large, small, aside], card, 16, focus)
        assert with_matte > (max(without + 5, 37) if card.disparity == focus else without - 1.5)


def test_nothing_pops_during_a_pull():
    steps = np.linspace(0.74, 0.06, 86)
    ours = np.diff([rendered(CARDS, 8, focus) for focus in steps], axis=0)
    true = np.diff([through_lens(CARDS, 8, focus) for focus in steps], axis=0)
    assert np.abs(ours).max() < 1.5 * np.abs(true).max()
    change = np.sqrt(np.mean(ours**2, axis=(1, 2, 3)))
    assert change.max() < 1.5 * np.sqrt(np.mean(true**2, axis=(1, 2, 3))).max()


@pytest.mark.parametrize("engine", ENGINES)
def test_what_is_sharp_keeps_its_values(engine):
    image, disparity, matte = photograph(CARDS)
    wrong = matte._replace(colour=1 - matte.colour)
    render = Renderer(engine, "cpu")
    assert np.array_equal(render(image, disparity, 0, 0.7, matte=wrong), image)
    # The corner is blurred, so that the blocks beside it go through the kernels.
    disparity[:8, :8], everything = 1.0, {"sharp_zone": 0.3, "dither": True}
    out = render(image, disparity, 20, 0.4, matte=wrong, **everything)
    assert np.array_equal(out[:, 52:], image[:, 52:]) and not np.array_equal(out, image)
    if engine != "classical":
        solid = BALL.alpha == 1
        assert np.array_equal(rendered(CARDS, 20, 0.7, engine)[solid], image[solid])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_matte_of_ones_changes_nothing(engine):
    image, disparity, matte = photograph(CARDS)
    render, ones = Renderer(engine, "cpu"), matte._replace(alpha=flat(*SIZE, 1))
    assert np.array_equal(render(image, disparity, matte=ones), render(image, disparity))


@pytest.mark.parametrize("breathing", [0, 0.1])
def test_the_background_may_be_a_far_part_alone(breathing):
    image = photograph(CARDS)[0]
    whole = Matte(BALL.alpha, BALL.colour, flat(*SIZE, 0.1))
    out = Renderer("hybrid", "cpu")(
        image, flat(*SIZE, 0.7), 20, 0.7, matte=whole, breathing=breathing
    )
    truth = magnify(through_lens(CARDS, 20, 0.7), 1 + 0.7 * breathing, 2)
    assert psnr(out[outline(BALL)], truth[outline(BALL)]) > 36
    assert psnr(out, rendered(CARDS, 20, 0.7, breathing=breathing)) > 38


def test_the_networks_run_only_on_edges_that_have_no_matte(monkeypatch):
    image, disparity, matte = photograph(CARDS)
    disparity[:, -12:] = 0.75
    hybrid, base = (Renderer(e, "cpu")(image, disparity, 20, 0.7, matte=matte) for e in HIDING[::2])
    assert np.array_equal(hybrid[:, :104], base[:, :104])
    assert np.abs(hybrid - base).max() > 0.002
    monkeypatch.setattr(repair, "estimate", None)
    assert np.array_equal(rendered(CARDS, 20, 0.7), rendered(CARDS, 20, 0.7, "occlusion"))


def test_a_lamp_behind_a_sharp_strand_does_not_light_the_strand():
    night = grey(flat(*SIZE, 0.05))
    night[55:58, 103:106] = 1
    strand = flat(*SIZE, 0)
    strand[56] = 0.2
    cards = [Card(flat(*SIZE, 1), night, 0.1), Card(strand, grey(flat(*SIZE, 0.5)), 0.7)]
    plain, lit = (rendered(cards, 30, 0.7, highlights=boost) ** 2.2 for boost in (0, 1))
    added = (lit - plain)[55:57, 104, 0]
    assert added[0] > 0.005 and added[1] == pytest.approx(0.8 * added[0], rel=0.1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("size", [(1, 1), (5, 3), (33, 70)])
def test_any_matte_gives_a_picture_in_range(engine, size):
    random = np.random.default_rng(0)
    image, colour = random.random((2, *size, 3), np.float32)
    disparity, far, alpha = random.random((3, *size), np.float32)
    matte = Matte(1.4 * alpha - 0.2, colour, far)
    out = Renderer(engine, "cpu")(
        image, disparity, 30, matte=matte, breathing=0.05 * (size[0] == 5)
    )
    assert out.shape == image.shape and 0 <= out.min() <= out.max() <= 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.alpha, r"matte is a ndarray; use Matte\(alpha, colour, far\)"),
        (lambda m: m._replace(alpha=m.alpha * 255), "matte.alpha runs from .* to 255; scale it"),
        (lambda m: m._replace(alpha=m.alpha > 0), "matte.alpha holds bool; use float32"),
        (
            lambda m: m._replace(far=m.far[::2]),
            r"matte.far has shape \(56, 150\); use \(112, 150\)",
        ),
        (lambda m: m._replace(colour=m.alpha), r"matte.colour has shape .*; use \(112, 150, 3\)"),
        (lambda m: m._replace(colour=m.colour * np.nan), "matte.colour holds NaN"),
    ],
)
def test_a_bad_matte_is_refused(change, message):
    image, disparity, matte = photograph(CARDS)
    with pytest.raises(ValueError, match=message):
        Renderer("hybrid", "cpu")(image, disparity, matte=change(matte))
