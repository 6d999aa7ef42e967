import json
import os
import signal
import subprocess
import sys
import time

import cv2
import numpy as np
import pytest

from focuspull.pipeline import load_job, render
from focuspull.pipeline.job.loading import looks
from tests.support.clips import read_frames, read_rgb, read_sound, scene, write_clip
from tests.support.jobs import ROOT, detail, run, start, write_halves

GIVEN = ("depth.source=depth.png", "render.engine=classical")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip("in.mp4", frames=24, audio=True)
    write_halves("depth.png")
    return tmp_path


def test_the_default_job_needs_only_a_clip(folder):
    assert run("render", "in.mp4", "--report", "report.json") == 0
    source, result = read_frames("in.mp4"), read_frames("in_focuspull.mp4")
    assert [frame.time for frame in result] == [frame.time for frame in source]
    assert np.array_equal(read_sound("in_focuspull.mp4")[1], read_sound("in.mp4")[1])
    report = json.loads((folder / "report.json").read_text())
    assert [frame["blur"] for frame in report["frames"]] == [30] * 24
    assert {"decode", "depth", "steady", "focus", "render", "encode"} <= set(report["seconds"])


def test_a_rack_focus_moves_the_sharpness_from_near_to_far(folder):
    (folder / "job.yaml").write_text(
        "input: in.mp4\noutput: out/rack.mkv\nblur: 6px\nencode: {codec: ffv1}\n"
        "focus: [{at: 0, to: 1}, {at: 6f, to: 0, over: 12f, ease: linear}]"
    )
    render(load_job("job.yaml", overrides=GIVEN), report="report.json")
    focus = [frame["focus"] for frame in json.loads((folder / "report.json").read_text())["frames"]]
    assert focus == pytest.approx(np.interp(range(24), [6, 18], [1, 0]), abs=1e-5)
    source, result = read_rgb("in.mp4"), read_rgb("out/rack.mkv")
    far, near = np.s_[:, :36], np.s_[:, 60:]
    for index, sharp, soft in ((0, near, far), (23, far, near)):
        assert detail(result[index][sharp]) > 0.95 * detail(source[index][sharp])
        assert detail(result[index][soft]) < 0.6 * detail(source[index][soft])


def test_a_range_is_the_same_frames_as_the_whole_render_even_in_mid_move():
    job = (*GIVEN, "encode.codec=ffv1", "blur=5px", "focus=[{to: [0.8, 0.2]}, {at: 4f, to: 0}]")
    assert run("render", "in.mp4", "-o", "all.mkv", *job) == 0
    assert run("render", "in.mp4", *job, "-o", "part.mkv", "range={start: 10f, end: 15f}") == 0
    assert np.array_equal(read_rgb("part.mkv"), read_rgb("all.mkv")[10:15])


def test_a_still_and_a_sequence_come_back_as_such(folder):
    (folder / "frames").mkdir()
    for index in range(3):
        cv2.imwrite(f"frames/{index + 7:04}.png", scene(index))
    assert run("render", "frames/0007.png", "-o", "still.png", *GIVEN, "blur=0") == 0
    assert np.array_equal(cv2.imread("still.png"), scene(0))
    assert run("render", "frames/%04d.png", *GIVEN) == 0
    assert len(list((folder / "frames_focuspull").glob("*.png"))) == 3
    assert run("render", "frames/%04d.png", "-o", "film.mov", *GIVEN, "fps=29.97") == 0
    times = [frame.time for frame in read_frames("film.mov")]
    assert times == pytest.approx([0, 1001 / 30000, 2002 / 30000], abs=1e-9)


def test_exported_depth_is_16_bit_and_can_be_given_back(folder):
    assert run("depth", "in.mp4", "-o", "maps/%03d.png", "range.end=3f") == 0
    assert (
        run("depth", "in.mp4", "-o", "again.mkv", "range.end=3f", "depth.source=maps/%03d.png") == 0
    )
    first = cv2.imread(str(min((folder / "maps").iterdir())), cv2.IMREAD_UNCHANGED)
    assert (first.dtype, first.shape) == (np.uint16, (64, 96))
    assert len(np.unique(first)) > 256
    assert np.array_equal(read_frames("again.mkv")[0].to_ndarray(), first)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("render -o out.mp4", "no input"),
        ("render gone.mp4 -o out.mp4", "gone.mp4"),
        ("render notes.txt -o out.mp4", "notes.txt"),
        ("render in.mp4 -o out.mp4 blurr=3", "did you mean blur?"),
        ("render in.mp4 -o out.mp4 lens.gamma=9", "lens.gamma is 9"),
        ("render in.mp4 -o out.mp4 blur=[{at:0,to:1},{at:9s,to:2}]", "past the end"),
        ("render in.mp4 -o out.mp4 range.start=9s", "past the end"),
        ("render in.mp4 -o out.mp4 depth.source=short.mp4", "has 5 frames and the input has 24"),
        ("render in.mp4 -o ./in.mp4 --overwrite", "also an input"),
        ("render in.mp4 -o link.mp4 --overwrite", "also an input"),
        ("render in.mp4 -o out.mp4 --report in.mp4 --overwrite", "also an input"),
        ("render in.mp4 -o out.mp4 --report notes.txt", "add --overwrite"),
        ("render in.mp4 -o short.mp4", "add --overwrite"),
        ("preview in.mp4 -o depth.png", "add --overwrite"),
        ("render in.mp4 out.mp4", "name the output with -o"),
        ("render in.mp4 --fast", "unknown argument --fast"),
        ("render -c gone.yaml", "cannot read gone.yaml"),
        ("blur in.mp4", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(folder, capfd, words, message):
    write_clip("short.mp4", frames=5)
    (folder / "notes.txt").write_text("not a clip")
    (folder / "link.mp4").symlink_to("in.mp4")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run(*words.split()) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize(
    "words",
    [
        "render in.mp4 -o pipe.png range.end=1f",
        "render in.mp4 -o out.mp4 --report pipe.png",
        "preview in.mp4 -o pipe.png",
        "batch batch.yaml --report pipe.png",
    ],
)
def test_a_named_pipe_is_neither_waited_on_nor_replaced(folder, capfd, words):
    os.mkfifo("pipe.png")
    (folder / "batch.yaml").write_text("jobs: [in.mp4]")
    assert run(*words.split(), "--overwrite") == 2
    assert "pipe.png is not an ordinary file" in capfd.readouterr().err
    assert (folder / "pipe.png").is_fifo()


def test_probe(capsys):
    assert run("probe", "in.mp4", "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["width"], facts["height"], facts["frames"]) == (96, 64, 24)


def test_help_loads_no_heavy_library_and_names_every_look():
    command = [sys.executable, "-X", "importtime", ROOT / "run_pipeline.py", "render", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "torch", "av", "cv2", "numba", "omegaconf"}
    assert ", ".join(looks()) in done.stdout


def test_a_pipe_in_and_a_pipe_out(folder):
    process = start("render", "-", "-o", "-", *GIVEN, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    (folder / "piped").write_bytes(process.communicate((folder / "in.mp4").read_bytes())[0])
    assert process.returncode == 0
    assert len(read_frames("piped")) == 24


def test_ctrl_c_leaves_the_old_output_whole(folder):
    write_clip("long.mp4", frames=1500)
    (folder / "out.mp4").write_bytes(b"precious")
    process = start(
        "render", "long.mp4", "-o", "out.mp4", "--overwrite", *GIVEN, stderr=subprocess.PIPE
    )
    assert process.stderr.read(1)  # the progress bar: frames are flowing
    time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert b"interrupted" in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert (folder / "out.mp4").read_bytes() == b"precious"


def test_a_killed_render_goes_on_and_equals_one_that_was_not(folder):
    write_clip("long.mp4", frames=400)
    job = ("render", "long.mp4", *GIVEN, "encode.codec=ffv1", "blur=5px")
    job += ("focus=[{to: [0.8, 0.2]}, {at: 1s, to: far, over: 15s}]",)
    process = start(*job, "-o", "out.mkv", "-q")
    while len(list(folder.glob(".out.mkv.focuspull/*"))) < 5:
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.wait()
    assert not (folder / "out.mkv").exists()
    again = start(*job, "-o", "out.mkv", "-q", stderr=subprocess.PIPE)
    assert b"going on from frame" in again.communicate(timeout=300)[1]
    assert run(*job, "-o", "whole.mkv") == again.returncode == 0
    assert np.array_equal(read_rgb("out.mkv"), read_rgb("whole.mkv"))
    assert not list(folder.glob(".out*"))
