"""Log and HDR pictures get only the light that they too have clipped."""

import numpy as np
import pytest

from focuspull.stages.frame import Frame, Lens
from focuspull.stages.media.pixels.colour import HLG, PQ, PixelFormat, Signal
from focuspull.stages.media.pixels.missing_light import small_picture
from focuspull.stages.media.pixels.planes import from_rgb, tone_map
from focuspull.stages.record import Record
from focuspull.stages.render import LensSettings, RenderSettings, render
from tests.support.lamps import lamp

TEN_BITS = PixelFormat("yuv", 10, (1, 1))
S_LOG = Signal(TEN_BITS, full_range=True, log="s-log3")
CLIPS = {
    "the end of S-Log3": (S_LOG, 38.4),
    "a sensor's limit in S-Log3": (S_LOG, 12),
    "the end of HLG": (Signal(TEN_BITS, transfer=HLG), 3.77),
    "a grade to 1000 nits": (Signal(PixelFormat("rgb", 16), transfer=PQ), 1000 / 203),
}


def coded(light, signal, limit=np.inf):
    return from_rgb(np.minimum(light, limit) ** (1 / 2.2), signal)


def blurred(picture, highlights=0.4):
    frame = Frame(0, 0, picture, Record(0, np.zeros((9, 16), np.float32)), Lens(1, 160))
    lens = LensSettings(highlights=highlights, grain=0)
    return next(render([frame], lens, RenderSettings("classical", "cpu"))).image


@pytest.mark.parametrize(("signal", "limit"), CLIPS.values(), ids=CLIPS)
def test_a_lamp_that_clipped_gets_what_it_would_in_standard_range(signal, limit):
    light = lamp(90, 68, 2.5, 8 * limit)
    picture = coded(light, signal, limit)
    assert picture.clip_level**2.2 == pytest.approx(limit, rel=0.03)
    standard = coded(light / limit, Signal(signal.layout), 1)
    plain, lit = ((blurred(picture, highlights) ** 2.2).sum() for highlights in (0, 0.4))
    assert lit > 1.5 * plain
    assert lit / limit == pytest.approx((blurred(standard) ** 2.2).sum(), rel=0.15)


@pytest.mark.parametrize("signal", [S_LOG, Signal(TEN_BITS, transfer=PQ)], ids=["log", "PQ"])
@pytest.mark.parametrize(("radius", "peak"), [(1, 20), (3, 3), (3, 20), (9, 20)])
def test_a_lamp_that_did_not_clip_gets_none(signal, radius, peak):
    picture = coded(lamp(90, 68, radius, peak), signal)
    np.testing.assert_array_equal(blurred(picture), blurred(picture, 0))


def test_a_white_wall_in_log_is_not_taken_for_the_sensors_limit():
    assert coded(lamp(90, 68, 20), S_LOG, 2).clip_level ** 2.2 > 38


def test_floating_point_never_clips():
    picture = coded(lamp(90, 68, 3), Signal(PixelFormat("rgb", 32)), 1)
    np.testing.assert_array_equal(blurred(picture), blurred(picture, 0))


@pytest.mark.parametrize("highlights", [0, 0.4])
def test_a_preview_of_log_shows_the_discs_of_the_full_render(highlights):
    picture = coded(lamp(90, 68, 1.8, 60), S_LOG, 12)
    full = tone_map(blurred(picture, highlights), S_LOG)[62:74, 84:96].mean()
    small = blurred(small_picture(picture, (90, 68)), highlights)[31:37, 42:48].mean()
    assert small == pytest.approx(full, rel=0.06)
