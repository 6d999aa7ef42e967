import shutil

import numpy as np
import pytest

from focuspull.pipeline import chain
from focuspull.stages.record import Motion, SmallFrame
from focuspull.stages.storage import cache, replay
from tests.support.clips import read_rgb, write_clip
from tests.support.jobs import run, shots, start

LOSSLESS = ("encode.codec=ffv1", "render.engine=classical", "blur=4px", "--overwrite")
FAST = "depth.quality=fast"


@pytest.fixture(autouse=True)
def estimated(tmp_path, monkeypatch):
    """The indices of the frames that reach the depth stage."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FOCUSPULL_CACHE_DIR", str(tmp_path / "cache"))
    write_clip("in.mp4", frames=20, draw=shots(10))
    seen, depth = [], chain.depth

    def counted(frames, *settings):
        return depth((seen.append(frame.index) or frame for frame in frames), *settings)

    monkeypatch.setattr(chain, "depth", counted)
    return seen


def rendered(*settings, source="in.mp4"):
    assert run("render", source, "-o", "out.mkv", *LOSSLESS, FAST, *settings) == 0
    return read_rgb("out.mkv")


def analysed(index):
    random = np.random.default_rng(index)
    disparity, confidence = random.random((2, 30, 40), np.float32)
    motion = Motion(False, (0, 0.1, 1, 0.9), random.normal(0, 90, (30, 40, 2)), confidence)
    return SmallFrame(index, 0.0, motion=motion, disparity=disparity)


def test_a_warm_run_equals_a_cold_one_and_never_runs_the_network(estimated):
    cold = rendered()
    shutil.copy("in.mp4", "renamed.mp4")
    assert np.array_equal(rendered(source="renamed.mp4"), cold)
    assert not np.array_equal(rendered("focus=far", "lens.blades=5"), cold)
    assert run("preview", "in.mp4", "render.engine=classical", FAST) == 0
    assert estimated == list(range(20))


def test_new_content_or_new_depth_settings_are_estimated_again(estimated):
    rendered("range.end=2f")
    rendered("range.end=2f", "depth.steady=false")
    write_clip("in.mp4", frames=20)
    rendered("range.end=2f")
    assert estimated.count(0) == 3


@pytest.mark.parametrize(
    "damage", [lambda data: data[:50], lambda data: data[:99] + b"??" + data[101:]]
)
def test_a_damaged_frame_is_rebuilt_from_its_cut(estimated, damage):
    whole = rendered()
    (file,) = cache.depth_folder().glob("*/00000014.z")
    stored = file.read_bytes()
    file.write_bytes(damage(stored))
    assert np.array_equal(rendered(), whole)
    assert estimated[20:] == list(range(10, 20))
    assert file.read_bytes() == stored


def test_a_long_shot_goes_on_from_its_last_stored_frame(estimated, monkeypatch):
    monkeypatch.setattr(replay, "REDO_FRAMES", 2)
    rendered("range.end=6f")
    estimated.clear()
    rendered("range.end=9f")
    assert estimated[:4] == [5, 6, 7, 8]
    (entry,) = cache.usage()
    before, after = (cache.DepthCache(entry.name).read_frame(index) for index in (5, 6))
    assert not after[1].cut
    assert np.abs(after[0] - before[0]).mean() < 0.02


def test_where_a_range_ends_does_not_change_its_depth(monkeypatch, tmp_path):
    short = rendered("range.end=6f")
    monkeypatch.setenv("FOCUSPULL_CACHE_DIR", str(tmp_path / "other"))
    assert np.array_equal(rendered()[:6], short)


def test_two_processes_share_it(estimated):
    others = [start("depth", "in.mp4", "-o", f"{name}.mkv", "-q", FAST) for name in "ab"]
    assert [process.wait(300) for process in others] == [0, 0]
    assert np.array_equal(read_rgb("a.mkv"), read_rgb("b.mkv"))
    rendered()
    assert estimated == []


def test_the_format_keeps_each_array_to_its_step():
    original, store = analysed(3), cache.DepthCache("key")
    store.write_frame(analysed(3))
    disparity, motion = store.read_frame(3)
    assert np.abs(disparity - original.disparity).max() <= 1 / 8192
    assert np.abs(motion.flow - original.motion.flow).max() <= 1 / 64
    assert (motion.cut, motion.window, disparity.dtype) == (False, (0, 0.1, 1, 0.9), np.float32)


def test_the_cap_evicts_the_oldest_entry_and_clear_removes_the_rest(monkeypatch, caplog):
    monkeypatch.setenv("FOCUSPULL_CACHE_GB", "0.0001")
    for key, frames in (("old", 6), ("new", 30)):
        store = cache.DepthCache(key)
        for index in range(frames):
            store.write_frame(analysed(index))
        assert sum(cache.usage().values()) <= 100_000
    assert [entry.name for entry in cache.usage()] == ["new"]
    assert caplog.text.count("raise FOCUSPULL_CACHE_GB") == 1
    assert run("cache", "clear") == 0
    assert cache.usage() == {}
