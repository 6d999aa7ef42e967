"""The same frames at the same times, with the sound and metadata that went with them."""

from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np
import pytest

from focuspull.stages.media.read import timestamps
from focuspull.stages.media.read.clip import probe
from focuspull.stages.media.timecode import Timecode
from focuspull.stages.media.tracks import sound
from tests.support.clips import SAMPLE_RATE, read_frames, read_sound, write_clip
from tests.support.passthrough import frames_of, transcode, with_thumbs
from tests.support.timecode_tracks import slow_track

B_FRAMES = {"crf": "10", "x264-params": "bframes=3:b-adapt=0:keyint=10:scenecut=0"}
OPEN_GOP = {"crf": "10", "x264-params": "bframes=3:b-adapt=0:keyint=10:scenecut=0:open-gop=1"}


def numbered(index, size):
    """Six bars that spell the index in binary."""
    bits = (index >> (np.arange(size[0]) * 6 // size[0])) & 1
    return np.broadcast_to((40 + 170 * bits)[None, :, None], (size[1], size[0], 3)).astype(np.uint8)


def number_in(rgb):
    bars = rgb[len(rgb) // 2, (np.arange(6) * 2 + 1) * rgb.shape[1] // 12, 1]
    return int((bars > 125) @ (1 << np.arange(6)))


def shown(path):
    """Each frame's number and exact time."""
    frames = read_frames(path)
    return [(number_in(f.to_ndarray(format="rgb24")), f.pts * f.time_base) for f in frames]


def lag(source, result, shift=0, track=0):
    """Seconds by which the result's sound is late, found by matching a stretch from its middle."""
    (was_at, was), (now_at, now) = read_sound(source, track), read_sound(result, track)
    middle = len(now) // 2
    stretch = now[middle : middle + 2000]
    energy = np.convolve(was**2, np.ones(len(stretch)), "valid")
    found = np.argmin(energy - 2 * np.correlate(was, stretch, "valid"))
    return now_at + middle / SAMPLE_RATE + shift - (was_at + found / SAMPLE_RATE)


def audio_packets(path, track=0):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(audio=track) if packet.size]


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt", "options"),
    [
        ("in.mp4", "libx264", "yuv420p", B_FRAMES),
        ("in.mp4", "libx264", "yuv420p", OPEN_GOP),
        ("in.mkv", "libx264", "yuv420p", OPEN_GOP),
        ("in.mts", "libx264", "yuv420p", B_FRAMES),
        ("in.avi", "libx264", "yuv420p", B_FRAMES),
        ("in.avi", "libx264", "yuv420p", OPEN_GOP),
        ("in.h264", "libx264", "yuv420p", B_FRAMES),
        ("in.avi", "mpeg4", "yuv420p", {"bf": "2", "g": "9"}),
        ("in.avi", "mjpeg", "yuvj422p", {}),
        ("in.mpg", "mpeg2video", "yuv420p", {"bf": "2", "g": "9"}),
        ("in.mov", "libx265", "yuv420p10le", {"x265-params": "log-level=none:keyint=9"}),
        ("in.webm", "libvpx-vp9", "yuv420p", {"g": "9", "cpu-used": "8"}),
        ("in.mp4", "libsvtav1", "yuv420p", {"g": "9", "preset": "12"}),
        ("in.mov", "prores_aw", "yuv422p10le", {}),
        ("in.mxf", "dnxhd", "yuv422p", {"profile": "dnxhr_lb"}),
    ],
)
def test_every_format_decodes_and_seeks_to_the_frame(
    tmp_path, caplog, monkeypatch, name, codec, pix_fmt, options
):
    monkeypatch.setenv("SVT_LOG", "1")
    size = (256, 128) if codec == "dnxhd" else (96, 64)
    source = write_clip(
        tmp_path / name,
        32,
        size,
        rate=25,
        codec=codec,
        pix_fmt=pix_fmt,
        options=options,
        draw=numbered,
    )
    clip = probe(str(source))
    assert (clip.frames, clip.rate, clip.duration) == (32, 25, pytest.approx(1.28))
    np.testing.assert_allclose(clip.times, np.arange(32) / 25, atol=1e-6)
    for start, stop in ((0, 32), (8, 11), (10, 11), (17, 22), (28, 32), (31, 32)):
        got = [(frame.index, number_in(frame.thumb)) for frame in with_thumbs(clip, start, stop)]
        assert got == [(index, index) for index in range(start, stop)]
    assert not caplog.text


@pytest.mark.parametrize(
    ("rate", "stamps"),
    [
        (Fraction(24000, 1001), None),
        (Fraction(60000, 1001), None),
        (30, [3000 * n + 123457 for n in range(40)]),
        (30, np.cumsum(np.random.default_rng(0).integers(1500, 9000, 63)).tolist()),
    ],
    ids=["23.976", "59.94", "late start", "variable"],
)
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts"])
def test_frames_keep_their_times(tmp_path, rate, stamps, name):
    source = write_clip(
        tmp_path / "in.mp4", 40, audio=True, rate=rate, options=B_FRAMES, draw=numbered,
        stamps=stamps, time_base=stamps and Fraction(1, 90000),
        container_options={"movie_timescale": "90000"},
    )  # fmt: skip
    result = transcode(source, tmp_path / name)
    before, after = np.array(shown(source), float), np.array(shown(result), float)
    # A transport stream's clock cannot start below zero, so it may move everything together.
    shift = before[0, 1] - after[0, 1] if name == "out.ts" else 0
    after[:, 1] += shift
    np.testing.assert_allclose(
        after, before, atol={"out.mp4": 0, "out.mkv": 5.1e-4}.get(name, 2e-5)
    )
    assert abs(lag(source, result, shift)) < (1e-3 if name == "out.mkv" else 5e-5)
    if name == "out.mp4":
        assert audio_packets(result) == audio_packets(source)
        assert probe(str(result)).duration == probe(str(source)).duration


def test_an_edit_list_hides_the_same_frames_and_sound(tmp_path):
    stamps = list(range(-7, 23))
    source = write_clip(
        tmp_path / "in.mp4", audio=True, options=B_FRAMES, draw=numbered, stamps=stamps
    )
    assert shown(source)[0] == (7, 0)
    assert [number_in(frame.thumb) for frame in with_thumbs(probe(str(source)), 1, 3)] == [8, 9]
    for name in ("out.mp4", "out.mkv"):
        result = transcode(source, tmp_path / name)
        np.testing.assert_allclose(
            np.array(shown(result), float), np.array(shown(source), float), atol=6e-4
        )
        assert abs(lag(source, result)) < 1e-3
        assert read_sound(result)[0] > -0.03


def test_milliseconds_become_a_steady_rate_again(tmp_path):
    rate = Fraction(24000, 1001)
    source = write_clip(tmp_path / "in.mkv", 30, rate=rate, draw=numbered)
    assert shown(transcode(source, tmp_path / "out.mov")) == [(n, n / rate) for n in range(30)]


@pytest.mark.parametrize(
    ("audio", "name", "slack"),
    [
        ("aac", "out.mp4", 1e-4),
        ("pcm_s24le", "out.mov", 1e-4),
        ("pcm_s16le", "out.mkv", 1e-3),
        ("pcm_s16le", "out.avi", 1e-4),
        ("aac", "out.avi", 1e-4),
        ("aac", "out.mkv", 0.022),
        ("aac", "out.webm", 0.022),
        ("aac", "out.mxf", 1e-4),
    ],
)
def test_a_range_is_frame_exact_with_its_sound_trimmed(tmp_path, audio, name, slack):
    source = write_clip(tmp_path / "in.mov", 40, (256, 128), audio, options=B_FRAMES, draw=numbered)
    result = transcode(source, tmp_path / name, start=13, stop=31)
    assert [number_in(frame.thumb) for frame in frames_of(result)] == list(range(13, 31))
    assert probe(str(result)).describe()["start"] == 0
    assert abs(lag(source, result, 13 / 24)) < 1e-3
    begin, samples = read_sound(result)
    length = len(samples) / SAMPLE_RATE
    if name == "out.mp4":
        with av.open(str(result)) as container:
            length = float(container.streams.audio[0].duration / SAMPLE_RATE)
    assert abs(begin) <= slack and abs(length - 18 / 24) <= 2 * slack


def test_every_audio_track_is_copied_or_transcoded_with_a_notice(tmp_path, caplog):
    def prepare(container, video):
        for track, language in zip(container.streams.audio, ("eng", "fra", "deu"), strict=True):
            track.metadata["language"] = language

    source = write_clip(
        tmp_path / "in.mkv", 24, audio=["ac3", "flac", "pcm_s16le"], prepare=prepare
    )
    result = transcode(source, tmp_path / "out.mov")
    tracks = probe(str(result)).describe()["audio"]
    assert [track["codec"] for track in tracks] == ["ac3", "pcm_s24le", "pcm_s16le"]
    assert audio_packets(result, 0) == audio_packets(source, 0)
    assert all(abs(lag(source, result, track=track)) < 1e-3 for track in range(3))
    assert caplog.messages == [
        "audio track 2 (flac) cannot be copied into this mov file; it is transcoded to pcm_s24le"
    ]
    languages = [
        t["language"] for t in probe(str(transcode(source, tmp_path / "out.mkv"))).details["audio"]
    ]
    assert languages == ["eng", "fra", "deu"]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.webm", "out.avi"])
def test_transport_stream_sound_stays_in_sync(tmp_path, name):
    stamps = list(range(240000, 240030))
    source = write_clip(tmp_path / "in.mts", audio=True, options=B_FRAMES, stamps=stamps)
    result = transcode(source, tmp_path / name)
    assert probe(str(result)).describe()["start"] == 0
    assert abs(lag(source, result, probe(str(source)).describe()["start"])) < 1e-3


def furnished(path, subtitle_codec="subrip"):
    """Two seconds with timecode, creation time, two subtitles and two chapters."""

    def prepare(container, video):
        container.metadata.update(creation_time="2024-05-06T07:08:09.000000Z", title="Take é")
        container.metadata["timecode"] = "01:02:03:20"
        container.set_chapters(
            [
                {
                    "id": n + 1,
                    "start": n,
                    "end": n + 1,
                    "time_base": Fraction(1),
                    "metadata": {"title": title},
                }
                for n, title in enumerate(("One", "Two"))
            ]
        )
        track = container.add_mux_stream(subtitle_codec, time_base=Fraction(1, 1000))
        for at, text in ((250, "Héllo"), (1250, "again")):
            packet = av.Packet(text.encode())
            packet.stream, packet.time_base = track, Fraction(1, 1000)
            packet.pts, packet.dts, packet.duration = at, at, 500
            yield packet

    return write_clip(path, 48, audio=True, prepare=prepare)


def cues_and_chapters(path):
    with av.open(str(path)) as container:
        chapters = [
            (
                c["metadata"]["title"],
                float(c["start"] * c["time_base"]),
                float(c["end"] * c["time_base"]),
            )
            for c in container.chapters()
        ]
        cues = [
            (text, float(packet.pts * packet.time_base), float(packet.duration * packet.time_base))
            for packet in container.demux(subtitles=0)
            if packet.size
            for cue in packet.decode()
            if (text := cue.dialogue.decode())
        ]
    return cues, chapters


def test_timecode_creation_time_subtitles_and_chapters_carry_over(tmp_path, caplog):
    source = furnished(tmp_path / "in.mkv")
    expected = cues_and_chapters(source)
    for name in ("a.mkv", "b.mp4", "c.mov", "d.mkv", "e.webm"):
        source = transcode(source, tmp_path / name)
        facts = probe(str(source)).describe()
        assert (facts["timecode"], facts["creation_time"][:19]) == (
            "01:02:03:20",
            "2024-05-06T07:08:09",
        )
        assert cues_and_chapters(source) == expected
    assert "not carried" not in caplog.text


def test_a_range_moves_timecode_subtitles_and_chapters(tmp_path):
    result = transcode(furnished(tmp_path / "in.mkv"), tmp_path / "out.mov", start=12, stop=36)
    assert probe(str(result)).describe()["timecode"] == "01:02:04:08"
    assert cues_and_chapters(result) == (
        [("Héllo", 0, 0.25), ("again", 0.75, 0.25)],
        [("One", 0, 0.5), ("Two", 0.5, 1)],
    )


def test_whatever_cannot_carry_over_is_named(tmp_path, caplog):
    transcode(furnished(tmp_path / "in.mkv"), tmp_path / "out.avi")
    for name in ("timecode", "creation time", "chapters", "subtitle track 2 (subrip)"):
        assert name in caplog.text


@pytest.mark.parametrize(
    ("code", "frames", "rate", "expected"),
    [
        ("00:00:59;29", 1, Fraction(30000, 1001), "00:01:00;02"),
        ("00:09:59;29", 1, Fraction(30000, 1001), "00:10:00;00"),
        ("00:00:00;00", 107892, Fraction(30000, 1001), "01:00:00;00"),
        ("00:01:59;59", 1, Fraction(60000, 1001), "00:02:00;04"),
        ("23:59:59:23", 2, Fraction(24000, 1001), "00:00:00:01"),
    ],
)
def test_timecode_arithmetic(code, frames, rate, expected):
    assert str(Timecode.parse(code).advanced(frames, rate)) == expected


@pytest.mark.parametrize(
    ("rate", "code", "later"),
    [(50, "10:00:00:40", "10:00:01:03"), (Fraction(60000, 1001), "00:00:59;56", "00:01:00;13")],
)
def test_a_timecode_track_at_half_the_pictures_rate_keeps_its_time(tmp_path, rate, code, later):
    source = tmp_path / "in.mov"
    write_clip(source, 16, rate=rate, prepare=lambda _, video: video.metadata.update(timecode=code))
    slow_track(source, 2)
    with av.open(str(source)) as container:
        assert int(container.streams.video[0].metadata["timecode"][-2:]) * 2 == int(code[-2:])
    result = transcode(source, tmp_path / "out.mov", start=13)
    assert [probe(str(path)).describe()["timecode"] for path in (source, result)] == [code, later]


def test_an_mxf_track_at_half_the_pictures_rate_keeps_its_time(tmp_path):
    def tag(container, _):
        container.metadata["timecode"] = "00:00:00:45"

    source = write_clip(tmp_path / "in.mxf", 3, rate=50, codec="mpeg2video", prepare=tag)
    assert str(probe(str(source)).timecode) == "00:00:00:45"
    source.write_bytes(source.read_bytes().replace(b"\x15\x02\0\2\0\x32", b"\x15\x02\0\2\0\x19"))
    assert str(probe(str(source)).timecode) == "00:00:01:40"


def test_timestamps_thrown_far_by_damage_go_back_to_their_place():
    packets = np.zeros(200, timestamps.PACKET)
    packets["pts"] = packets["dts"] = np.arange(200) * 40
    packets["pts"][[10, 11, 12]] += 90000
    packets["pts"][150] = 7
    line = timestamps.build(packets, Fraction(1, 1000), Fraction(25), "matroska", 0, fields=False)
    assert line.slots.tolist() == list(range(200))
    assert line.ticks.tolist() == list(range(0, 8001, 40))


def test_wild_sound_timestamps_are_ignored_but_a_gap_is_kept():
    true = [*range(400), *range(450, 500)]
    stamps = [-90, -40, *true[2:30], 7000, *true[31:]]
    packet = SimpleNamespace(duration=1, time_base=Fraction(1, 50))
    timed = sound.steadied(((Fraction(stamp, 50), packet) for stamp in stamps), Fraction(0))
    assert [time * 50 for time, _ in timed] == true


def test_fields_in_packets_of_their_own_make_one_frame():
    spans = [1800, 1800, 3600, 1800, 1800, 1800, 1800]
    packets = np.zeros(len(spans), timestamps.PACKET)
    packets["span"] = spans
    packets["pts"] = packets["dts"] = np.cumsum(spans) - spans
    line = timestamps.build(packets, Fraction(1, 90000), Fraction(25), "mpegts", 0, fields=True)
    assert line.slots.tolist() == [0, -1, 1, 2, -1, 3, -1]
    assert line.ticks.tolist() == [0, 3600, 7200, 10800, 14400]
