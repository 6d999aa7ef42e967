import re
from fractions import Fraction

import pytest

from focuspull.models.errors import InputError
from focuspull.stages.media.read.clip import probe
from tests.pipeline.batch.timeline.conftest import film
from tests.support.timecode_tracks import slow_track, sony_track

NTSC = Fraction(1000, 1001)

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


def event(number, codes, name, reel="AX"):
    """Its record timecodes are its source's, which keeps the two lengths equal."""
    return f"{number:03}  {reel} V C {codes} {codes}\n* FROM CLIP NAME: {name}\n"


def cut(shoot, fps):
    """The source's frames that each event of the copy shows, found as an editor would."""

    def count(code):
        hours, minutes, seconds, frames = map(int, re.split("[:;]", code))
        minutes += 60 * hours
        dropped = fps // 15 * (minutes - minutes // 10) if ";" in code else 0
        return (minutes * 60 + seconds) * fps + frames - dropped

    day, events = count("24:00:00;00" if ";" in text(shoot) else "24:00:00:00"), []
    for first, last, path in re.findall(r"C (\S+) (\S+) .*\n(?:.*\n)+?.* CLIP: (.*)", text(shoot)):
        times = round(probe(path).rate / fps)
        begin, end = (
            (count(c) * times - shoot.timecode(path)) % (day * times) for c in (first, last)
        )
        events.append(shoot.shown(path)[begin:end])
    return events


def text(shoot):
    return (shoot.folder / "edit_focuspull.edl").read_text()


def frames(*spans):
    return [list(range(*span)) for span in spans]


@pytest.mark.parametrize(
    ("rate", "times", "start", "codes", "shown"),
    [
        (50, 2, "10:00:00:40", "10:00:01:10 10:00:01:20", (30, 50)),
        (60 * NTSC, 2, "00:10:59;20", "00:11:00;02 00:11:00;07", (40, 50)),
        (48 * NTSC, 2, "00:00:00:30", "00:00:01:00 00:00:01:05", (18, 28)),
        (100, 4, "05:00:00:96", "05:00:01:01 05:00:01:04", (8, 20)),
    ],
)
def test_a_label_is_read_at_its_tracks_rate(shoot, rate, times, start, codes, shown):
    slow_track(film(shoot.folder / "run.mov", rate, start), times)
    fps = round(rate / times)
    assert shoot.run(save(shoot, event(1, codes, "run.mov")), fps=fps, handles="3f") == 0
    assert cut(shoot, fps) == frames(shown)


@pytest.mark.parametrize(("rate", "mark"), [(25, ":"), (24 * NTSC, ":"), (30 * NTSC, ";")])
def test_a_clip_may_run_past_midnight(shoot, rate, mark):
    fps = round(rate)
    film(shoot.folder / "night.mov", rate, f"23:59:59{mark}00")
    over = event(1, f"23:59:59{mark}20 00:00:00{mark}04", "night.mov")
    after = event(2, f"00:00:01{mark}10 00:00:01{mark}15", "night.mov")
    assert shoot.run(save(shoot, f"{over}* LOC: 00:00:00{mark}01 RED focus: far\n{after}")) == 0
    assert cut(shoot, fps) == frames((20, fps + 4), (2 * fps + 10, 2 * fps + 15))
    assert shoot.jobs("edit.edl")[0].focus[1]["at"] == f"{fps + 1}f"


def test_an_editor_may_or_may_not_have_read_sonys_timecode(shoot):
    sony_track(film(shoot.folder / "C0007.MP4", 25, "00:00:00:00"), "07:12:30:05")
    read, unread = "07:12:31:00 07:12:31:05", "00:00:03:00 00:00:03:05"
    assert shoot.run(save(shoot, event(1, read, "C0007") + event(2, unread, "C0007"))) == 0
    assert cut(shoot, 25) == frames((20, 25), (75, 80))


def test_of_files_with_one_name_the_timecode_chooses_and_then_the_reel(shoot):
    for card, code, first in ("A", "09:10:00:00", 0), ("B", "13:40:00:00", 100):
        film(shoot.folder / f"CARD_{card}" / "C0001.MP4", 25, code, first)
    one, two = "09:10:00:20 09:10:01:00", "13:40:01:05 13:40:01:10"
    assert shoot.run(save(shoot, event(1, one, "C0001.MP4") + event(2, two, "C0001.MP4"))) == 0
    assert cut(shoot, 25) == frames((20, 25), (130, 135))
    film(shoot.folder / "CARD_C" / "C0001.MP4", 25, "09:10:00:00")
    with pytest.raises(InputError, match=r"may be .*CARD_A.* or .*CARD_C"):
        shoot.jobs("edit.edl")
    assert "CARD_C" in shoot.jobs(save(shoot, event(1, one, "C0001.MP4", "CARD_C")))[0].input


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("Sc12.Tk3.mov", "12-3\n* SOURCE FILE: SC12.TK3"),
        ("pasted.mov", "x\n* SOURCE\xa0FILE:\xa0pasted"),
        ("take v1.2.mov", "TAKE V1.2"),
        ("chase.mov", "chase (48.00 FPS)"),
        ("chase.mov", "CHASE.MOV.NEW.01 (-23.98 FPS)\n* SOURCE FILE: (NULL)"),
        ("chase (48 fps).mov", "chase (48 FPS)"),
        ("cafe\u0301.mov", "CAF\u00c9"),
    ],
)
def test_a_file_is_found_by_the_name_that_an_editor_gave_it(shoot, file, name):
    (shoot.folder / "rushes" / "a.mov").rename(shoot.folder / file)
    edl = event(1, "01:00:00:20 01:00:01:00", name, "A003") + "M2 A003 048.0 01:00:00:20\n"
    (job,) = shoot.jobs(save(shoot, edl))
    assert (job.input, job.range.start, job.range.end) == (str(shoot.folder / file), "18f", "30f")


def test_an_editors_own_clips_are_left_but_a_lost_file_is_not(shoot, caplog):
    real = event(1, "01:00:00:20 01:00:01:00", "a.mov")
    made = event(2, "00:00:00:00 00:00:01:00", "Black Video")
    made += event(3, "00:59:56:09 00:59:58:09", "Farbfläche")
    assert shoot.run(save(shoot, real + made)) == 0
    assert cut(shoot, 24) == frames((20, 24)) and text(shoot).endswith(made)
    assert "Farbfläche" in caplog.text and "Black" not in caplog.text
    lost = event(2, "01:00:00:00 01:00:01:00", "x.mov") + event(3, "14:00:00:00 14:00:01:00", "y")
    with pytest.raises(InputError, match=r"is missing x\.mov, y;"):
        shoot.jobs(save(shoot, real + lost))


def test_a_dissolve_may_begin_where_its_clip_ends(shoot):
    edl = event(1, "01:00:04:20 01:00:05:00", "a.mov") + (
        "002  a  V C     01:00:05:00 01:00:05:00 01:00:05:00 01:00:05:00\n"
        "002  BL V D 006 00:00:00:00 00:00:00:06 01:00:05:00 01:00:05:06\n"
    )
    assert shoot.names(save(shoot, edl)) == ["a_114-119.mov"]
