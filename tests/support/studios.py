"""A small scene with two subjects and a cut, and a studio opened on it."""

import contextlib
import io
import json
import time

import httpx
import numpy as np
from PIL import Image

from focuspull.pipeline import chain
from focuspull.pipeline.job.loading import file_layer, merge, override_layer
from focuspull.pipeline.studio.server import running
from focuspull.stages import depth
from tests.support.clips import write_clip
from tests.support.segmenters import SIZE as CARDS_SIZE
from tests.support.segmenters import cards

SIZE = (160, 90)
FRAMES = 48
CUT = 36
NEAR, MIDDLE, BACK = 0.9, 0.5, 0.1
STILL_SUBJECT = [0.8, 0.3]
ON_DOG = [0.6, 0.55]


def moving_subject(index):
    return [(28 + index) / SIZE[0], 58 / SIZE[1]]


def draw(index, size=SIZE):
    """Red tells the distance, so that `ReadsRed` can stand in for a depth network."""
    rng = np.random.default_rng(index >= CUT)

    def patch(height, width, disparity):
        cells = rng.integers(0, 256, (height // 5 + 1, width // 5 + 1, 1))
        grain = cells.repeat(5, 0).repeat(5, 1)[:height, :width] * [0, 1, 0.5]
        colour = grain if index < CUT else grain[..., [0, 2, 1]] * 0.4 + [0, 0, 150]
        return colour + np.array([round(255 * disparity), 0, 0])

    picture = patch(size[1], size[0], BACK)
    if index < CUT:
        picture[12:42, 113:143] = patch(30, 30, MIDDLE)
        picture[40:76, 10 + index : 46 + index] = patch(36, 36, NEAR)
    else:
        picture[25:65, 60:100] = patch(40, 40, MIDDLE)
    return picture.clip(0, 255).astype(np.uint8)


def write_scene(folder, name="clip.mkv"):
    """The clip, and its true depth as maps.mkv."""
    lossless = {"codec": "ffv1", "pix_fmt": "bgr0"}
    write_clip(folder / name, FRAMES, SIZE, draw=draw, **lossless)
    grey = lambda index, size: draw(index)[..., :1].repeat(3, axis=2)  # noqa: E731
    write_clip(folder / "maps.mkv", FRAMES, SIZE, draw=grey, **lossless)


def write_cards(folder):
    """cards.mkv, for `by_colour`: the person walks past the dog, and hides it on the way."""
    walk = lambda index, size: cards(person=10 + 3 * index, dog=100)  # noqa: E731
    write_clip(folder / "cards.mkv", FRAMES, CARDS_SIZE, draw=walk, codec="ffv1", pix_fmt="bgr0")


def on_person(index):
    return [round((25 + 3 * index) / CARDS_SIZE[0], 4), 0.55]


class ReadsRed:
    name, lines = "red", SIZE[1]

    def __init__(self, monkeypatch):
        self.calls = 0
        self.before = lambda: None
        for module in (depth, chain):
            monkeypatch.setattr(module, "load_estimator", lambda model, device: self)

    def __call__(self, rgb):
        self.before()
        self.calls += 1
        return rgb[..., 0] / np.float32(255)


def eventually(read, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := read()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


class Studio:
    def __init__(self, address, http):
        self.address, self.http = address, http

    def post(self, name, edits, **more):
        return self.http.post(f"api/{name}", json={"edits": edits, **more})

    def status(self):
        return self.http.get("api/status").json()

    def frame(self, edits, index, **more):
        """The picture and its facts, once the studio has caught up with that frame."""

        def ready():
            response = self.post("frame", edits, index=index, **more)
            assert response.status_code == 200, response.text
            facts = json.loads(response.headers["x-frame"])
            picture = np.asarray(Image.open(io.BytesIO(response.content)), float)
            return "behind" not in facts and (picture, facts)

        return eventually(ready)

    def curves(self, edits, start=0, stop=FRAMES):
        def whole():
            curves = self.post("curves", edits, start=start, stop=stop).json()
            return curves["whole"] and curves

        return eventually(whole)

    def rendered(self):
        def ended():
            render = self.status()["render"]
            return render["state"] not in ("waiting", "running") and render

        return eventually(ended)


@contextlib.contextmanager
def open_studio(*settings, job=None):
    stored = file_layer(job if job and job.exists() else None)
    with (
        running(merge(stored, *map(override_layer, settings)), job) as (address, _),
        httpx.Client(base_url=address, timeout=300, trust_env=False) as http,
    ):
        yield Studio(address, http)
