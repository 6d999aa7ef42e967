import json
import shutil
from pathlib import Path
from urllib.parse import unquote

import cv2
import pytest

from focuspull.models.errors import InputError
from focuspull.pipeline.job.plan import make_plan
from tests.pipeline.batch.timeline.conftest import FRAMES, numbered
from tests.support.jobs import run

otio = pytest.importorskip("opentimelineio")
schema, Time = otio.schema, otio.opentime.RationalTime

HOUR = 86400


def span(start, length, rate=24):
    return otio.opentime.TimeRange(Time(start, rate), Time(length, rate))


def clip(start, length, url="rushes/a.mov", origin=HOUR, rate=24, markers=(), **more):
    reference = schema.ExternalReference(url, span(origin, FRAMES, rate))
    made = schema.Clip(Path(url).stem, reference, span(origin + start, length, rate), **more)
    made.markers.extend(marker(text, origin + at) for text, at in markers)
    return made


def marker(text, at, length=0):
    return schema.Marker(text, span(at, length))


def track(*items, **more):
    return schema.Track(children=list(items), **more)


def save(shoot, *tracks, markers=()):
    timeline = schema.Timeline(tracks=list(tracks))
    timeline.tracks.markers.extend(markers)
    otio.adapters.write_to_file(timeline, str(shoot.folder / "edit.otio"))
    return "edit.otio"


def result(shoot, name="edit_focuspull.otio"):
    return otio.adapters.read_from_file(str(shoot.folder / name))


def played(shoot, item):
    """The source's frames that a clip of the new timeline shows."""
    reference, used = item.media_reference, item.source_range
    path = shoot.folder / unquote(reference.target_url.removeprefix("file://"))
    frames, first = shoot.shown(path), reference.available_range.start_time
    assert (len(frames), shoot.timecode(path)) == (
        reference.available_range.duration.value,
        first.value,
    )
    offset = round((used.start_time - first).value)
    return frames[offset : offset + round(used.duration.value)]


def test_the_new_timeline_shows_the_same_frames_from_the_results(shoot, capsys):
    other = (shoot.folder / "rushes" / "b é 1.mp4").as_uri()
    dissolve = schema.Transition(in_offset=Time(3, 24), out_offset=Time(4, 24))
    film = clip(100, 20, "rushes/film.mov", 10 * HOUR, 24000 / 1001)
    gap = schema.Gap(source_range=span(0, 7))
    picture = track(clip(10, 5), dissolve, clip(30, 8, other, 0), gap, clip(70, 3), film)
    name = save(shoot, picture, track(clip(0, 60), kind="Audio"))
    assert shoot.run(name, "--dry-run") == 0 and not list(shoot.folder.glob("edit_*"))
    assert shoot.run(name) == 0
    assert sorted(file.name for file in (shoot.folder / "edit_focuspull").iterdir()) == [
        "a_68-74.mov",
        "a_8-20.mov",
        "b é 1_25-39.mp4",
        "film_98-119.mov",
    ]
    new = result(shoot)
    assert [played(shoot, item) for item in new.tracks[0].find_clips()] == [
        list(range(*ends)) for ends in ((10, 15), (30, 38), (70, 73), (100, 120))
    ]
    assert [type(item) for item in new.tracks[0]] == [type(item) for item in picture]
    assert new.tracks[1][0].media_reference.target_url == "rushes/a.mov"
    capsys.readouterr()
    assert shoot.run(name) == 0
    assert capsys.readouterr().out.endswith("4 skipped\n")


def retimed(effect):
    return clip(40, 10, effects=[effect])


def disabled():
    item = clip(9, 9)
    item.enabled = False
    return item


def nested():
    inner = schema.Stack(children=[track(clip(0, 20), clip(50, 20), clip(100, 10))])
    inner.source_range = span(25, 10)
    return inner


@pytest.mark.parametrize(
    ("items", "names"),
    [
        (lambda: [clip(10, 10), clip(18, 10), clip(60, 1)], ["a_58-62", "a_8-29"]),
        (lambda: [clip(0, FRAMES)], ["a_0-119"]),
        (lambda: [nested()], ["a_53-66"]),
        (lambda: [retimed(schema.LinearTimeWarp(time_scalar=2))], ["a_38-61"]),
        (lambda: [retimed(schema.LinearTimeWarp(time_scalar=0.5))], ["a_38-46"]),
        (lambda: [retimed(schema.LinearTimeWarp(time_scalar=-1))], ["a_28-51"]),
        (lambda: [retimed(schema.FreezeFrame())], ["a_38-42"]),
        (lambda: [retimed(schema.TimeEffect())], ["a_0-119"]),
        (lambda: [clip(10, 5, origin=0)], ["a_8-16"]),
        (lambda: [clip(10, 5, "rushes/film.mov", 10 * HOUR, 23.98)], ["film_8-16"]),
        (lambda: [clip(24, 24, "rushes/fast.mov", 0)], ["fast_48-101"]),
        (lambda: [clip(0, 1), clip(0, 9, "gone/logo.png"), disabled()], ["a_0-2"]),
    ],
    ids=[
        "twice",
        "whole",
        "nested",
        "fast",
        "slow",
        "reversed",
        "frozen",
        "ramp",
        "from-0",
        "rounded",
        "mixed",
        "still",
    ],
)
def test_only_what_plays_is_rendered(shoot, items, names):
    assert shoot.names(save(shoot, track(*items()))) == [f"{name}.mov" for name in names]


def test_a_subclip_and_a_clip_with_no_stated_range_go_by_the_files_timecode(shoot):
    part, bare = clip(30, 5), clip(80, 5)
    part.media_reference.available_range = span(HOUR + 20, 30)
    bare.media_reference.available_range = None
    assert shoot.names(save(shoot, track(part, bare))) == ["a_28-36.mov", "a_78-86.mov"]
    bare = clip(500, 5)
    bare.media_reference.available_range = None
    with pytest.raises(InputError, match="from 01:00:20:20, but it starts at 01:00:00:00"):
        shoot.jobs(save(shoot, track(bare)))


def test_a_sequence_counts_by_its_files_numbers(shoot):
    (shoot.folder / "plate").mkdir()
    for number in range(101, 121):
        cv2.imwrite(str(shoot.folder / f"plate/p.{number:04d}.png"), numbered(number, (96, 64)))
    reference = schema.ImageSequenceReference(
        f"{(shoot.folder / 'plate').as_uri()}/", "p.", ".png", 105, 1, 25, 4
    )
    reference.available_range = span(5, 10, 25)
    assert shoot.run(save(shoot, track(schema.Clip("p", reference, span(8, 3, 25))))) == 0
    (item,) = result(shoot).find_clips()
    assert item.media_reference.available_range == span(6, 7, 25)
    assert shoot.shown(shoot.folder / "edit_focuspull" / "p_5-11.mov") == list(range(106, 113))


def cues(job, track="focus"):
    plan = make_plan(job)
    return [
        (round(cue.at * 24), getattr(cue.to, "value", cue.to), round(cue.over * 24))
        for cue in getattr(plan.focus, track)
    ]


def test_markers_become_cues_and_uses_marked_differently_render_apart(shoot):
    first = clip(10, 30, markers=[("Focus: Guest", 20), ("blur: 9 over 6f", 25), ("retake", 12)])
    first.markers.append(marker("focus: [0.2, 0.3]", HOUR + 30, 8))
    again = clip(10, 30, markers=[("focus: 0.1", 2), ("focus: 0.2", 10), ("focus: 0.3", 90)])
    subjects = "jobs: [{input: rushes/a.mov, subjects: {guest: {pick: person, at: 15f}}}]"
    one, two = shoot.jobs(save(shoot, track(first, again)), subjects)
    assert cues(one) == [(8, 1, 24), (20, "guest", 24), (30, (0.2, 0.3), 8)]
    assert [(at, blur.amount, over) for at, blur, over in cues(one, "blur")][1] == (25, 9, 6)
    assert cues(two) == [(10, 0.2, 24)]
    assert [Path(job.output).name for job in (one, two)] == ["a_8-41.mov", "a_8-41_2.mov"]
    with pytest.raises(InputError, match=r"^the marker 'Focus: Guest' on a\.mov: focus is 'guest'"):
        shoot.jobs("edit.otio")


def test_a_timelines_marker_goes_to_the_top_clip_under_it(shoot):
    above = track(schema.Gap(source_range=span(0, 20)), clip(80, 10))
    marks = [marker("focus: 0.1", 5), marker("focus: 0.2", 24)]
    under, over = shoot.jobs(save(shoot, track(clip(10, 40)), above, markers=marks))[::-1]
    assert (cues(under)[1:], cues(over)[1:]) == ([(15, 0.1, 24)], [(84, 0.2, 24)])


def test_all_missing_media_is_listed_before_anything_renders(shoot, capsys):
    (shoot.folder / "bad.mov").write_bytes(b"broken")
    urls = ("rushes/a.mov", "file:///Volumes/x/one%20two.mov", "gone.mp4", "bad.mov")
    name = save(shoot, track(*(clip(0, 4, url) for url in urls)))
    assert run("batch", shoot.folder / name) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "missing /Volumes/x/one two.mov, gone.mp4" in line and "bad.mov" in line
    assert not list(shoot.folder.glob("edit_*"))
    assert shoot.names(name, skip="[x/*, GONE.mp4, bad]") == ["a_0-5.mov"]


def test_media_from_another_machine_is_found_by_name_and_folder(shoot, caplog):
    shutil.copytree(shoot.folder / "rushes", shoot.folder / "card2")
    urls = ("file://localhost/D%3a/shoot/card2/a.mov", r"D:\shoot\rushes\A.MOV")
    jobs = shoot.jobs(save(shoot, track(*(clip(0, 4, url) for url in urls))))
    assert [Path(job.input).parent.name for job in jobs] == ["card2", "rushes"]
    assert len({job.output for job in jobs}) == 2 and "is not there, so" in caplog.text
    name = save(shoot, track(clip(0, 4, "/elsewhere/a.mov")))
    with pytest.raises(InputError, match=r"name only the right folder in timeline\.media"):
        shoot.jobs(name)
    assert Path(shoot.jobs(name, media="card2")[0].input).parent.name == "card2"


def test_a_failed_clip_keeps_its_source_and_an_edited_timeline_is_kept(shoot, capsys):
    name = save(shoot, track(clip(0, 2), clip(0, 2, "rushes/fast.mov", 0, 50)))
    late = "jobs: [{input: rushes/fast.mov, focus: [{to: 1}, {at: 60s, to: 0}]}]"
    assert shoot.run(name, more=late, output="out/new.otio") == 1
    urls = [item.media_reference.target_url for item in result(shoot, "out/new.otio").find_clips()]
    assert urls == ["new/a_0-3.mov", "../rushes/fast.mov"]
    assert "keep their sources" in capsys.readouterr().err
    (shoot.folder / "out" / "new.otio").write_text("recut")
    assert shoot.run(name, output="out/new.otio") == 2
    assert shoot.run(name, "--overwrite", output=name) == 2
    assert (shoot.folder / "out" / "new.otio").read_text() == "recut"
    assert result(shoot, name).find_clips()[0].media_reference.target_url == "rushes/a.mov"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"handels": "1s"}, "line 2: unknown key 'handels' in timeline; did you mean handles?"),
        ({"handles": "12"}, "write 12f or 12s"),
        ({"output": "new.edl"}, "end it .otio"),
        ({"media": "nowhere"}, "which is no folder"),
        ({"more": "sweep: {blur: [1, 2]}"}, "remove the sweep"),
        ({"more": "jobs: [{input: rushes, range: {end: 1s}}]"}, "the timeline sets range.end"),
        ({"more": "jobs: [{input: rushes, output: a.avi}]"}, "need timecode"),
    ],
)
def test_a_mistake_in_the_batch_file_gets_one_line(shoot, capsys, keys, message):
    assert shoot.run(save(shoot, track(clip(0, 2))), **keys) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("text", ["", "{", "[1]", '{"OTIO_SCHEMA": "Timeline.99"}'])
@pytest.mark.parametrize("name", ["edit.otio", "edit.edl", "edit.fcpxml", "edit.xml"])
def test_what_is_no_timeline_is_refused(shoot, capsys, name, text):
    (shoot.folder / name).write_text(text)
    assert shoot.run(name) == 2
    assert name in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["edl", "fcpxml"])
def test_opentimelineios_adapters_agree_on_the_other_formats(shoot, suffix):
    urls = [(shoot.folder / "rushes" / name).as_uri() for name in ("a.mov", "b é 1.mp4")]
    items = clip(12, 6, urls[0]), clip(3, 24, urls[1], 0, markers=[("focus: far", 12)])
    timeline = schema.Timeline("cut", [track(*items)])
    otio.adapters.write_to_file(timeline, str(shoot.folder / f"edit.{suffix}"))
    assert [at for at, *_ in cues(shoot.jobs(f"edit.{suffix}")[1])] == [1, 12]
    assert shoot.run(f"edit.{suffix}") == 0
    for item, old in zip(
        result(shoot, f"edit_focuspull.{suffix}").find_clips(), items, strict=True
    ):
        path = Path(unquote(item.media_reference.target_url.removeprefix("file://")))
        assert path.parent.name == "edit_focuspull" and item.source_range == old.source_range
        assert shoot.timecode(path) == old.source_range.start_time.value - 2


def test_a_timeline_that_counts_from_zero_moves_to_the_results_timecode(shoot):
    assert shoot.run(save(shoot, track(clip(10, 5, origin=0, markers=[("note", 12)])))) == 0
    (item,) = result(shoot).find_clips()
    assert played(shoot, item) == list(range(10, 15))
    assert item.markers[0].marked_range.start_time.value == HOUR + 12


def test_a_newer_marker_is_read_and_kept_and_a_newer_clip_is_named(shoot, capsys):
    path = shoot.folder / save(shoot, track(clip(10, 5, markers=[("focus: far", 12)])))
    document = json.loads(path.read_text())
    (item,) = document["tracks"]["children"][0]["children"]
    item["markers"][0] |= {"OTIO_SCHEMA": "Marker.93", "color": {"OTIO_SCHEMA": "Color.1", "g": 1}}
    path.write_text(json.dumps(document))
    assert shoot.jobs(path.name)[0].focus[1] == {"at": "12f", "to": "far"}
    assert shoot.run(path.name) == 0
    copy = json.loads((shoot.folder / "edit_focuspull.otio").read_text())
    (new,) = copy["tracks"]["children"][0]["children"]
    assert new.pop("media_references") != item.pop("media_references") and copy == document
    path.write_text(path.read_text().replace("Clip.2", "Clip.93"))
    assert shoot.run(path.name) == 2
    assert "newer OpenTimelineIO, with Clip.93; run pip install -U" in capsys.readouterr().err
