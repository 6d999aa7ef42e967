from fractions import Fraction
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest

FILM = 864000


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
        path = Path(unquote(original.get("src").removeprefix("file://")))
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
