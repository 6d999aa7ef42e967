"""Codecs, their settings, sequences and pipes."""

import io
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from focuspull.models.errors import InputError
from focuspull.stages.encode import EncodeSettings
from focuspull.stages.media.read.clip import probe
from tests.support.clips import read_frames, read_rgb, scene, write_clip
from tests.support.passthrough import frames_of, output_for, transcode


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("source") / "in.mp4", 5, (256, 128), audio=True)


def psnr(source, result):
    was, now = (np.stack([f.picture.rgb() for f in frames_of(path)]) for path in (source, result))
    return -10 * np.log10(np.mean((was - now) ** 2) + 1e-12)


@pytest.mark.parametrize(
    ("name", "settings", "codec", "pix_fmt"),
    [
        ("out.mp4", {}, "h264", "yuv420p"),
        ("out.webm", {}, "vp9", "yuv420p"),
        ("out.mxf", {}, "dnxhd", "yuv422p"),
        ("out.mpg", {}, "mpeg2video", "yuv420p"),
        ("out.mp4", {"codec": "H265"}, "hevc", "yuv420p"),
        ("out.mp4", {"codec": "av1"}, "av1", "yuv420p"),
        ("out.mov", {"codec": "prores"}, "prores", "yuv422p10le"),
        ("out.mov", {"codec": "prores", "preset": "4444"}, "prores", "yuv444p12le"),
        ("out.mov", {"codec": "dnxhr", "preset": "hqx"}, "dnxhd", "yuv422p10le"),
        ("out.mov", {"codec": "dnxhr", "preset": "444"}, "dnxhd", "yuv444p10le"),
        ("out.mov", {"codec": "png"}, "png", "rgb24"),
        ("out.avi", {"codec": "mjpeg"}, "mjpeg", "yuvj420p"),
        ("out.mp4", {"options": {"pix_fmt": "yuv422p10le"}}, "h264", "yuv422p10le"),
    ],
)
def test_each_codec_is_written_at_high_quality(source, tmp_path, name, settings, codec, pix_fmt):
    result = transcode(source, tmp_path / name, **settings)
    assert (probe(str(result)).codec, read_frames(result)[0].format.name) == (codec, pix_fmt)
    assert psnr(source, result) > (35 if codec == "mjpeg" else 38)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("codec", "pix_fmt", "name", "expected"),
    [
        ("libx264", "yuv422p10le", "out.mp4", ("hevc", "yuv422p10le")),
        ("libx264", "yuv420p10le", "out.webm", ("av1", "yuv420p10le")),
        ("ffv1", "yuv420p12le", "out.mp4", ("hevc", "yuv420p12le")),
        ("ffv1", "yuv420p", "out.mkv", ("ffv1", "yuv420p")),
        ("prores_aw", "yuv422p10le", "out.mov", ("prores", "yuv422p10le")),
        ("ffv1", "bgr0", "out.mp4", ("h264", "yuv420p")),
        ("ffv1", "gray", "out.mp4", ("h264", "yuv420p")),
    ],
)
def test_auto_follows_the_container_and_the_source(tmp_path, codec, pix_fmt, name, expected):
    result = transcode(
        write_clip(tmp_path / "in.mkv", 2, codec=codec, pix_fmt=pix_fmt), tmp_path / name
    )
    assert (probe(str(result)).codec, read_frames(result)[0].format.name) == expected


def test_quality_preset_and_options_reach_the_encoder(source, tmp_path):
    options = {"x264-params": "aq-strength=0.7", "g": "2"}
    result = transcode(source, tmp_path / "out.mp4", quality=33, preset="SLOW", options=options)
    for setting in (b"crf=33.0", b"subme=8", b"aq=1:0.70", b"keyint=2 ", b"stitchable=1"):
        assert setting in result.read_bytes()


def test_mp4_is_fast_start(source, tmp_path):
    data = transcode(source, tmp_path / "out.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")


def test_gif_loops_with_the_right_colours(source, tmp_path):
    with Image.open(transcode(source, tmp_path / "out.gif")) as gif:
        assert (gif.n_frames, gif.info["loop"], gif.info["duration"]) == (5, 0, 40)
        gif.seek(4)
        assert np.abs(np.asarray(gif.convert("RGB"), int) - read_rgb(source)[4]).mean() < 7


def test_a_preview_has_its_own_size_and_sound(source, tmp_path):
    facts = probe(
        str(transcode(source, tmp_path / "out.mp4", lines=64, content="preview"))
    ).describe()
    assert (facts["width"], facts["height"], facts["codec"], len(facts["audio"])) == (
        128,
        64,
        "h264",
        1,
    )


@pytest.mark.parametrize("name", ["out.mkv", "out.png"])
def test_a_pipe_is_written_as_frames_come(source, tmp_path, monkeypatch, name):
    pipe = io.BytesIO()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=pipe, isatty=lambda: False))
    if name == "out.png":
        Image.fromarray(scene(0)).save(source := tmp_path / "in.png")
    transcode(source, "-")
    assert not list(tmp_path.glob(".*")) and not list(tmp_path.glob("-*"))
    (tmp_path / name).write_bytes(pipe.getvalue())
    assert psnr(source, tmp_path / name) > 38
    assert len(probe(str(tmp_path / name)).details["audio"]) == (name == "out.mkv")


def test_sequences_start_at_any_number_and_keep_it(tmp_path):
    folder = tmp_path / "100% é: a"
    folder.mkdir()
    for index in range(3):
        Image.fromarray(scene(index)).save(folder / f"5%_{9998 + index:04}.png")
    (folder / "5%_12.png").write_bytes(b"too few digits to belong")
    clip = probe(f"{folder}/5%_%04d.png")
    assert (clip.kind, clip.frames, clip.files()[2].name) == ("sequence", 3, "5%_10000.png")
    transcode(clip.path, tmp_path / "out/%05d.tif", start=1)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["09999.tif", "10000.tif"]
    np.testing.assert_array_equal(Image.open(tmp_path / "out/10000.tif"), scene(2))


@pytest.mark.parametrize(
    "name", ["a b.mp4", "50%d.mp4", "pipe:1.mp4", "concat:a|b.mp4", "日本é.MP4", "-x.mp4"]
)
def test_any_name_is_only_a_name(source, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    transcode(source, name)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert len(frames_of(name)) == 5


def test_an_image_whose_name_looks_like_a_pattern_is_read_as_itself(tmp_path):
    Image.fromarray(scene(0)).save(tmp_path / "50%d.png")
    assert probe(str(tmp_path / "50%d.png")).kind == "still"


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("out.mp4", {"codec": "h246"}, "encode.codec is 'h246'; did you mean h264"),
        (
            "out.mp4",
            {"codec": "prores"},
            r"which .mp4 cannot hold; use h264, .* name the output .mov",
        ),
        ("out.mp4", {"quality": 60}, r"encode.quality is 60; for h264 use 0 \(best\) to 51"),
        ("out.mp4", {"quality": float("nan")}, "encode.quality is nan"),
        ("out.mov", {"codec": "prores", "quality": 9}, "prores has none; use encode.preset"),
        ("out.mp4", {"preset": "hq"}, "encode.preset is 'hq' for h264"),
        (
            "out.mp4",
            {"options": {"tunes": "film"}},
            "'tunes', which libx264 does not read; did you mean tune",
        ),
        ("out.mp4", {"options": {"tune": "nothing"}}, "the h264 encoder refuses encode.options"),
        ("out.mp4", {"options": {"pix_fmt": "rgb24"}}, "pix_fmt is 'rgb24'; for h264 use yuv420p"),
        (
            "out.mp4",
            {"options": {"x264-params": "ref=2:dump_yuv=a"}},
            "can read or write other files",
        ),
        ("out.mp4", {"options": {"x264opts": "dump-yuv=a"}}, "can read or write other files"),
        ("out.mp4", {"options": {"passlogfile": "a"}}, "can read or write other files"),
        ("out.mp4", {"options": {"x265-params": "csv=a"}}, "can read or write other files"),
        ("out.doc", {}, "not a kind of file that can be written; end it in .mp4"),
        ("out.png", {}, "is one image, but there are 5 frames"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(
    source, tmp_path, name, settings, message
):
    with pytest.raises(InputError, match=message):
        output_for(source, tmp_path / "new" / name, **settings)
    assert not list(tmp_path.iterdir())


def test_ordinary_options_are_not_taken_for_file_names():
    EncodeSettings(options={"profile": "high", "x265-params": "aq-mode=3:psy-rd=2"}).validate()
    with pytest.raises(InputError, match="qpfile"):
        EncodeSettings(options={"x265-params": "profile=main:qpfile=a"}).validate()


def test_settings_load_without_the_heavy_libraries():
    code = "import sys, focuspull.stages.encode; print({'av', 'cv2', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
