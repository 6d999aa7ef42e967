"""The tuned renderers against physics and against the reference scatter."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from benchmarks.reference import reference_scatter
from focuspull.models.lens.aperture import Aperture
from focuspull.models.renderer.cpu.gamma import log_of_power, power
from focuspull.models.renderer.cpu.scatter.scatter import scatter
from focuspull.models.renderer.tables import DEPTH_STARTS, FADE, LEVEL_STARTS, MAX_RADIUS
from focuspull.models.runtime.lanes import LANES, load, store
from tests.support.optics import flat, grey, moments, point, psnr, scene, texture

ROUND = Aperture()
both = pytest.mark.parametrize("occlusion", [False, True], ids=["classical", "occlusion"])


@both
@pytest.mark.parametrize("aperture", [ROUND, Aperture(5, 20, 2, 1)])
@pytest.mark.parametrize("blur", [3, 30, 400])
def test_a_flat_field_stays_flat(occlusion, aperture, blur):
    disparity = scene()[1]
    image = np.ones((*disparity.shape, 3), np.float32) * np.float32([0.1, 0.5, 3.0])
    out = scatter(image, blur * (disparity - 0.5), 2.2, aperture, occlusion)
    np.testing.assert_allclose(out, image, rtol=1e-4)


@both
@pytest.mark.parametrize("radius", [2, 5, 7, -12, 24, -34, 50, 85])
def test_a_point_becomes_an_even_disc_of_its_radius_with_all_its_energy(occlusion, radius):
    side = 5 * abs(radius) + 30
    light = scatter(point(side, side), flat(side, side, radius), 1, ROUND, occlusion)[..., 0]
    centre, spread = moments(light)
    assert light.sum() == pytest.approx(1, abs=0.01)
    assert centre == pytest.approx([side // 2] * 2, abs=0.05)
    assert 2 * np.sqrt(np.diag(spread)) == pytest.approx([abs(radius)] * 2, rel=0.02, abs=0.2)
    distance = np.hypot(*(np.indices(light.shape) - side // 2))
    inside = light[distance < 0.55 * abs(radius)]
    assert inside * np.pi * radius**2 == pytest.approx(1, abs=0.15)
    assert light[distance > 1.3 * abs(radius) + 4].max() == 0


@both
def test_a_moving_point_moves_its_disc_without_steps(occlusion):
    for column in range(80, 85):
        light = scatter(point(128, 160, column=column), flat(128, 160, 40), 1, ROUND, occlusion)
        assert moments(light[..., 0])[0][0] == pytest.approx(column, abs=0.02)


@both
@pytest.mark.parametrize("blades", [3, 4, 6])
def test_a_polygon_has_its_area_and_a_corner_at_its_rotation(occlusion, blades):
    light = scatter(point(96, 96), flat(96, 96, -20), 1, Aperture(blades, 90), occlusion)[..., 0]
    lit = light > light.max() / 2
    assert lit.sum() == pytest.approx(blades / 2 * 400 * np.sin(2 * np.pi / blades), rel=0.07)
    assert lit[48 + 16, 48]
    assert lit[48 - 16, 48] == (blades % 2 == 0)


def test_with_occlusion_a_foreground_polygon_is_upside_down():
    near, far = (scatter(point(65, 65), flat(65, 65, s), 1, Aperture(3), True) for s in (6, -6))
    np.testing.assert_allclose(near, far[::-1, ::-1], atol=1e-6)
    assert np.abs(near - far).max() > 0.01


@pytest.mark.parametrize("aperture", [ROUND, Aperture(3, 10), Aperture(6, 15), Aperture(squeeze=2)])
@pytest.mark.parametrize("blur", [4, 16, 60])
def test_classical_agrees_with_the_reference(aperture, blur):
    image, disparity = scene()
    defocus = blur * (disparity - 0.4)
    expected = reference_scatter(image, defocus, 2.2, aperture)[0]
    assert psnr(scatter(image, defocus, 2.2, aperture, False), expected) > 45


def test_the_reference_is_the_papers_formula():
    image, defocus = texture(9, 11), np.random.default_rng(0).uniform(-4, 4, (9, 11))
    y, x = np.indices(defocus.shape).reshape(2, -1)
    distance, radius = np.hypot(y[:, None] - y, x[:, None] - x), np.abs(defocus).ravel()
    weights = (0.5 + 0.5 * np.tanh(4 * (radius - distance))) / (radius**2 + 0.2)
    expected = (weights @ image.reshape(-1, 3) ** 3 / weights.sum(1, keepdims=True)) ** (1 / 3)
    out, dilated = reference_scatter(image, defocus, 3)
    np.testing.assert_allclose(out.reshape(-1, 3), expected, atol=1e-4)
    reaching = np.where(distance <= radius, defocus.ravel(), -np.inf)
    np.testing.assert_allclose(dilated.ravel(), reaching.max(1), atol=1e-6)


@both
def test_nothing_pops_as_a_radius_crosses_a_layer(occlusion):
    image, disparity = scene(64, 96)
    for boundary in (DEPTH_STARTS if occlusion else LEVEL_STARTS)[:8]:
        radii = boundary * np.linspace(1 - 1.5 * FADE, 1 + 1.5 * FADE, 16)
        frames = [scatter(image, r * (disparity - 0.1) / 0.5, 2.2, ROUND, occlusion) for r in radii]
        steps = np.abs(np.diff(frames, axis=0)).mean(axis=(1, 2, 3))
        assert steps.max() < 2.5 * np.median(steps), boundary


@both
def test_a_slope_through_every_layer_shows_no_band(occlusion):
    ramp = np.tile(np.linspace(0.2, 0.8, 1200, dtype=np.float32), (40, 1))
    out = scatter(grey(ramp), (ramp - 0.5) * 150, 1, ROUND, occlusion)[20, 60:-60, 0]
    assert np.abs(np.diff(out, 2)).max() < 0.25 / 255
    assert np.abs(out - ramp[20, 60:-60]).max() < 1 / 255


@both
@pytest.mark.parametrize("size", [(1, 1), (1, 40), (40, 1), (7, 9), (33, 65), (64, 32)])
@pytest.mark.parametrize("widest", [5, 60, MAX_RADIUS])
def test_any_size_and_any_map_give_a_blend_of_the_picture(occlusion, size, widest):
    rng = np.random.default_rng(1)
    image = rng.uniform(0.4, 0.6, (*size, 3)).astype(np.float32)
    out = scatter(image, rng.uniform(-widest, widest, size), 2.2, Aperture(5, 0, 1, 0.5), occlusion)
    assert out.shape == image.shape
    assert out.min() > 0.3 and out.max() < 0.7


@both
def test_a_result_depends_on_neither_threads_nor_earlier_frames(occlusion, monkeypatch):
    image, disparity = scene(101, 150)

    def run(blur):
        return scatter(image, blur * (disparity - 0.5), 2.2, ROUND, occlusion)

    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    expected = run(40)
    scatter(image * np.nan, 90 * (disparity[::-1] - 0.2), 2.2, ROUND, occlusion)
    np.testing.assert_array_equal(run(40), expected)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    with ThreadPoolExecutor(3) as pool:
        for out in list(pool.map(run, [40, 9, 40, 70, 40]))[::2]:
            np.testing.assert_array_equal(out, expected)


def test_power_is_accurate_and_runs_in_vector_registers():
    @numba.njit
    def raised(values, exponent):
        out = np.empty_like(values)
        for at in range(0, len(values), LANES):
            store(out, power(load(values, at), log_of_power(load(values, at), exponent)), at)
        return out

    values = np.float32([0, -0.02, 1, 49, *np.geomspace(1e-4, 20, 252)])
    for exponent in (0.2, 1 / 2.2, 1.0, 2.2, 5.0):
        expected = np.sign(values) * np.abs(values.astype(np.float64)) ** exponent
        np.testing.assert_allclose(raised(values, exponent), expected, rtol=1e-5)
    assert "fmul contract <8 x float>" in raised.inspect_llvm(raised.signatures[0])


def test_a_second_process_compiles_nothing():
    program = """
import numpy as np
from numba.core import event
from focuspull.models.lens.aperture import Aperture
from focuspull.models.renderer.cpu.scatter.scatter import scatter
with event.install_recorder("numba:compile") as compiled:
    scatter(np.ones((40, 40, 3), "f"), np.full((40, 40), 9, "f"), 2.2, Aperture(), True)
print(len(compiled.buffer))
"""
    scatter(texture(40, 40), flat(40, 40, 9), 2.2, ROUND, True)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "0", done.stderr
