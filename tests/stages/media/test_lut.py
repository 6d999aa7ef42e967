"""A maker's .cube gives the curve of log footage, through its grey axis."""

import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from focuspull.models.errors import InputError
from focuspull.pipeline import load_job, render
from focuspull.pipeline.job.loading import merge, override_layer
from focuspull.pipeline.job.plan import make_plan
from focuspull.pipeline.studio.editing.jobtext import job_text
from focuspull.pipeline.studio.session import Session
from focuspull.stages.media.pixels import cube, log
from tests.stages.media.test_log import (  # noqa: F401
    colour,
    decoded,
    folder,
    job,
    lamp,
    luma,
    write_codes,
    write_signal,
)
from tests.support.clips import read_frames
from tests.support.jobs import run
from tests.support.passthrough import planes_of

GREYS = np.linspace(0, 1, cube.STEPS + 1)


def scene(signal):
    return decoded(signal, "s-log3")


def shown(light):
    return colour.cctf_encoding(np.clip(light, 0, 1), "sRGB")


def filmic(signal):
    light = np.maximum(scene(signal), 0) ** 1.4
    return (light / (light + 0.55)) ** (1 / 2.4)


TABLES = {
    "linear": scene,
    "linear, clipped": lambda signal: np.clip(scene(signal), 0, 1),
    "linear, up to 1": lambda signal: scene(signal) / 38.4,
    "display, clipped": lambda signal: shown(scene(signal)),
    "display, filmic": filmic,
}


def rows(values):
    return "".join(f"{r:.6f} {g:.6f} {b:.6f}\n" for r, g, b in values)


def grid(side, low=0.0, high=1.0):
    steps = np.linspace(low, high, side)
    return np.stack(np.meshgrid(steps, steps, steps, indexing="ij")[::-1], -1).reshape(-1, 3)


def line(size, low=0.0, high=1.0):
    return np.linspace(low, high, size)[:, None].repeat(3, axis=1)


def write_cube(function, path="a.cube", side=33):
    Path(path).write_text(f'TITLE "A #1"\nLUT_3D_SIZE {side}\n{rows(function(grid(side)))}')


def axis(text):
    Path("a.cube").write_bytes(text if isinstance(text, bytes) else text.encode())
    return cube.grey_axis("a.cube")


@pytest.mark.parametrize(
    "text",
    [
        f"LUT_1D_SIZE 64\n{rows(line(64) ** 2)}",
        f"LUT_3D_SIZE 17\n{rows(grid(17) ** 2)}",
        f"LUT_1D_SIZE 64\nDOMAIN_MIN 0 0 0\nDOMAIN_MAX 2 2 2\n{rows(line(64, 0, 2) ** 2)}",
        f"DOMAIN_MIN -1 -1 -1\nLUT_3D_SIZE 21\n{rows(grid(21, -1) ** 2)}",
        f"LUT_3D_SIZE 21\nLUT_3D_INPUT_RANGE 0 2\n{rows(grid(21, 0, 2) ** 2)}",
        "LUT_1D_SIZE 64\nLUT_1D_INPUT_RANGE -1 1\nLUT_3D_SIZE 2\nLUT_3D_INPUT_RANGE 0 4\n"
        f"LUT_IN_VIDEO_RANGE\n{rows(4 * line(64, -1) ** 2)}{rows(grid(2))}",
    ],
    ids=["1D", "3D", "1D domain", "3D domain", "input range", "shaper"],
)
def test_each_form_of_table_gives_its_grey_axis(text):
    np.testing.assert_allclose(axis(text), GREYS**2, atol=0.003)


def test_channels_with_domains_of_their_own_agree_with_colour_science():
    table = np.random.default_rng(0).uniform(0, 0.02, (125, 3)) + grid(5)
    found = axis(f"LUT_3D_SIZE 5\nDOMAIN_MIN 0 -0.2 0\nDOMAIN_MAX 1 1.1 1.7\n{rows(table)}")
    interpolator = colour.algebra.table_interpolation_tetrahedral
    expected = colour.read_LUT("a.cube").apply(line(len(GREYS)), interpolator=interpolator)
    np.testing.assert_allclose(found, expected @ [0.2126, 0.7152, 0.0722], atol=1e-6)


PLAIN = f"# Café\nLUT_3D_SIZE 3\n\n{rows(grid(3) ** 2)}"


@pytest.mark.parametrize(
    "data",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", " # note\n")),
        *(PLAIN.replace(" ", "\t"), PLAIN.replace(".", ","), PLAIN.lower()),
    ],
    ids=range(9),
)
def test_a_table_is_read_however_it_was_saved(data):
    np.testing.assert_array_equal(axis(data), axis(PLAIN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no LUT_3D_SIZE"),
        (PLAIN[:-27], "has 26 rows, but its size calls for 27"),
        (PLAIN[:-12], "line 30 is"),
        (PLAIN.replace("0.250000", "nan"), "line 5 is"),
        (b"\x89PNG\r\n\x1a\n\0\0", "line 1 is"),
        ("LUT_3D_SIZE 256\n", "use a table of 2 to 129"),
        ("LUT_1D_SIZE 2.5\n", "use a table of 2 to 65536"),
        (f"LUT_3D_SIZE 2\n{PLAIN}", "gives LUT_3D_SIZE again"),
        (f"DOMAIN_MAX 1 0 1\n{PLAIN}", "ends before it starts"),
        (f"LUT_1D_SIZE 9\n{rows(1 - line(9))}", "does not rise"),
        (f"LUT_1D_SIZE 9\n{rows(0 * line(9))}", "does not rise"),
        (f"LUT_1D_SIZE 9\n{rows(np.sin(2.5 * line(9)))}", "does not rise"),
    ],
    ids=range(12),
)
def test_a_bad_table_is_refused_in_one_line(text, message):
    with pytest.raises(InputError, match=f"^colour.lut: a.cube .*{message}[^\n]*$"):
        axis(text)


def test_a_missing_or_huge_file_and_a_second_curve_are_refused():
    with open("huge.cube", "wb") as file:
        file.truncate(cube.MAX_BYTES + 1)
    for name, message in (("no.cube", "not a file"), (".", "not a file"), ("huge.cube", "100 MiB")):
        with pytest.raises(InputError, match=message):
            cube.grey_axis(name)
    with pytest.raises(InputError, match="both give the curve"):
        job("s-log3", "colour.lut=a.cube")


@pytest.mark.parametrize("kind", TABLES)
def test_a_lamp_becomes_a_disc_in_the_sources_log(kind):
    write_signal("in.mkv", lamp("s-log3"))
    write_cube(TABLES[kind])
    output = render(job("auto", "colour.lut=a.cube", "blur=8px", "lens.grain=0"))
    disc = scene((luma(output) - 64.0) / 876)[:, :44] - 0.02
    assert disc.sum() == pytest.approx(9 * 5.98, rel=0.03 if kind == "linear" else 0.3)


@pytest.mark.parametrize("kind", TABLES)
def test_codes_are_kept_even_where_the_table_is_flat(kind):
    planes = np.random.default_rng(0).integers(0, 1024, (3, 64, 96))
    planes[:, :, :48] = 512
    planes[0, :32, :48], planes[0, 32:, :48] = 90, 900
    write_codes("in.mkv", planes)
    write_cube(TABLES[kind])
    output = render(job("auto", "colour.lut=a.cube", "blur=3px", "lens.grain=0"))
    result = np.stack(planes_of(read_frames(output)[0]))
    np.testing.assert_array_equal(result[..., 64:], planes[..., 64:])
    np.testing.assert_array_equal(result[:, [8, 56], :32], planes[:, [8, 56], :32])


@pytest.mark.parametrize("name", log.CURVES)
def test_every_curves_table_to_linear_light_is_taken_as_it_is(name):
    light = log.CURVES[name].light(GREYS)
    np.testing.assert_allclose(np.frombuffer(log.scene_light(light)), light, rtol=1e-3, atol=1e-3)


def test_the_table_lies_beside_the_job_counts_by_content_and_is_never_replaced(capsys):
    write_signal("in.mkv", lamp("s-log3"))
    Path("jobs").mkdir()
    Path("jobs/job.yaml").write_text("input: ../in.mkv\ncolour: {lut: My LUT.png, range: full}")

    def keys(function):
        write_cube(function, "jobs/My LUT.png", 9)
        plan = make_plan(load_job("jobs/job.yaml", ["depth.quality=fast"]))
        return plan.depth_key, plan.key

    assert keys(scene) == keys(scene) and not {*keys(scene)} & {*keys(filmic)}
    before = Path("jobs/My LUT.png").read_bytes()
    words = "-o", "jobs/My LUT.png", "--overwrite", "range.end=1f", "depth.source=depth.png"
    assert run("render", "-c", "jobs/job.yaml", *words) == 2
    assert "input" in capsys.readouterr().err and Path("jobs/My LUT.png").read_bytes() == before


def test_a_batch_sweeps_tables_and_redoes_only_what_changed():
    Path("shoot").mkdir()
    write_signal("shoot/in.mkv", lamp("s-log3"))
    shutil.copy("depth.png", "shoot")
    write_cube(scene, "shoot/a.cube", 9)
    write_cube(filmic, "shoot/b.cube", 9)
    Path("shoot/batch.yaml").write_text(
        "jobs: [{input: in.mkv, depth.source: depth.png, focus: 1, render.engine: classical}]\n"
        "sweep: {colour.lut: [a.cube, b.cube], colour.range: [full]}\n"
    )

    def written(place):
        assert run("batch", f"{place}/batch.yaml") == 0
        return [
            file.stat().st_mtime_ns for file in sorted(Path().glob("*/in_focuspull_*_full.mkv"))
        ]

    first = written("shoot")
    write_cube(TABLES["display, clipped"], "shoot/b.cube", 9)
    Path("shoot").rename("moved")
    assert [was == now for was, now in zip(first, written("moved"), strict=True)] == [True, False]


def test_the_studio_reads_through_the_table_and_saves_its_path():
    write_signal("in.mkv", lamp("s-log3"))
    write_cube(scene, side=9)
    words = "depth.source=depth.png", "depth.quality=fast", "colour.lut=a.cube", "colour.range=full"
    layer = merge(*map(override_layer, ("input=in.mkv", *words)))
    with closing(Session(layer, None)) as session:
        assert session.describe()["clip"]["log"] == "a.cube"
        assert session.plan({}).clip.signal == make_plan(job("auto", *words)).clip.signal
    saved = job_text(layer, Path("jobs").absolute(), "")
    assert "lut: ../a.cube" in saved and "range: full" in saved
