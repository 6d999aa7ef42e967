"""The default job on real pictures, with the real networks, judged as a viewer would."""

import json

import cv2
import numpy as np
import skimage.data

from focuspull.pipeline import load_job, render
from tests.support.clips import read_rgb
from tests.support.jobs import ROOT


def kept(source, result, box):
    """The share of the source's fine detail that is left in a box: 1 is sharp, 0 blurred away."""
    x0, y0, x1, y1 = np.rint(np.multiply(box, source.shape[1::-1] * 2)).astype(int)
    greys = (cv2.GaussianBlur(image.mean(axis=2), (0, 0), 0.6) for image in (source, result))
    before, after = ((grey - cv2.GaussianBlur(grey, (0, 0), 1.2))[y0:y1, x0:x1] for grey in greys)
    return (before * after).sum() / (before * before).sum()


def rendered(folder, source, name, **keys):
    job = folder / "job.yaml"
    job.write_text(json.dumps({"input": str(source), "output": name, **keys}))
    render(load_job(str(job)))
    return read_rgb(folder / name)


def test_the_bird_is_sharp_and_the_room_soft_and_a_pull_swaps_them(tmp_path):
    clip = ROOT / "demo" / "cockatoo.mp4"
    keys = {"range": {"start": "180f", "end": "184f"}, "encode": {"codec": "ffv1"}}
    cues = [{"to": "auto"}, {"at": "181f", "to": [0.86, 0.72], "over": "2f"}]
    source = rendered(tmp_path, clip, "source.mkv", blur=0, focus=0.5, **keys)
    pulled = rendered(tmp_path, clip, "pulled.mkv", blur=40, focus=cues, **keys)
    face, window = (0.36, 0.25, 0.6, 0.8), (0.78, 0.6, 0.95, 0.95)
    assert kept(source[0], pulled[0], face) > 0.97
    assert kept(source[0], pulled[0], window) < 0.15
    assert kept(source[3], pulled[3], face) < 0.15
    assert kept(source[3], pulled[3], window) > 0.6


def test_a_point_on_a_sleeve_keeps_the_whole_person_sharp(tmp_path):
    source = skimage.data.astronaut()
    cv2.imwrite(str(tmp_path / "in.png"), source[..., ::-1])
    (result,) = rendered(tmp_path, "in.png", "out.png", focus=[0.15, 0.65], blur=80)
    face, badge, shuttle = (0.36, 0.15, 0.52, 0.33), (0.25, 0.62, 0.4, 0.76), (0.72, 0.1, 0.9, 0.45)
    assert kept(source, result, face) > 0.97 and kept(source, result, badge) > 0.97
    assert kept(source, result, shuttle) < 0.3
