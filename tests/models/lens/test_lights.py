"""Clipped light, through the public renderer."""

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from focuspull.models import Renderer
from focuspull.models.lens import lights, lights_network
from focuspull.models.renderer.cpu.backend import render_on_cpu
from focuspull.models.renderer.cpu.relight import relit
from focuspull.models.renderer.framing import framed
from focuspull.models.renderer.relighting import relighting
from focuspull.models.renderer.render_input import make_input
from tests.support.lamps import clipped, lamp
from tests.support.optics import ENGINES, flat, grey


def through(image, highlights, engine="classical", blur=14):
    """The light behind the lens."""
    far = flat(*image.shape[:2], 0)
    return Renderer(engine, "cpu")(image, far, blur, 1, highlights=highlights) ** 2.2


def added(image, highlights=0.4, engine="classical"):
    return through(image, highlights, engine) - through(image, 0, engine)


def disc(light, highlights=0.4):
    return (through(clipped(light), highlights) - 0.004).sum(axis=(0, 1))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_clipped_lamp_becomes_an_even_disc(engine):
    image = clipped(lamp(90, 68, 1.5))
    light = added(image, engine=engine)[..., 0]
    assert light.sum() > 1.5 * (image[..., 0] ** 2.2 - 0.004).sum()
    assert light[68, 98] == pytest.approx(light[68, 90], rel=0.1)
    assert light[68, 114] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("width", [160, 155])
def test_a_picture_is_written_over_only_if_it_is_spare(width):
    image = np.ascontiguousarray(clipped(lamp(149, 68, 2, 30))[:, :width])
    given = make_input(image.copy(), flat(len(image), width, 0), 14, 1, highlights=0.4)
    rendered = render_on_cpu(given, "hybrid")
    assert np.array_equal(given.image, image)
    assert np.array_equal(render_on_cpu(given._replace(spare=True), "hybrid"), rendered)
    # Where the last eight pixels overlap those before, none takes its light twice.
    gains = np.ones((3, *image.shape[:2]), np.float32)
    given = given._replace(image=image, gains=gains)
    lit = relit(framed(given, True), 1, relighting(given)._replace(border=1e-3))
    assert np.ptp((lit / image)[68, 1:-1]) < 1e-4 < lit[68, 80, 0] / image[68, 80, 0] - 1


@pytest.mark.parametrize("peak", [3, 10, 40])
def test_the_disc_is_about_as_bright_as_the_lamp_was(peak):
    light = lamp(90, 68, 1.5, peak)
    assert 0.5 < disc(light)[0] / (light[..., 0] - 0.004).sum() < 2


def test_a_lamp_that_clipped_to_white_has_the_colour_of_its_glow():
    image = clipped(lamp(90, 68, 2, 30, colour=(1, 0.4, 0.12)))
    red, green, blue = added(image).sum(axis=(0, 1))
    assert image[68, 90].min() == 1 and red > 1.5 * green > 3 * blue


def test_highlights_scales_the_estimate():
    image = clipped(lamp(90, 68, 1.5, 10))
    assert added(image, 1).sum() == pytest.approx(2.5 * added(image, 0.4).sum(), rel=0.02)


@pytest.mark.parametrize("radius", [0.5, 0.7, 1, 2, 4])
def test_a_drifting_lamp_does_not_twinkle(radius):
    views = [lamp(90 + step, 68 + step / 2, radius, 4) for step in np.linspace(0, 2, 9)]
    lit, recorded = ([disc(view, highlights)[0] for view in views] for highlights in (0.4, 0))
    assert np.std(lit) / np.mean(lit) < np.std(recorded) / np.mean(recorded) + 0.06


def test_a_lamp_that_wavers_at_the_clip_level_does_not_jump():
    energies = [disc(lamp(90, 68, 2, peak))[0] for peak in 0.65 * 1.05 ** np.arange(18)]
    assert np.abs(np.diff(np.log(energies))).max() < 0.15


def test_a_disc_fades_as_its_lamp_leaves_the_frame():
    size = 544, 560
    energies = [added(clipped(lamp(x, 270, 2, size=size))).sum() for x in range(16, -8, -2)]
    assert energies[-1] == 0 and np.abs(np.diff(energies)).max() < 0.35 * energies[0]


def test_a_white_shirt_gets_little_of_what_a_lamp_of_its_size_gets():
    shirt, light = flat(136, 180, 0.08), lamp(90, 68, 14, 8)
    shirt[light[..., 0] > 1] = 1
    assert added(grey(shirt)).sum() < 0.25 * added(clipped(light)).sum()


@pytest.mark.parametrize("ground", [0.05, 0.45])
def test_a_white_shirt_and_the_sky_do_not_light_up(ground):
    plane = flat(270, 360, ground)
    plane[:60], plane[150:220, 100:150] = 1, 1
    assert np.abs(added(grey(plane))).max() < 0.01


def test_a_small_thing_that_is_bright_but_not_clipped_does_not_light_up():
    assert not added(np.minimum(clipped(lamp(90, 68, 2)), 0.85)).any()


def test_light_far_above_white_is_taken_as_it_is():
    assert not added(lamp(90, 68, 2, 6) ** (1 / 2.2)).any()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_lamp_in_focus_is_left_alone(engine):
    image = clipped(lamp(90, 68, 2))
    out = Renderer(engine, "cpu")(image, flat(136, 180, 0), 12, 0, highlights=1)
    np.testing.assert_array_equal(out, image)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_glint_that_spills_over_a_sharp_outline_makes_no_ring(engine):
    image, disparity = clipped(lamp(89, 68, 1.5)), flat(136, 180, 0)
    disparity[:, :90] = 1
    plain, lit = (Renderer(engine, "cpu")(image, disparity, 14, 1, highlights=h) for h in (0, 1))
    assert image[68, 91, 0] == 1
    np.testing.assert_array_equal(lit, plain)


@pytest.mark.parametrize("cell", [1, 3])
def test_both_files_of_weights_give_the_same_gains(cell):
    image = 2 * clipped(lamp(90, 68, 3, size=(100, 131), colour=(1, 0.6, 0.3)))
    network = lights_network.LightsNetwork().requires_grad_(False)
    network.load_state_dict(load_file(lights.WEIGHTS.with_suffix(".safetensors")))
    in_torch = network(lights_network.survey(torch.from_numpy(image), 2, cell)[None])[0]
    gains = lights.estimate_gains(lights.survey(image, 2, cell))
    assert gains.max() > 1
    np.testing.assert_allclose(in_torch, gains, rtol=1e-3, atol=1e-3)
