import math
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import pytest

from focuspull.stages.media.read.clip import probe
from tests.pipeline.batch.timeline.conftest import FRAMES, RUSHES, path_of
from tests.support.jobs import run

TICKS = 254_016_000_000
NTSC = Fraction(1000, 1001)


def rate(fps):
    return f"<rate><timebase>{round(fps)}</timebase><ntsc>{str(fps % 1 > 0).upper()}</ntsc></rate>"


def file(name="a.mov", fps=None):
    url = f"file://localhost/D%3a/rushes/{name.replace(' ', '%20').replace('é', '%c3%a9')}"
    fps, code = fps or RUSHES[name][0], RUSHES[name][1] or "00:00:00:00"
    return f"""<file id="{name}"><name>{name}</name><pathurl>{url}</pathurl>{rate(fps)}
      <duration>{FRAMES}</duration><timecode>{rate(fps)}<string>{code}</string></timecode>
      <media><video/></media></file>"""


def item(start, end, first, last, inside=None, more="", fps=24):
    ticks = [round(frames * TICKS / Fraction(fps)) for frames in (first, last)]
    return f"""<clipitem><masterclipid>masterclip-1</masterclipid><duration>{FRAMES}</duration>
      {rate(fps)}<start>{start}</start><end>{end}</end><in>{first}</in><out>{last}</out>
      <pproTicksIn>{ticks[0]}</pproTicksIn><pproTicksOut>{ticks[1]}</pproTicksOut>
      {inside or file()}{more}</clipitem>"""


def sequence(*tracks, fps=24, more="", sound="", name="cut"):
    video = "".join(f"<track>{track}</track>" for track in tracks)
    return f"""<sequence id="{name}">{rate(fps)}{more}
      <media><video>{video}</video><audio><track>{sound}</track></audio></media></sequence>"""


def marker(text, at, out=-1):
    return f"<marker><name/><comment>{text}</comment><in>{at}</in><out>{out}</out></marker>"


def remap(speed, graph=(), **flags):
    keys = "".join(f"<keyframe><when>{w}</when><value>{v}</value></keyframe>" for w, v in graph)
    values = {key: f"<value>{value}</value>" for key, value in {"speed": speed, **flags}.items()}
    parameters = "".join(
        f"<parameter><parameterid>{key}</parameterid>{body}</parameter>"
        for key, body in (values | {"graphdict": keys}).items()
    )
    return f"<filter><effect><effectid>timeremap</effectid>{parameters}</effect></filter>"


def save(shoot, body):
    text = f'<?xml version="1.0"?>\n<!DOCTYPE xmeml>\n<xmeml version="4">{body}</xmeml>'
    (shoot.folder / "edit.xml").write_text(text, "utf-8")
    return "edit.xml"


def copy_of(shoot):
    return ElementTree.parse(shoot.folder / "edit_focuspull.xml")


def numbers(element, *keys):
    return [int(element.findtext(key)) for key in keys]


def cut(shoot, fps=24, speed=1):
    """The source's frames that each clip of the copy shows. What it says of each file is true."""
    root, files, clips = copy_of(shoot), {}, []
    for each in root.iter("file"):
        assert bool(len(each)) == (each.get("id") not in files)
        files.setdefault(each.get("id"), each)
    for clip in root.findall(".//video/track/clipitem[file]"):
        stated = files[clip.find("file").get("id")]
        path = path_of(stated.findtext("pathurl"))
        real, shown = probe(str(path)), shoot.shown(path)
        assert numbers(stated, "duration", "timecode/frame") == [len(shown), shoot.timecode(path)]
        assert stated.findtext("timecode/string") == str(real.timecode)
        first, last = numbers(clip, "in", "out")
        ticks = [round(frames * TICKS / Fraction(fps)) for frames in (first, last)]
        assert first >= 0 and numbers(clip, "pproTicksIn", "pproTicksOut") == ticks
        clips.append([shown[math.floor(n * speed * real.rate / fps)] for n in range(first, last)])
    return clips


def test_picture_moves_to_the_results_and_sound_stays_on_the_source(shoot):
    fade = "<filter><effect><parameter><keyframe><when>17</when></keyframe></parameter></effect>"
    again = '<file id="a.mov"/>'
    picture = (
        item(0, 10, 15, 25, more=f"{marker('note', 18, 20)}{marker('far off', 2)}{fade}</filter>")
        + item(10, -1, 55, 68, again)
        + "<transitionitem><start>17</start><end>23</end></transitionitem>"
        + item(-1, 30, 40, 53, file("b é 1.mp4"))
    )
    assert shoot.run(save(shoot, sequence(picture, sound=item(0, 10, 15, 25, again)))) == 0
    assert cut(shoot) == [list(range(*ends)) for ends in ((15, 25), (55, 68), (40, 53))]
    *clips, sound = copy_of(shoot).iter("clipitem")
    assert [numbers(clip, "start", "end") for clip in clips] == [[0, 10], [10, -1], [-1, 30]]
    assert numbers(clips[0], "in", "marker/in", "marker/out", ".//when") == [2, 5, 7, 4]
    assert len(clips[0].findall("marker")) == 1
    assert len({clip.findtext("masterclipid") for clip in (*clips, sound)}) == 4
    assert sound.findtext("file/pathurl").endswith("D%3a/rushes/a.mov")
    assert numbers(sound, "in", "out") == [15, 25]


@pytest.mark.parametrize(
    ("name", "fps"),
    [
        ("film.mov", 24 * NTSC),
        ("news.mov", 30 * NTSC),
        ("fast.mov", 25),
        ("film.mov", 30 * NTSC),
        ("film.mov", 25),
        ("news.mov", 60 * NTSC),
    ],
)
def test_every_frame_is_the_same_at_any_pair_of_rates(shoot, name, fps):
    clip = item(0, 12, 33, 45, file(name), fps=fps)
    assert shoot.run(save(shoot, sequence(clip, fps=fps)), handles="3f") == 0
    step = Fraction(RUSHES[name][0]) / fps
    assert cut(shoot, fps) == [[math.floor(n * step) for n in range(33, 45)]]


@pytest.mark.parametrize("speed", [2, Fraction(1, 2), Fraction(3, 2)])
def test_a_steady_change_of_speed_moves_with_its_graph(shoot, speed):
    graph = [(when, int(when * speed)) for when in (0, 30, 40, int(FRAMES / speed))]
    assert (
        shoot.run(save(shoot, sequence(item(0, 10, 30, 40, more=remap(speed * 100, graph))))) == 0
    )
    assert cut(shoot, speed=speed) == [[int(n * speed) for n in range(30, 40)]]
    clip = copy_of(shoot).find(".//clipitem")
    keys = [[float(child.text) for child in key] for key in clip.iter("keyframe")]
    whens = [0, *numbers(clip, "in", "out", "duration")]
    assert keys == [[when, when * speed] for when in whens] and whens[1] < 10


@pytest.mark.parametrize(
    "clip",
    [
        item(0, 10, 30, 40, more=remap(100, reverse="TRUE")),
        item(0, 10, 30, 40, more=remap(120, [(0, 0), (35, 35), (100, 120)], variablespeed=1)),
        item(0, 10, 30, 40, more=remap(0)),
        item(0, 10, 30, 40, more="<subclipinfo><startoffset>9</startoffset></subclipinfo>"),
        item(0, 10, 30, 40).replace("<in>30", "<in>20"),
        item(0, 10, 100, 110, file("fast.mov", 24)),
    ],
    ids=["reversed", "ramp", "frozen", "subclip", "ticks-differ", "reinterpreted"],
)
def test_times_that_cannot_move_get_the_whole_file(shoot, clip):
    (name,) = shoot.names(save(shoot, sequence(clip)))
    assert name.endswith("_0-119.mov")


def test_a_whole_file_leaves_the_clips_times_alone(shoot):
    clip = item(0, 10, 30, 40, more=remap(100, [(0, 120), (120, 0)], reverse="TRUE"))
    assert shoot.run(save(shoot, sequence(clip))) == 0
    old, new = ElementTree.fromstring(clip), copy_of(shoot).find(".//clipitem")
    assert new.findtext("file/name") == "a_0-119.mov"
    for each in old, new:
        each[:] = [child for child in each if child.tag not in ("file", "masterclipid")]
    assert ElementTree.tostring(old) == ElementTree.tostring(new)


def test_a_nested_sequence_gives_the_part_that_plays(shoot):
    nest = sequence(item(0, 100, 10, 110), name="nest")
    uses = item(0, 5, 20, 25, nest) + item(5, 10, 30, 35, '<sequence id="nest"/>')
    assert shoot.run(save(shoot, sequence(uses))) == 0
    assert cut(shoot) == [list(range(28, 47))]
    inner = copy_of(shoot).find(".//clipitem//clipitem")
    assert numbers(inner, "start", "end") == [18, 37]


def test_markers_become_cues_of_the_top_clip(shoot):
    under = item(0, 40, 10, 50, more=marker("blur: 9", 12, 18))
    above = item(20, 30, 40, 50, '<file id="a.mov"/>', remap(200))
    marks = marker("focus: 0.1", 5) + marker("focus: 0.2", 24)
    top, bottom = shoot.jobs(save(shoot, sequence(under, above, more=marks)))
    assert top.focus[1:] == [{"at": "88f", "to": 0.2}]
    assert bottom.focus[1:] == [{"at": "15f", "to": 0.1}]
    assert bottom.blur[1:] == [{"at": "12f", "to": 9, "over": "6f"}]


def test_the_file_alone_is_a_batch_and_only_filmed_clips_that_play_are_in_it(shoot, capsys):
    black = '<file id="b"><name>Schwarzbild</name><mediaSource>Slug</mediaSource></file>'
    off = "<enabled>FALSE</enabled>"
    shown = item(0, 5, 20, 25) + item(5, 9, 0, 4, black) + item(9, 12, 90, 93, more=off)
    body = sequence(shown, item(0, 5, 60, 65) + off)
    name = save(
        shoot, f"<project><children><bin><children>{body}</children></bin></children></project>"
    )
    assert run("batch", shoot.folder / name, "--dry-run") == 0
    _, row, _ = capsys.readouterr().out.splitlines()
    assert Path(row.split()[-1]).name == "a_8-36.mov"
