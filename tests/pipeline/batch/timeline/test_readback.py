"""A copy that would show other frames is caught, whatever made it so."""

import dataclasses
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest

from focuspull.pipeline.batch.timeline import fcpxml, xmeml
from focuspull.pipeline.batch.timeline.conform import _Excerpt
from focuspull.pipeline.batch.timeline.placement import Placement
from focuspull.stages.media.timecode import Timecode
from tests.pipeline.batch.timeline import test_edl, test_fcpxml, test_xmeml
from tests.pipeline.batch.timeline.conftest import film

NOTICE = "stays on its source"


def test_a_result_whose_timecode_is_a_frame_off_is_left_out_alone(shoot, monkeypatch, caplog):
    def late(excerpt):
        clip = excerpt.first.clip
        code = clip.timecode.advanced(int(excerpt.start > 50), clip.rate)
        return dataclasses.replace(clip, details={"timecode": str(code)})

    monkeypatch.setattr(_Excerpt, "clip", property(late))
    second = test_edl.event(2, "01:00:03:00 01:00:03:05", "a.mov", "A001")
    edl = test_edl.event(1, "01:00:00:10 01:00:00:15", "a.mov") + second
    assert shoot.run(test_edl.save(shoot, edl)) == 0
    assert test_edl.cut(shoot, 24) == [list(range(10, 15))]
    assert test_edl.text(shoot).endswith(second)
    assert f"a.mov from frame 72 {NOTICE}" in caplog.text and caplog.text.count(NOTICE) == 1


@pytest.mark.parametrize(
    ("owner", "name", "broken", "fault"),
    [
        (xmeml, "_move", lambda *_: None, "frames are not found"),
        (Placement, "can_start_at", lambda *_: True, "shows other frames"),
        (Placement, "span", lambda *_: (60, 64), "shows other frames"),
        (xmeml, "_label", lambda _: Timecode(9), "timecodes of the copy and the file differ"),
        (xmeml, "_HEAD", "<", "cannot be read"),
    ],
    ids=["unmoved", "between-frames", "short", "timecode", "garbled"],
)
def test_a_wrong_copy_is_not_written(shoot, monkeypatch, caplog, owner, name, broken, fault):
    monkeypatch.setattr(owner, name, broken)
    clip = test_xmeml.item(0, 5, 30, 35, test_xmeml.file("fast.mov"), fps=25)
    assert shoot.run(test_xmeml.save(shoot, test_xmeml.sequence(clip, fps=25)), handles="3f") == 0
    assert NOTICE in caplog.text and fault in caplog.text
    assert clip in (shoot.folder / "edit_focuspull.xml").read_text().replace(" />", "/>")


def test_an_asset_that_disagrees_with_its_files_timecode_is_caught(shoot, monkeypatch, caplog):
    film(shoot.folder / "take.mov", 25, "07:12:30:05")
    monkeypatch.setattr(fcpxml, "_shift", lambda *_: None)
    monkeypatch.setattr(fcpxml.Rendered, "start", property(lambda result: result.skipped))
    spine = '<asset-clip ref="r3" start="6/5s" duration="1/5s" />'
    assert shoot.run(test_fcpxml.project(shoot, 25, 25, 0, spine)) == 0
    assert "timecodes of the copy and the file differ" in caplog.text
    assert ElementTree.tostring(test_fcpxml.copy_of(shoot).find(".//spine/*"), "unicode") == spine


def test_a_phones_uneven_frames_pass(shoot, caplog):
    stamps = np.cumsum(np.random.default_rng(0).integers(19, 23, 120)).tolist()
    film(shoot.folder / "take.mov", 30, stamps=stamps, time_base=Fraction(1, 600))
    spine = "".join(
        f'<asset-clip ref="r3" offset="{n}s" start="{20 * n + 7}/30s" duration="1/10s"/>'
        for n in range(5)
    )
    assert shoot.run(test_fcpxml.project(shoot, 30, 30, 0, spine)) == 0
    assert NOTICE not in caplog.text
    assert "r3" not in [clip.get("ref") for clip in test_fcpxml.copy_of(shoot).iter("asset-clip")]
