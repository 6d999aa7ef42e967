"""The habits of Windows and of zsh, as far as another machine can show them."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from focuspull.pipeline.cli.entry import EXAMPLES, SETTINGS
from tests.support.clips import read_frames, write_clip
from tests.support.jobs import ROOT, run, start, write_halves

PLAIN = ("depth.source=depth.png", "blur=0", "--overwrite", "-q")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip("旅行.mp4", frames=3)
    write_halves("depth.png")
    return tmp_path


@pytest.mark.parametrize("words", ["probe 旅行.mp4", "batch batch.yaml"])
def test_a_name_that_the_console_cannot_show_is_spelled_out(folder, words):
    batch = "defaults: {blur: 0, depth: {source: depth.png}}\njobs: [{input: 旅行.mp4}]"
    (folder / "batch.yaml").write_text(batch, "utf-8")
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    process = start(*words.split(), env=narrow, stdout=subprocess.PIPE)
    assert rb"\u65c5\u884c" in process.communicate(timeout=120)[0]
    assert process.returncode == 0


def hold_open(monkeypatch, name, times=1000):
    """Refuse to replace the file, as Windows does while a player has it."""
    real, refusals = os.replace, iter(range(times))

    def replace(source, target):
        if Path(target).name == name and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


@pytest.mark.parametrize(
    ("command", "output", "held", "frames"),
    [
        ("render", "out.mp4", "out.mp4", 3),
        ("render", "out.gif", "out.gif", 3),
        ("render", "%d.png", "1.png", 1),
        ("preview", "out.mp4", "out.mp4", 3),
    ],
)
def test_an_output_that_is_open_in_a_player_loses_nothing(
    folder, monkeypatch, capfd, command, output, held, frames
):
    old, taken, kept = (Path(held.replace(".", end)) for end in (".", "_new.", "_new1."))
    old.write_bytes(b"playing")
    taken.write_bytes(b"precious")
    hold_open(monkeypatch, held)
    assert run(command, "旅行.mp4", "-o", output, *PLAIN) == 1
    line = capfd.readouterr().err.splitlines()[-1]
    assert "open in another program" in line and line.endswith(f"kept as {folder / kept}")
    assert (old.read_bytes(), taken.read_bytes()) == (b"playing", b"precious")
    assert len(read_frames(kept)) == frames
    assert not list(folder.glob(".*"))
    assert frames > 1 or ((folder / "0.png").exists() and (folder / "2.png").exists())


def test_an_output_that_is_held_for_a_moment_is_replaced(monkeypatch):
    hold_open(monkeypatch, "out.mp4", times=2)
    assert run("render", "旅行.mp4", "-o", "out.mp4", *PLAIN) == 0
    assert len(read_frames("out.mp4")) == 3


def test_no_example_leaves_a_bracket_to_the_shell():
    pages = [path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))]
    text = "\n".join([EXAMPLES, SETTINGS, *pages])
    assert "'focus=[0.3,0.5]'" in text
    bare = re.sub(r"""'\S[^'\n]*'|"[^"\n]*\"""", "", text)
    assert re.findall(r"[\w.]+=[\[{].*|pip install \S*\[.*", bare.replace("overrides=[", "")) == []
