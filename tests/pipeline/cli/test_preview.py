import json

import cv2
import numpy as np
import pytest

from focuspull.stages.storage import proxy
from tests.support.clips import read_rgb, write_clip
from tests.support.jobs import run, write_halves
from tests.support.lamps import clipped, lamp

SIZE = (192, 128)
JOB = ("in.mp4", "depth.source=depth.png", "focus=1", "blur=70", "render.engine=classical")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip("in.mp4", frames=14, size=SIZE)
    write_halves("depth.png", SIZE)
    return tmp_path


def small(path):
    return cv2.resize(read_rgb(path)[3], (96, 64), interpolation=cv2.INTER_AREA).astype(float)


def previewed(view, *settings):
    words = ("--lines", 64, "--view", view, "-o", "view.mkv", "--overwrite", "encode.codec=ffv1")
    assert run("preview", *JOB, *words, *settings) == 0
    frames = read_rgb("view.mkv")
    assert frames.shape == (14, 64, 96, 3)
    return frames[3].astype(float)


def test_a_preview_is_the_render_scaled_down():
    assert run("render", *JOB, "-o", "full.mp4") == 0
    preview = previewed("result")[:, :44]
    error = np.abs(preview - small("full.mp4")[:, :44]).mean()
    assert error < np.abs(preview - small("in.mp4")[:, :44]).mean() / 3


def test_the_views():
    result, source = previewed("result"), previewed("result", "blur=0")
    far, near = np.s_[:, :40], np.s_[:, 56:]
    assert not np.array_equal(result[far], source[far])
    assert np.array_equal(previewed("split")[far], source[far])
    depth = previewed("depth")
    assert depth[far].max() < 20 and depth[near].mean() > 200
    greener = (previewed("peaking") - result)[..., 1]
    assert greener[near].mean() > 10 > 5 * abs(greener[far].mean())


def test_a_contact_sheet_has_twelve_frames_over_two_curves():
    assert run("preview", *JOB, "-o", "sheet.png") == 0
    sheet = cv2.imread("sheet.png")[..., ::-1]
    assert sheet.shape[1] > 4 * SIZE[0]
    under = sheet[3 * SIZE[1] + 120 :]
    for colour in ((0xFF, 0xC4, 0x3D), (0x5A, 0xB8, 0xFF)):
        assert (under == colour).all(axis=-1).any(axis=0).sum() > 600


def test_a_preview_never_takes_the_name_of_the_final_render(folder):
    (folder / "job.yaml").write_text("output: final.mov\nencode: {codec: prores}")
    assert run("preview", *JOB, "-c", "job.yaml") == 0
    assert (folder / "in_preview.mp4").exists() and not (folder / "final.mov").exists()


@pytest.mark.parametrize("focus", ["focus=1", "focus=[0.8,0.5]"])
def test_a_large_clip_is_previewed_from_its_proxy(folder, monkeypatch, focus):
    monkeypatch.setenv("FOCUSPULL_CACHE_DIR", str(folder / "cache"))
    write_clip("large.mp4", frames=4, size=(960, 720))
    job = ("large.mp4", *JOB[1:], focus, "encode.codec=ffv1", "--overwrite")

    def preview():
        assert run("preview", *job, "-o", "view.mkv", "--report", "small.json") == 0
        return read_rgb("view.mkv")

    first, proxies = preview(), sorted(folder.glob("cache/*/*/*.proxy"))
    assert first.shape == (4, 360, 480, 3) and len(proxies) == 4
    proxies[2].write_bytes(proxies[2].read_bytes()[:-9])
    lights = sorted(folder.glob("cache/*/*/*.light"))
    lights[1].write_bytes(lights[1].read_bytes()[:-9])
    assert np.array_equal(preview(), first)
    assert run("render", *job, "-o", "full.mkv", "--report", "full.json") == 0
    reports = [json.loads((folder / name).read_text()) for name in ("small.json", "full.json")]
    assert reports[0]["frames"] == reports[1]["frames"]
    monkeypatch.setattr(proxy, "thumbnails", lambda clip, start: (frame for frame in ()))
    monkeypatch.setattr(proxy, "decode", lambda *arguments: ())
    assert np.array_equal(preview(), first)


@pytest.mark.parametrize("lines", [360, 480])
def test_a_preview_shows_the_discs_of_lamps_that_are_too_small_for_it(folder, lines):
    def night(index, size):
        return np.rint(255 * clipped(lamp(200.5, 300.5, 1.2, 90, size[::-1]))).astype(np.uint8)

    def disc(command, *words):
        job = "night.mp4", *JOB[1:], "blur=24", "encode.codec=ffv1", "-o", f"{command}.mkv"
        assert run(command, *job, *words, "--overwrite") == 0
        picture = cv2.resize(read_rgb(f"{command}.mkv")[1], (720, 720))
        return picture[294:306, 194:206].mean() - picture[100:140, 100:140].mean()

    write_clip("night.mp4", frames=2, size=(720, 720), draw=night)
    full = disc("render")
    assert full > 1.5 * disc("render", "lens.highlights=0")
    assert disc("preview", "--lines", lines) == pytest.approx(full, rel=0.12)
