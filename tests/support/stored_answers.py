"""What each cached stage answers on fixed inputs, beside the part of its key that says how.

After raising a stage's `REVISION`, store its new answer: python -m tests.support.stored_answers
"""

from pathlib import Path
from unittest import mock

import cv2
import numpy as np

from benchmarks.staged_clips import Actor, film
from focuspull.models.matting import networks, traced
from focuspull.models.matting.layers import layers_of
from focuspull.models.scene.geometry import Geometry
from focuspull.models.scene.view import Figure, Step, View
from focuspull.models.subjects import following, rough_picking
from focuspull.models.subjects.masks import anchor, bounds
from focuspull.models.subjects.picking import Picker
from focuspull.models.subjects.recall import SegmenterFinder
from focuspull.models.subjects.relief import DepthPicture
from focuspull.models.subjects.rough_finding import DepthFinder
from focuspull.stages import depth, scene, steady
from focuspull.stages.motion import motion
from tests.support.fur import furry_disc
from tests.support.moving_scenes import as_frames
from tests.support.segmenters import ColourModels, cards, seen

FOLDER = Path(__file__).with_name("answers")
TOLERANCE = 2e-4
"""The mean difference that is put down to another processor or library."""

PICTURES = [cards(person=10 + 5 * n, dog=100) for n in range(20)]


def depth_answer():
    noise = np.random.default_rng(0)

    def fickle(rgb):
        error = cv2.resize(noise.normal(0, 0.03, (5, 8)), rgb.shape[1::-1])
        return ((ColourModels()(rgb) + error) * noise.uniform(2, 5)).astype(np.float32)

    with mock.patch.object(depth, "load_estimator", lambda *_: fickle):
        raw = depth.depth(motion(as_frames(PICTURES)), depth.DepthSettings(), "cpu")
        frames = list(steady.steady(raw, True))[1::3]
    return [array for frame in frames for array in (frame.disparity, frame.motion.confidence)]


def masks_answer():
    models, first = ColourModels(), PICTURES[0]
    picker = Picker(models, first, lambda: models(first), models.detect(first, "cpu"))
    pick = anchor(0, picker.at((0.13, 0.55)))
    finder = SegmenterFinder(models, PICTURES.__getitem__, {0: pick})
    effort = following.EFFORTS["standard"]
    follower = following.Follower(finder, effort, PICTURES.__getitem__, {0: pick})
    span = follower.span(pick, pick, following.span_length(pick, effort, 75))
    return [sighting.mask / 255 for sighting in (pick, *span[::2])]


def rough_masks_answer():
    walker = Actor(lambda t: (0.3 + 0.4 * t, 0.5, 0.5 + 0.2 * t), (0.15, 0.6), "walker")
    pictures = [
        DepthPicture.of(f.thumb, f.disparity, f.motion.window, f.motion.flow, f.motion.confidence)
        for f in motion(film([walker], 0.4, size=(192, 108), floor=True, estimated=True))
    ]
    found = [rough_picking.main(pictures[0], 0), rough_picking.at(pictures[0], 0, (0.3, 0.4))]
    found.append(rough_picking.inside(pictures[0], 0, (0.2, 0.15, 0.4, 0.85)))
    finder = DepthFinder(pictures.__getitem__, found[-1], 25)
    for index in range(1, len(pictures)):
        found.append(finder.find(index, found[-1:], found[-1:]))
    return [*(each.mask / 255 for each in found), np.array([each.depths for each in found])]


def scene_answer():
    geometry, floor = Geometry(), np.linspace(0, 0.6, len(PICTURES[0]), dtype=np.float32)[:, None]
    for frame in motion(as_frames(PICTURES[6:13])):
        masks = {name: where * np.uint8(255) for name, where in seen(frame.thumb).items()}
        disparity = cv2.blur(np.maximum(ColourModels()(frame.thumb), floor), (9, 9))
        step = None if frame.motion.cut else Step(frame.motion.flow, frame.motion.confidence, 0.04)
        people = [bounds(masks["dog"]).box(disparity.shape)]
        figures = {0: Figure(masks["person"], 0.8)}
        view = View(disparity, figures, (1.0, 1.3), False, frame.thumb, step, people)
        solved = geometry.solve(view)
    return list(solved)


def matte_answer():
    disc, store = furry_disc(), mock.Mock(**{"read.return_value": None})
    layers_of(disc.image, disc.disparity, disc.mask, exact=True, store=store)
    _, arrays = store.write.call_args.args
    return [arrays["sides"], arrays["alpha"] / traced.ALPHA_STEPS]


STAGES = {
    "depth": (depth_answer, lambda: steady.REVISION),
    "masks": (masks_answer, lambda: following.REVISION),
    "rough-masks": (rough_masks_answer, lambda: following.ROUGH_REVISION),
    "scene": (scene_answer, lambda: scene.REVISION),
    "matte": (matte_answer, lambda: (traced.REVISION, networks.digest())),
}


def fault(name):
    """Why the stored answer does not hold for this stage, if it does not."""
    answer, key = STAGES[name]
    stored = np.load(FOLDER / f"{name}.npz")
    if stored["key"] != repr(key()):
        return "its key has changed; run python -m tests.support.stored_answers"
    arrays = [stored[part] for part in stored.files if part != "key"]
    now = list(map(compact, answer()))
    alike = [array.shape for array in arrays] == [array.shape for array in now]
    if (
        not alike
        or max(np.abs(a / 1.0 - b).mean() for a, b in zip(arrays, now, strict=True))
        > TOLERANCE * 4096
    ):
        return "it answers differently under the same key; raise its REVISION"
    return None


def compact(array):
    step = 2 if min(array.shape) > 32 else 1
    return np.rint(array[::step, ::step] * 4096.0).astype(np.int16)


if __name__ == "__main__":
    for name, (answer, key) in STAGES.items():
        file = FOLDER / f"{name}.npz"
        if file.exists() and np.load(file)["key"] == repr(key()):
            print(f"{name}: {fault(name) or 'unchanged'}")
        else:
            np.savez_compressed(file, *map(compact, answer()), key=repr(key()))
            print(f"{name}: stored")
