import pytest

from focuspull.models.errors import InputError

EDL = """\
TITLE: Cut
FCM: NON-DROP FRAME

001  A001C003 V     C        01:00:00:10 01:00:01:00 10:00:00:00 10:00:00:14
* FROM CLIP NAME: a.mov
* LOC: 10:00:00:06 RED     focus: far
002  A001C003 A     C        01:00:00:00 01:00:04:00 10:00:00:00 10:00:04:00
* FROM CLIP NAME: a.mov
003  A001C003 V     C        01:00:01:00 01:00:01:00 10:00:00:14 10:00:00:14
003  AX       V     D    006 00:00:02:00 00:00:02:12 10:00:00:14 10:00:01:02
* FROM CLIP NAME: a.mov
* TO CLIP NAME: b é 1
004  BL       V     C        00:00:00:00 00:00:00:04 10:00:01:02 10:00:01:06
005  film     V     C        10:00:03:00 10:00:03:05 10:00:01:06 10:00:01:11
M2   film           048.0    10:00:03:00
*ASC_SAT 0.9
"""

RELINKED = """\
TITLE: Cut
FCM: NON-DROP FRAME

001  AX       V     C        01:00:00:10 01:00:01:00 10:00:00:00 10:00:00:14
* FROM CLIP NAME: a_8-31.mov
* FROM CLIP: OUT/a_8-31.mov
* LOC: 10:00:00:06 RED     focus: far
002  A001C003 A     C        01:00:00:00 01:00:04:00 10:00:00:00 10:00:04:00
* FROM CLIP NAME: a.mov
003  AX       V     C        01:00:01:00 01:00:01:00 10:00:00:14 10:00:00:14
003  AX       V     D    006 00:00:02:00 00:00:02:12 10:00:00:14 10:00:01:02
* FROM CLIP NAME: a_8-31.mov
* FROM CLIP: OUT/a_8-31.mov
* TO CLIP NAME: b é 1_46-61.mp4
* TO CLIP: OUT/b é 1_46-61.mp4
004  BL       V     C        00:00:00:00 00:00:00:04 10:00:01:02 10:00:01:06
005  AX       V     C        10:00:03:00 10:00:03:05 10:00:01:06 10:00:01:11
M2   AX             048.0    10:00:03:00
* FROM CLIP NAME: film_70-83.mov
* FROM CLIP: OUT/film_70-83.mov
*ASC_SAT 0.9
"""


def save(shoot, text, encoding="utf-8"):
    (shoot.folder / "edit.edl").write_bytes(text.encode(encoding))
    return "edit.edl"


def test_only_the_links_of_picture_change_and_timecodes_find_the_same_frames(shoot):
    assert shoot.run(save(shoot, EDL.replace("\n", "\r\n"), "cp1252")) == 0
    out = shoot.folder / "edit_focuspull"
    written = out.with_suffix(".edl").read_bytes().decode()
    assert written == RELINKED.replace("OUT", str(out)).replace("\n", "\r\n")
    for name, origin in ("a_8-31.mov", 1), ("b é 1_46-61.mp4", 0), ("film_70-83.mov", 10):
        assert shoot.timecode(out / name) - origin * 86400 == shoot.shown(out / name)[0]


def test_a_locator_is_placed_by_record_timecode(shoot):
    assert shoot.jobs(save(shoot, EDL))[0].focus[1] == {"at": "16f", "to": "far"}


@pytest.mark.parametrize("mark", [";", ":"])
def test_drop_frame_skips_labels_at_the_minute(shoot, mark):
    codes = "00:11:00;02 00:11:00;12 01:00:00;00 01:00:00;10".replace(";", mark)
    text = f"FCM: DROP FRAME\n001  AX V C {codes}\n* SOURCE FILE: news.mov\n"
    assert shoot.names(save(shoot, text)) == ["news_58-71.mov"]


def test_a_rate_in_doubt_must_be_given(shoot):
    text = "001  fast V C 00:00:01:05 00:00:01:15 00:00:00:00 00:00:00:10\n"
    with pytest.raises(InputError, match=r"set timeline\.fps"):
        shoot.jobs(save(shoot, text))
    assert shoot.names("edit.edl", fps=25) == ["fast_58-81.mov"]
    with pytest.raises(InputError, match="line 1: a timecode counts over 12 frames"):
        shoot.jobs("edit.edl", fps=12)
    cut_at_25 = "001  a V C 01:00:00:20 01:00:01:05 00:00:00:00 00:00:00:10\n"
    with pytest.raises(InputError, match=r"set timeline\.fps"):
        shoot.jobs(save(shoot, cut_at_25))


def test_a_broken_event_and_a_lost_reel_are_named(shoot):
    with pytest.raises(InputError, match="line 4: not an event"):
        shoot.jobs(save(shoot, EDL.replace("01:00:00:10 ", "")))
    with pytest.raises(InputError, match="is missing B002;"):
        shoot.jobs(save(shoot, EDL.replace("film", "B002")))
