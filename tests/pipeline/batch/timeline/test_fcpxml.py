from fractions import Fraction
from xml.etree import ElementTree

import pytest

from focuspull.stages.media.read.clip import probe
from tests.pipeline.batch.timeline.conftest import film, path_of
from tests.support.timecode_tracks import slow_track, sony_track

FILM = 864000
NTSC = Fraction(1000, 1001)


def at(frames):
    return f"{frames * 1001}/24000s"


def timed(offset, start, length):
    return f'offset="{at(offset)}" start="{at(FILM + start)}" duration="{at(length)}"'


def save(shoot, spine, resources="", name="edit.fcpxml"):
    url = (shoot.folder / "rushes" / "film.mov").as_uri()
    (shoot.folder / name).parent.mkdir(exist_ok=True)
    (shoot.folder / name).write_text(f"""<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE fcpxml>
<fcpxml version="1.11"><resources>
  <format id="r1" frameDuration="1001/24000s"/>
  <asset id="r2" uid="AB" start="{at(FILM)}" duration="{at(120)}" hasVideo="1" format="r1">
    <media-rep kind="original-media" sig="AB" src="{url}"><bookmark>x</bookmark></media-rep>
    <media-rep kind="proxy-media" src="file:///proxy.mov"/>
  </asset>
  <effect id="r3" name="Basic Title"/>{resources}
</resources><library><event><project><sequence format="r1">
  <spine>{spine}</spine>
</sequence></project></event></library></fcpxml>""")
    return name


def test_only_the_assets_change(shoot):
    spine = f"""
      <asset-clip ref="r2" {timed(0, 10, 10)}>
        <title ref="r3" lane="1" {timed(0, 0, 5)}/><adjust-blend amount="0.5"/>
      </asset-clip>
      <transition offset="{at(6)}" duration="{at(8)}"/>
      <asset-clip ref="r2" {timed(10, 100, 10)}>
        <marker start="{at(FILM + 105)}" duration="{at(1)}" value="focus: far"/>
      </asset-clip>"""
    save(shoot, spine, name="edit.fcpxmld/Info.fcpxml")
    assert shoot.jobs("edit.fcpxmld")[1].focus[1] == {"at": "105f", "to": "far"}
    assert shoot.run("edit.fcpxmld") == 0
    root = ElementTree.parse(shoot.folder / "edit_focuspull.fcpxml")
    for item, frames in zip(root.iter("asset-clip"), (range(8, 26), range(94, 112)), strict=True):
        asset = root.find(f"resources/asset[@id='{item.get('ref')}']")
        (original,) = asset
        path = path_of(original.get("src"))
        assert shoot.shown(path) == list(frames) and shoot.timecode(path) == FILM + frames[0]
        times = [Fraction(asset.get(key)[:-1]) * 24000 / 1001 for key in ("start", "duration")]
        assert times == [FILM + frames[0], len(frames)]
        assert not (asset.get("uid") or original.get("sig") or len(original))
        item.set("ref", "r2")
    new, old = root.find(".//spine"), ElementTree.fromstring(f"<spine>{spine}</spine>")
    assert ElementTree.tostring(new).strip() == ElementTree.tostring(old)


RESOURCES = f"""
  <media id="compound"><sequence format="r1"><spine>
    <asset-clip ref="r2" {timed(0, 0, 20)}/><asset-clip ref="r2" {timed(20, 60, 40)}/>
  </spine></sequence></media>
  <media id="angles"><multicam format="r1">
    <mc-angle angleID="wide"><asset-clip ref="r2" {timed(0, 0, 40)}/></mc-angle>
    <mc-angle angleID="close"><asset-clip ref="r2" {timed(0, 70, 40)}/></mc-angle>
  </multicam></media>"""


@pytest.mark.parametrize(
    ("spine", "frames"),
    [
        (f'<clip {timed(0, 30, 5)}><video ref="r2" {timed(FILM, 0, 120)}/></clip>', "28-36"),
        (f'<gap duration="1s"><asset-clip ref="r2" lane="1" {timed(12, 30, 40)}/></gap>', "28-71"),
        (f'<ref-clip ref="compound" start="{at(25)}" duration="{at(5)}"/>', "63-71"),
        (
            f'<ref-clip ref="compound" start="{at(25)}" duration="{at(5)}"/>'
            f'<ref-clip ref="compound" offset="{at(5)}" start="{at(40)}" duration="{at(5)}"/>',
            "63-86",
        ),
        (
            f'<mc-clip ref="angles" start="{at(10)}" duration="{at(5)}">'
            '<mc-source angleID="wide" srcEnable="audio"/>'
            '<mc-source angleID="close" srcEnable="video"/></mc-clip>',
            "78-86",
        ),
        (
            f'<sync-clip start="{at(5)}" duration="{at(5)}">'
            f'<asset-clip ref="r2" {timed(0, 0, 120)}/></sync-clip>',
            "3-11",
        ),
        (
            f'<audition><asset-clip ref="r2" {timed(0, 30, 5)}/>'
            f'<asset-clip ref="r2" {timed(0, 90, 5)}/></audition>',
            "28-36",
        ),
        (
            f'<asset-clip ref="r2" {timed(0, 30, 5)} audioStart="{at(FILM + 20)}"'
            f' audioDuration="{at(15)}"/><asset-clip ref="r2" enabled="0" {timed(5, 90, 5)}/>',
            "18-36",
        ),
        (
            f'<asset-clip ref="r2" {timed(0, 20, 10)}><timeMap>'
            f'<timept time="{at(FILM)}" value="{at(FILM)}"/>'
            f'<timept time="{at(FILM + 60)}" value="{at(FILM + 120)}"/></timeMap></asset-clip>',
            "38-61",
        ),
    ],
    ids=[
        "clip",
        "connected",
        "compound",
        "twice",
        "multicam",
        "synced",
        "audition",
        "split",
        "retimed",
    ],
)
def test_only_what_plays_is_rendered(shoot, spine, frames):
    assert shoot.names(save(shoot, spine, RESOURCES)) == [f"film_{frames}.mov"]


def test_a_compound_clip_inside_itself_is_refused(shoot, capsys):
    again = '<ref-clip ref="loop" duration="1s"/>'
    loop = f'<media id="loop"><sequence><spine>{again}</spine></sequence></media>'
    assert shoot.run(save(shoot, again, loop)) == 2
    assert "edit.fcpxml cannot be read" in capsys.readouterr().err


def seconds(element, key):
    return Fraction(element.get(key, "0s")[:-1])


def project(shoot, rate, media_rate, first, spine):
    """A project with one asset, `take.mov`, which is said to start at frame `first`."""
    (shoot.folder / "edit.fcpxml").write_text(f"""<fcpxml version="1.11"><resources>
  <format id="r1" frameDuration="{1 / Fraction(rate)}s"/>
  <format id="r2" frameDuration="{1 / Fraction(media_rate)}s"/>
  <asset id="r3" start="{first / Fraction(media_rate)}s" duration="{120 / Fraction(media_rate)}s"
    hasVideo="1" format="r2"><media-rep src="take.mov"/></asset>
</resources><project><sequence format="r1"><spine>{spine}</spine></sequence></project></fcpxml>""")
    return "edit.fcpxml"


def copy_of(shoot):
    return ElementTree.parse(shoot.folder / "edit_focuspull.fcpxml")


def from_time(shoot, clip, time):
    """The source's frames from a time on, in the file of a clip of the copy."""
    asset = copy_of(shoot).find(f"resources/asset[@id='{clip.get('ref')}']")
    path = path_of(asset[0].get("src"))
    rate = probe(str(path)).rate
    assert shoot.timecode(path) == seconds(asset, "start") * rate
    first = (time - seconds(asset, "start")) * rate
    assert first >= 0 and first.denominator == 1
    return shoot.shown(path)[int(first) :]


@pytest.mark.parametrize(
    ("rate", "media_rate", "typed", "each"),
    [
        (24, 25, "25", 1),
        (25, 24 * NTSC, "23.98", 1),
        (24 * NTSC, 24, "24", 1),
        (30, 30 * NTSC, "29.97", 1),
        (24, 50, "50", 2),
        (50, 24, "24", Fraction(1, 2)),
    ],
)
def test_a_conformed_clip_starts_in_its_own_time(shoot, rate, media_rate, typed, each):
    film(shoot.folder / "take.mov", media_rate, "01:00:00:00")
    first, period = 3600 * round(media_rate), 1 / Fraction(media_rate)
    spine = f"""<asset-clip ref="r3" start="{(first + 20) * period}s"
        duration="{Fraction(30) / each / rate}s"><conform-rate srcFrameRate="{typed}"/>
      <marker start="{(first + 45) * period}s" value="focus: far"/></asset-clip>"""
    name = project(shoot, rate, media_rate, first, spine)
    assert shoot.jobs(name)[0].focus[1] == {"at": "45f", "to": "far"}
    assert shoot.run(name, handles="0f") == 0
    clip = copy_of(shoot).find(".//asset-clip")
    assert from_time(shoot, clip, seconds(clip, "start")) == list(range(20, 50))


@pytest.mark.parametrize(
    ("rate", "code", "track", "first"),
    [
        (25, "07:12:30:05", sony_track, 0),
        (60 * NTSC, "07:12:30;40", sony_track, 0),
        (50, "10:00:00:40", lambda path, _: slow_track(path, 2), 1_800_040),
        (25, "23:59:59:00", None, 2_159_975),
    ],
    ids=["sony", "sony-drop-frame", "half-rate", "midnight"],
)
def test_the_copy_and_the_results_timecode_agree(shoot, rate, code, track, first):
    path = film(shoot.folder / "take.mov", rate, code)
    if track:
        track(path, code)
    at, length = f"{(first + 30) / Fraction(rate)}s", f"{5 / Fraction(rate)}s"
    spine = f"""<asset-clip ref="r3" start="{at}" duration="{length}">
      <adjust-blend><param><keyframeAnimation><keyframe time="{at}"/></keyframeAnimation></param>
      </adjust-blend><title lane="1" offset="{at}" start="9s"/>
      <marker start="{at}"/></asset-clip>"""
    assert shoot.run(project(shoot, rate, rate, first, spine)) == 0
    clip = copy_of(shoot).find(".//asset-clip")
    assert from_time(shoot, clip, seconds(clip, "start")) == list(range(30, 37))
    for tag, key in ("keyframe", "time"), ("title", "offset"), ("marker", "start"):
        assert clip.find(f".//{tag}").get(key) == clip.get("start")
    assert clip.find("title").get("start") == "9s"


def test_a_retimed_clip_keeps_its_curve_on_the_results_clock(shoot):
    sony_track(film(shoot.folder / "take.mov", 25, "00:00:00:00"), "07:12:30:05")
    spine = """<asset-clip ref="r3" start="2s" duration="2/5s"><timeMap>
      <timept time="0s" value="0s"/><timept time="8s" value="4s"/></timeMap></asset-clip>"""
    assert shoot.run(project(shoot, 25, 25, 0, spine)) == 0
    clip = copy_of(shoot).find(".//asset-clip")
    assert clip.get("start") == "2s"
    assert from_time(shoot, clip, seconds(clip[0][0], "value") + 1) == list(range(25, 32))


def test_a_clip_in_an_angle_is_cut_to_its_result_and_the_rest_keeps_the_source(shoot):
    spine = f"""<mc-clip ref="angles" start="{at(10)}" duration="{at(5)}">
      <mc-source angleID="close"/></mc-clip>
      <clip {timed(5, 30, 5)}><video ref="r2" {timed(FILM, 0, 120)}/></clip>"""
    assert shoot.run(save(shoot, spine, RESOURCES)) == 0
    angle, (video,) = (copy_of(shoot).find(p) for p in (".//*[@angleID='close']", ".//clip"))

    def spans(*clips):
        keys = ("offset", "start", "duration")
        return [[seconds(clip, key) * 24 * NTSC % FILM for key in keys] for clip in clips]

    assert spans(*angle, video) == [[0, 70, 8], [8, 78, 9], [17, 87, 23], [28, 28, 9]]
    assert [clip.get("ref") == "r2" for clip in angle] == [True, False, True]
    assert from_time(shoot, angle[1], seconds(angle[1], "start")) == list(range(78, 87))
    assert from_time(shoot, video, seconds(video, "start")) == list(range(28, 37))


def test_what_lies_in_a_bundle_is_found_from_the_copy(shoot):
    name = save(
        shoot,
        f'<asset-clip ref="r2" {timed(0, 10, 3)}/>',
        '<locator id="r9" url="Track%201.data"/>',
        "my edit.fcpxmld/Info.fcpxml",
    )
    info, source = shoot.folder / name, shoot.folder / "rushes" / "film.mov"
    info.write_text(info.read_text().replace(source.as_uri(), "./film.mov"))
    source.rename(info.with_name("film.mov"))
    assert shoot.run("my edit.fcpxmld/") == 0
    root = ElementTree.parse(shoot.folder / "my edit_focuspull.fcpxml")
    assert path_of(root.find(".//locator").get("url")) == info.with_name("Track 1.data")
    old, new = (path_of(asset[0].get("src")) for asset in root.iter("asset"))
    assert old.is_file() and shoot.shown(new) == list(range(8, 15))
