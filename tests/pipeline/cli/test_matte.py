"""`focuspull matte`, on cards whose true outlines are known."""

from pathlib import Path

import av
import numpy as np
import pytest

from focuspull.models.subjects.masks import overlap
from focuspull.pipeline.cli.entry import main
from focuspull.stages.media.read.clip import probe
from focuspull.stages.media.read.maps import read_maps
from tests.support.clips import read_rgb, write_clip
from tests.support.segmenters import SIZE, cards, seen

FRAMES = 10
JOB = """\
input: cards.mov
output: final.mp4
subjects:
  host: {pick: person}
  pet: {pick: dog}
focus:
  - {at: 0, to: host}
  - {at: 3f, to: pet, over: 3f}
"""


def walk(index, size=SIZE):
    return cards(person=20 + 2 * index, dog=120)


@pytest.fixture(autouse=True)
def folder(by_colour, tmp_path, monkeypatch):
    def timecode(container, video):
        video.metadata["timecode"] = "10:00:00:05"

    monkeypatch.chdir(tmp_path)
    lossless = {"codec": "png", "pix_fmt": "rgb24"}
    write_clip("cards.mov", FRAMES, SIZE, True, draw=walk, prepare=timecode, **lossless)
    Path("job.yaml").write_text(JOB)


def run(*words):
    assert main([*words, "-q"]) == 0


def whose(path, start=0):
    """For each frame, the card that the matte covers."""
    found = []
    for index, matte in enumerate(read_maps(probe(path), matte=True), start):
        fits = {name: overlap(255 * matte, 255 * true) for name, true in seen(walk(index)).items()}
        found.append(next((name for name in fits if fits[name] > 0.8), None))
    return found


def test_the_matte_is_of_the_subject_in_focus_and_changes_half_way_through_a_pull():
    run("matte", "-c", "job.yaml")
    assert whose("cards_matte.mkv") == ["person"] * 5 + ["dog"] * 5
    matte, source = probe("cards_matte.mkv"), probe("cards.mov")
    assert (matte.stored.layout.name, matte.details["audio"]) == ("gray16le", [])
    assert matte.details["timecode"] == "10:00:00:05"
    assert matte.times == pytest.approx(source.times, abs=1e-3)


def test_a_range_of_a_named_subject_keeps_its_frame_numbers():
    run("matte", "cards.mov", "-o", "m/%04d.png", "--subject", "Dog", "range.start=7f")
    assert sorted(path.stem for path in Path("m").iterdir()) == ["0007", "0008", "0009"]
    assert probe("m/%04d.png").stored.layout.depth == 16
    assert whose("m/%04d.png", 7) == ["dog"] * 3


def test_a_mov_is_the_subject_with_alpha():
    run("matte", "-c", "job.yaml", "-o", "host.mov", "--subject", "host", "range.start=2f")
    with av.open("host.mov") as movie:
        video = movie.streams.video[0]
        assert (video.codec_context.name, video.profile) == ("prores", "4444")
        assert video.metadata["timecode"] == "10:00:00:07"
    assert whose("host.mov", 2) == ["person"] * 8
    inside, opaque = seen(walk(2))["person"], next(read_maps(probe("host.mov"), matte=True)) > 0.99
    assert np.abs(read_rgb("host.mov")[0].astype(int) - walk(2))[inside & opaque].mean() < 3


@pytest.mark.parametrize("name", ["host.mkv", "host.mov"])
def test_read_back_it_gives_the_same_render(name):
    job = ("cards.mov", "range.end=3f", "focus=host", "blur=150", "render.engine=classical")
    run("matte", *job, "subjects.host.pick=person", "-o", name)
    run("render", *job, "subjects.host.pick=person", "-o", "picked.mkv", "encode.codec=ffv1")
    run("render", *job, f"subjects.host.matte={name}", "-o", "read.mkv", "encode.codec=ffv1")
    picked, read = (read_rgb(path).astype(int) for path in ("picked.mkv", "read.mkv"))
    assert np.abs(picked - read).mean() < 0.1 * np.abs(picked - read_rgb("cards.mov")[:3]).mean()


def test_frames_with_no_subject_in_focus_are_empty_and_named(capsys):
    cues = "focus=[{at: 0, to: person}, {at: 8f, to: far, ease: cut}]"
    assert main(["matte", "cards.mov", cues]) == 0
    assert [matte.any() for matte in read_maps(probe("cards_matte.mkv"))] == [1] * 8 + [0] * 2
    assert "empty where no subject is in focus: frames 8" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--subject", "hots"], "did you mean host"),
        (["--subject", "cat"], "no cat found"),
        (["subjects=null", "focus=0.5"], "add --subject"),
        (["depth.quality=fast"], "depth.quality=standard"),
        (["-o", "a.mov", "encode.preset=hq"], "no alpha"),
        (["-o", "cards.mov", "--overwrite"], "also an input"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(capsys, words, said):
    assert main(["matte", "-c", "job.yaml", "-q", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    assert {path.name for path in Path().glob("*.*")} == {"cards.mov", "job.yaml"}
