"""Of a file with several pictures we take what a player shows, and say what we leave."""

import io
import struct
from fractions import Fraction

import av
import numpy as np
import OpenEXR
import pillow_heif
import pytest
from av.stream import Disposition
from PIL import Image, ImageCms, ImageOps

from focuspull.models.errors import InputError
from focuspull.pipeline import load_job
from focuspull.pipeline.job.plan import default_output, make_plan
from focuspull.stages.media.read.clip import probe
from focuspull.stages.media.read.maps import probe_depth, read_maps
from focuspull.stages.media.tracks import matroska
from tests.support.clips import read_frames, scene, write_clip
from tests.support.passthrough import frames_of, output_for, planes_of, transcode

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def notices(source, output):
    return "\n".join(output_for(source, output).notices)


def shown(path):
    return frames_of(path)[0].picture.rgb()


def smooth(width, height):
    """A picture that no two tiles or turns share, and that survives compression."""
    y, x = np.mgrid[:height, :width]
    return np.dstack([30 + 200 * x / width, 30 + 200 * y / height, 0 * x + 90]).astype(np.uint8)


def exif_with(orientation):
    exif = Image.Exif()
    exif[0x0112], exif[0x0132] = orientation, "2024:05:06 07:08:09"
    return exif.tobytes()


@pytest.mark.parametrize("orientation", [1, 6, 5])
def test_a_tiled_heic_is_whole_and_upright_with_its_profile(tmp_path, orientation):
    source, stored = tmp_path / "in.heic", Image.fromarray(smooth(200, 128))
    stored.info["exif"] = exif_with(orientation)
    pillow_heif.encode(
        "RGB", stored.size, stored.tobytes(), source, quality=90, tile_size=64,
        icc_profile=PROFILE, exif=stored.info["exif"],
    )  # fmt: skip
    assert pillow_heif.open_heif(source).info["tiling"]["num_columns"] > 1
    upright = np.asarray(ImageOps.exif_transpose(stored), int)
    with Image.open(transcode(source, tmp_path / "out.png")) as result:
        assert np.abs(np.asarray(result) - upright).max() < 8
        assert result.info["icc_profile"] == PROFILE
        assert dict(result.getexif()) == {0x0132: "2024:05:06 07:08:09"}
    again = transcode(source, default_output(str(source), "out"))
    assert again.endswith("in_out.heic")
    assert np.abs(shown(again) * 255 - upright).max() < 8
    assert probe(again).side_data["ICC_PROFILE"] == PROFILE


def test_a_ten_bit_hdr_heic_stays_so(tmp_path):
    codes = np.full((64, 64, 3), round(0.75 * 1023), np.uint16)
    tags = {"color_primaries": 9, "transfer_characteristics": 18, "matrix_coefficients": 9}
    source = tmp_path / "in.hif"
    pillow_heif.encode("RGB;10", (64, 64), codes.tobytes(), source, full_range_flag=1, **tags)
    for path in (source, transcode(source, default_output(str(source), "out"))):
        facts = probe(str(path)).describe()
        assert (facts["bit_depth"], facts["hdr"], facts["primaries"]) == (10, True, "bt2020")
        np.testing.assert_allclose(shown(path), 1, atol=0.02)


def test_a_heic_gives_its_primary_picture_and_counts_the_others(tmp_path):
    burst = pillow_heif.HeifFile()
    for level, size in ((40, (128, 128)), (200, (64, 64))):
        burst.add_from_pillow(Image.new("RGB", size, (level,) * 3))
    burst.save(tmp_path / "in.heic", primary_index=1)
    assert shown(tmp_path / "in.heic").shape == (64, 64, 3)
    assert "1 other picture" in notices(tmp_path / "in.heic", tmp_path / "out.jpg")


@pytest.mark.parametrize("mode", ["RGB", "RGBA"])
def test_an_avif_is_a_still_with_its_alpha_and_its_turn(tmp_path, mode):
    stored = Image.fromarray(smooth(96, 64)).convert(mode)
    if mode == "RGBA":
        stored.putalpha(128)
    stored.save(tmp_path / "in.avif", quality=95, exif=exif_with(6), speed=10)
    assert probe(str(tmp_path / "in.avif")).kind == "still"
    with Image.open(transcode(tmp_path / "in.avif", tmp_path / "out.png")) as result:
        assert np.abs(np.asarray(result, int) - np.rot90(np.asarray(stored), -1)).max() < 8


def write_tracks(path, *tracks):
    """Each track is its size, its number of frames, and whether it is enabled."""
    with av.open(path, "w") as container:
        streams = []
        for size, _, enabled in tracks:
            stream = container.add_stream("libx264", 24, {"preset": "ultrafast"})
            stream.codec_context.width, stream.codec_context.height = size
            stream.disposition = Disposition.default if enabled else Disposition(0)
            streams.append(stream)
        for stream, (size, frames, _) in zip(streams, tracks, strict=True):
            for index in range(frames):
                frame = av.VideoFrame.from_ndarray(scene(index, size), format="rgb24")
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    return path


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
@pytest.mark.parametrize(
    ("other", "first"),
    [(((192, 128), 1, True), False), (((192, 128), 2, True), True), (((192, 128), 12, False), True),
     (((48, 32), 12, True), True)],
    ids=["a still after it", "stills before it", "a disabled track", "a proxy"],
)  # fmt: skip
def test_the_track_is_the_one_that_plays(tmp_path, suffix, other, first):
    tracks = [((96, 64), 12, True), other][:: -1 if first else 1]
    source = write_tracks(tmp_path / f"in.{suffix}", *tracks)
    result = read_frames(transcode(source, tmp_path / "out.mp4"))
    assert (len(result), result[0].width) == (12, 96)
    for output in ("out.mp4", "%02d.png"):
        assert f"video track {int(not first)} (h264)" in notices(source, tmp_path / output)


def with_clean_aperture(path, left, top, right, bottom):
    """Give a QuickTime file, whose index comes last, a `clap` box."""
    data = bytearray(path.read_bytes())
    frame = read_frames(path)[0]
    shape = frame.width - left - right, 1, frame.height - top - bottom, 1
    box = struct.pack(">I4s8i", 40, b"clap", *shape, left - right, 2, top - bottom, 2)
    at = data.rindex(b"moov")
    for name in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        at = data.index(name, at)
        data[at - 4 : at] = (int.from_bytes(data[at - 4 : at]) + len(box)).to_bytes(4)
    at = data.index(b"avcC", at) - 4
    path.write_bytes(data[:at] + box + data[at:])
    return path


@pytest.mark.parametrize("remux", [False, True], ids=["mov", "mkv"])
@pytest.mark.parametrize(
    ("crop", "degrees"), [((16, 10, 16, 10), 0), ((8, 0, 2, 6), 90), ((3, 5, 5, 3), 0)]
)
def test_the_containers_crop_is_applied(tmp_path, crop, degrees, remux):
    def prepare(container, video):
        video.set_display_rotation(degrees)

    source = with_clean_aperture(write_clip(tmp_path / "in.mov", 3, prepare=prepare), *crop)
    if remux:
        with av.open(source) as old, av.open(source := tmp_path / "in.mkv", "w") as new:
            copy = new.add_stream_from_template(old.streams.video[0])
            for packet in filter(lambda packet: packet.size, old.demux()):
                packet.stream = copy
                new.mux(packet)
    left, top, right, bottom = crop
    luma, blue, _ = planes_of(read_frames(source)[2])
    result = planes_of(read_frames(transcode(source, tmp_path / "out.mkv", codec="ffv1"))[2])
    inside = luma[top : 64 - bottom, left : 96 - right]
    np.testing.assert_array_equal(result[0], np.rot90(inside, degrees // 90))
    inside = blue[top // 2 :, left // 2 :][: len(inside) // 2, : inside.shape[1] // 2]
    np.testing.assert_array_equal(result[1], np.rot90(inside, degrees // 90))


def test_depth_cached_for_the_uncropped_picture_is_not_used(tmp_path):
    source = with_clean_aperture(write_clip(tmp_path / "in.mov", 2), 8, 8, 8, 8)
    plan, whole = (make_plan(load_job(overrides=[f"input={source}"])) for _ in range(2))
    whole.clip.crop = type(plan.clip.crop)()
    assert plan.depth_key != whole.depth_key


def write_exr(path, *parts, **header):
    """Each part maps channels to a value or an array; several parts also have a `name`."""

    def part(channels):
        name = {"name": channels.pop("name")} if "name" in channels else {}
        pixels = {key: np.full((32, 48), value, np.float32) for key, value in channels.items()}
        return OpenEXR.Part(header | name, pixels)

    OpenEXR.File([part(dict(one)) for one in parts]).write(str(path))
    return path


def layer(name, *values):
    return {f"{name}{letter}": value for letter, value in zip("RGBA", values, strict=False)}


BEAUTY = (0.1, 0.5, 4.0)


@pytest.mark.parametrize(
    ("parts", "left"),
    [
        ([layer("ViewLayer.Combined.", *BEAUTY)], ""),
        ([layer("V.AO.", 1, 1, 1) | layer("V.Combined.", *BEAUTY, 1)], "V.AO"),
        ([layer("", *BEAUTY) | layer("Albedo.", 1, 1, 1)], "Albedo"),
        ([layer("", *BEAUTY) | {"Z": 3}], "FILE.exr:Z"),
        ([{"name": "depth", "Z": 3}, {"name": "rgba", **layer("", *BEAUTY)}], "FILE.exr:depth.Z"),
    ],
    ids=["one layer", "passes", "unnamed", "with Z", "parts"],
)
def test_an_exr_gives_its_colour_layer_and_names_the_rest(tmp_path, parts, left):
    source = write_exr(tmp_path / "旅行.exr", *parts)
    np.testing.assert_allclose(shown(source)[9, 9] ** 2.2, BEAUTY, rtol=1e-4)
    for output in ("out.exr", "out.mkv"):
        said = notices(source, tmp_path / output)
        assert left in said and ("not carried over" in said) == bool(left)


def test_an_exr_is_shown_over_its_display_window(tmp_path):
    def window(*corners):
        return np.array(corners[:2], np.int32), np.array(corners[2:], np.int32)

    across = np.arange(48, dtype=np.float32)
    source = write_exr(
        tmp_path / "in.exr", layer("c.", across, 1, 1),
        dataWindow=window(-4, 10, 43, 41), displayWindow=window(0, 0, 59, 29),
    )  # fmt: skip
    expected = np.zeros((30, 60))
    expected[10:, :44] = across[4:]
    np.testing.assert_allclose(shown(source)[..., 0] ** 2.2, expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["Z", "V.Depth.Z", "depth"])
def test_a_channel_is_a_distance_on_one_scale_for_the_whole_sequence(tmp_path, name):
    for number, subject in enumerate((200, 400)):
        distance = np.repeat([subject, 800, 1e10, 0], 12)
        write_exr(tmp_path / f"{number}.exr", {"V.Depth.Z": distance, "V.Normal.Z": 1})
    maps = list(read_maps(probe_depth(f"{tmp_path}/%d.exr:{name}")))
    np.testing.assert_allclose(maps[0][0, ::12], [1, 0.25, 0, 0], atol=1e-6)
    np.testing.assert_allclose(maps[1][0, ::12], [0.5, 0.25, 0, 0], atol=1e-6)


def test_each_channel_has_its_own_key_and_a_wrong_one_is_refused(tmp_path):
    source = write_exr(tmp_path / "in.exr", layer("", *BEAUTY) | {"Z": 3, "mist": 2})

    def plan(channel, *more):
        words = [f"input={source}", f"depth.source={source}{channel}", *more]
        return make_plan(load_job(overrides=words))

    assert len({plan(channel).depth_key for channel in ("", ":Z", ":mist")}) == 3
    with pytest.raises(InputError, match=r"no channel called mists; did you mean mist\?"):
        plan(":mists")
    with pytest.raises(InputError, match=r"remove depth\.near"):
        plan(":Z", "depth.near=black")
    with pytest.raises(InputError, match=r"no colour layer.*depth\.source=.*z\.exr:Z"):
        probe(str(write_exr(tmp_path / "z.exr", {"Z": 3})))


def test_a_damaged_layered_exr_prints_nothing_where_a_pipe_may_be(tmp_path, capfd):
    source = write_exr(tmp_path / "in.exr", layer("c.", *np.random.default_rng(0).random((3, 48))))
    source.write_bytes(source.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged EXR"):
        probe(str(source))
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("in.jpg", {"xmp": b'<x hdrgm:Version="1.0"/>', "format": "mpo"}, "the HDR gain map"),
        ("in.jpg", {"format": "mpo"}, "1 other picture"),
        ("in.jpg", {"xmp": b'<x GCamera:MotionPhoto="1"/>', "save_all": False}, "the motion photo"),
        ("in.tif", {}, "1 other page"),
    ],
)
def test_a_photos_other_pictures_are_named(tmp_path, name, options, said):
    first, second = Image.fromarray(scene(0)), Image.new("RGB", (192, 128))
    first.save(tmp_path / name, **{"save_all": True, "append_images": [second]} | options)
    assert shown(tmp_path / name).shape == (64, 96, 3)
    (notice,) = output_for(tmp_path / name, tmp_path / "out.png").notices
    assert notice.partition(": ")[2].startswith(said) and "," not in notice


def test_what_would_come_out_as_the_wrong_picture_is_refused(tmp_path):
    first, second = Image.fromarray(scene(0)), Image.fromarray(scene(5))
    first.save(tmp_path / "in.nef", "tiff", tiffinfo={254: 1})
    first.save(tmp_path / "in.webp", save_all=True, append_images=[second])
    pillow_heif.from_pillow(first).save(whole := io.BytesIO())
    (tmp_path / "in.heic").write_bytes(whole.getvalue()[:-300])
    for name, cause in (("in.nef", "raw file"), ("in.webp", "animated"), ("in.heic", "decoded")):
        with pytest.raises(InputError, match=cause):
            probe(str(tmp_path / name))


@pytest.mark.parametrize("suffix", ["mkv", "webm", "mp4"])
@pytest.mark.parametrize("aspect", [1, 2], ids=["full", "half"])
def test_the_stereo_notice_is_true(tmp_path, suffix, aspect):
    def prepare(container, video):
        video.metadata["stereo_mode"] = "left_right"
        video.metadata["title"] = matroska.PADDING

    source = tmp_path / "in.mkv"
    write_clip(source, 2, prepare=prepare, container_options={"write_crc32": "0"})
    source.write_bytes(matroska.with_shape(source.read_bytes(), Fraction(48 * aspect, 64)))
    result = probe(str(transcode(source, tmp_path / f"out.{suffix}")))
    kept = "STEREO3D" in result.side_data
    assert kept == (suffix != "mp4")
    assert ("output: stereo 3D" in notices(source, result.path)) != kept
    assert result.aspect == probe(str(source)).aspect == aspect
