from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from focuspull.models.errors import InputError
from focuspull.pipeline.job.schedule import lead_in, time_cues
from focuspull.pipeline.job.times import frame_at, parse_time

NTSC = Fraction(30000, 1001)


def clip(rate=25, frames=2500, times=None):
    times = np.arange(frames) / float(rate) if times is None else np.array(times)
    duration = times[-1] + 1 / float(rate)
    return SimpleNamespace(
        path="a.mp4", rate=Fraction(rate), times=times, frames=len(times), duration=duration
    )


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (2.5, 2.5),
        ("2.5s", 2.5),
        ("2.5 S", 2.5),
        ("500ms", 0.5),
        ("60f", 2.4),
        ("40%", 40),
        ("1:02.5", 62.5),
        ("1:02", 62),
        ("1:00:02", 3602),
        ("00:01:02:12", 62.48),
    ],
)
def test_each_way_to_write_a_time(text, seconds):
    assert parse_time(text).moment(clip()) == pytest.approx(seconds)


@pytest.mark.parametrize("text", ["", "-1", "soon", "1:75", "2.5f", "nan", "1e999", "1:2:3:4:5"])
def test_what_is_not_a_time_is_refused(text):
    with pytest.raises(InputError, match=r"is not a time; write 2\.5s"):
        parse_time(text)


def test_timecode_counts_frames_as_an_editor_does():
    ntsc = clip(NTSC, 20000)
    frames = {"00:01:00:00": 1800, "00:01:00;02": 1800, "00:10:00;00": 17982}
    assert {code: frame_at(ntsc, parse_time(code).moment(ntsc)) for code in frames} == frames
    with pytest.raises(InputError, match="use 0 to 29"):
        parse_time("00:00:01:30").moment(ntsc)


def test_frames_follow_a_variable_rate():
    uneven = clip(times=[0, 0.1, 0.5, 0.6, 1.4])
    assert parse_time("2f").moment(uneven) == 0.5
    assert parse_time("2f").length(uneven, start=0.5) == pytest.approx(0.9)


@given(st.sampled_from([24, 25, 60, NTSC, Fraction(24000, 1001)]), st.integers(0, 2499))
def test_every_spelling_of_a_frame_finds_that_frame(rate, index):
    source = clip(rate)
    seconds, nominal = index / float(rate), round(rate)
    whole, frame = divmod(index, nominal)
    for text in (
        f"{index}f",
        f"{seconds:.7f}s",
        f"{index / 25:.8f}%",
        f"{int(seconds // 60)}:{seconds % 60:010.7f}",
        f"00:{whole // 60:02}:{whole % 60:02}:{frame:02}",
    ):
        assert frame_at(source, parse_time(text).moment(source)) == index, text


@given(st.text(max_size=12) | st.text("0123456789:;.%fs e-", max_size=14))
def test_any_text_is_a_time_or_a_clear_refusal(text):
    try:
        assert 0 <= parse_time(text).moment(clip()) < np.inf
    except InputError as error:
        assert "\n" not in str(error)


@given(st.lists(st.integers(0, 2499), min_size=1, max_size=8))
def test_cues_come_out_in_order_whatever_order_they_were_written_in(frames):
    cues = time_cues("blur", [{"at": f"{n}f", "to": n / 10} for n in frames], clip(), 0.0)
    assert [(round(cue.at * 25), cue.to.amount) for cue in cues] == [
        (n, n / 10) for n in sorted(frames)
    ]


def test_a_cue_past_the_end_names_the_length():
    with pytest.raises(InputError, match=r"cue 2 is at 101s, past the end of a.mp4 \(100.00s"):
        time_cues("focus", [{"to": 0}, {"at": "101s", "to": 1}], clip(), 0.0)


@pytest.mark.parametrize(("start", "expected"), [(1, 1), (2.5, 2), (3.5, 3.5), (9, 5), (10.5, 5)])
def test_analysis_begins_where_the_lens_was_last_told_something_it_still_needs(start, expected):
    written = [
        {"at": 0, "to": 0.2},
        {"at": 2, "to": 0.8},
        {"at": 5, "to": [0.5, 0.5]},
        {"at": 10, "to": "far"},
    ]
    assert lead_in([time_cues("focus", written, clip(), start)], start) == expected
