from dataclasses import dataclass

import cv2
import numpy as np
import pytest

from focuspull.stages.frame import Frame, Lens
from focuspull.stages.outline import outline
from focuspull.stages.record import Body, Record
from focuspull.stages.render import LensSettings, RenderSettings, render
from focuspull.stages.view import view
from tests.support.fur import GAMMA, furry_disc

SCENE = furry_disc()
COVER = cv2.resize(SCENE.alpha, SCENE.mask.shape[::-1], interpolation=cv2.INTER_AREA)
OWN = {"alpha": SCENE.alpha, "mask": COVER, "disparity": 0.1 + 0.7 * COVER}


@dataclass
class Still:
    image: np.ndarray
    pixel_aspect: float = 1.0
    hdr: bool = True  # so that there is no dither
    clip_level = np.inf
    missing = None

    @property
    def size(self):
        return self.image.shape[1::-1]

    def rgb(self):
        return self.image.copy()


def frame(blur=40.0, alpha=None, **fields):
    fields = {"disparity": SCENE.disparity, "mask": SCENE.mask} | fields
    record = Record(subjects={"fur": Body(0.8, 0.8, alpha=alpha)}, **fields)
    return Frame(0, 0.0, Still(SCENE.image), record, Lens(0.8, blur))


def rendered(one, quality="standard"):
    lens, settings = LensSettings(grain=0), RenderSettings("occlusion", "cpu")
    return next(render([outline(one, quality)], lens, settings)).image


def miss(image):
    """Against the fur over a ground that is blurred to its mean."""
    cover, ground = SCENE.alpha[..., None], (SCENE.image[:100] ** GAMMA).mean(axis=(0, 1))
    truth = (cover * SCENE.colour**GAMMA + (1 - cover) * ground) ** (1 / GAMMA)
    fur = cv2.dilate(((SCENE.alpha > 0) & (SCENE.alpha < 1)).view(np.uint8), None) > 0
    return np.sqrt(np.mean((image - truth)[fur] ** 2))


def test_fur_survives_the_lens_and_the_subject_stays_exact():
    image = rendered(frame())
    assert miss(image) < 0.8 * miss(rendered(frame(), "fast"))
    assert np.abs(image - SCENE.image)[300:420, 140:260].max() < 1e-5


def test_a_users_own_matte_is_used_even_when_fast():
    assert miss(rendered(frame(**OWN), "fast")) < 0.4 * miss(rendered(frame(), "fast"))


@pytest.mark.parametrize(
    ("fields", "quality"),
    [
        ({}, "fast"),
        ({"blur": 0.0}, "standard"),
        ({"disparity": SCENE.alpha.round(), "mask": None, "given": True}, "best"),
    ],
)
def test_no_matte_is_made_when_fast_or_sharp_or_for_a_full_size_map(fields, quality):
    assert outline(frame(**fields), quality).layers is None


def test_a_users_small_map_gets_a_matte():
    assert outline(frame(mask=None, given=True), "standard").layers.mixed


def test_the_matte_view_shows_the_opacity_of_what_is_in_focus_at_any_blur():
    outlined = outline(frame(**OWN, blur=0.0), "fast", unseen=True)
    assert np.abs(view(outlined, "matte").image[..., 0] - SCENE.alpha).mean() < 1e-3
