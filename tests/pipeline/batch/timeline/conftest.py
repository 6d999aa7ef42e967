"""A shoot whose frames say which they are, so a result can be held against its source."""

import shutil
from fractions import Fraction
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest

from focuspull.pipeline.batch.batchfile import open_batch
from focuspull.pipeline.batch.timeline.conform import Conform
from focuspull.stages.media.read.clip import probe
from tests.support.clips import read_rgb, write_clip
from tests.support.jobs import run, write_halves

FRAMES = 120
DEFAULTS = "defaults: {depth: {source: depth.png}, render: {engine: classical}, focus: 1, blur: 0}"
RUSHES = {
    "a.mov": (24, "01:00:00:00"),
    "b é 1.mp4": (24, None),
    "film.mov": (Fraction(24000, 1001), "10:00:00:00"),
    "news.mov": (Fraction(30000, 1001), "00:10:58;00"),
    "fast.mov": (50, None),
}


def numbered(index, size):
    """Eight bars, one for each bit."""
    bits = (index >> np.arange(8) & 1).astype(np.uint8) * 255
    return np.tile(bits.repeat(size[0] // 8)[None, :, None], (size[1], 1, 3))


def film(path, rate, code=None, first=0, **more):
    tags = {"timecode": code} if code else {}
    return write_clip(
        path,
        FRAMES,
        rate=rate,
        draw=lambda index, size: numbered(first + index, size),
        prepare=lambda _, video: video.metadata.update(tags),
        **more,
    )


@pytest.fixture(scope="session")
def rushes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rushes")
    for name, (rate, code) in RUSHES.items():
        film(folder / name, rate, code)
    return folder


def path_of(url):
    return Path(unquote(urlsplit(url).path))


class Shoot:
    def __init__(self, folder):
        self.folder = folder

    def write(self, timeline, more="", **keys):
        keys = ", ".join(f"{k}: {v}" for k, v in ({"handles": "2f"} | keys).items())
        path = self.folder / "batch.yaml"
        path.write_text(f"{DEFAULTS}\ntimeline: {{input: {timeline}, {keys}}}\n{more}")
        return path

    def run(self, timeline, *flags, more="", **keys):
        return run("batch", self.write(timeline, more, **keys), "-q", *flags)

    def jobs(self, timeline, more="", **keys):
        return Conform(open_batch(self.write(timeline, more, **keys))).jobs

    def names(self, timeline, **keys):
        return sorted(Path(job.output).name for job in self.jobs(timeline, **keys))

    @staticmethod
    def shown(path):
        """The source's numbers of a file's frames."""
        bars = np.asarray(read_rgb(path))[:, 32, 6::12, 1] > 128
        return (bars << np.arange(8)).sum(1).tolist()

    @staticmethod
    def timecode(path):
        """Of a file's first frame, as a count."""
        clip = probe(str(path))
        return clip.timecode.count(clip.rate)


@pytest.fixture
def shoot(tmp_path, rushes):
    shutil.copytree(rushes, tmp_path / "rushes")
    write_halves(tmp_path / "depth.png")
    return Shoot(tmp_path)
