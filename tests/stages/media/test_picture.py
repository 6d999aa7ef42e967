"""Apart from the blur, nothing about the picture may differ."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

from focuspull.stages.decode import decode, thumbnails
from focuspull.stages.media.read import tags
from focuspull.stages.media.read.clip import probe
from focuspull.stages.media.read.maps import read_maps
from tests.support.clips import read_frames, read_rgb, scene, write_clip
from tests.support.passthrough import frames_of, planes_of, transcode


def noise(pix_fmt):
    """Every code value, so most pixels are out of gamut and many out of range."""

    def draw(index, size):
        frame = av.VideoFrame(*size, pix_fmt)
        random = np.random.default_rng(index)
        for plane in planes_of(frame):
            plane[:] = random.integers(0, 2 ** frame.format.components[0].bits, plane.shape)
        return frame

    return draw


def flat(pix_fmt, *codes):
    def draw(index, size):
        frame = av.VideoFrame(*size, pix_fmt)
        for plane, code in zip(planes_of(frame), codes, strict=True):
            plane[:] = code
        return frame

    return draw


def with_fields(frame, order):
    graph, size = av.filter.Graph(), f"{frame.width}x{frame.height}"
    first = graph.add("buffer", video_size=size, pix_fmt=frame.format.name, time_base="1/24")
    graph.link_nodes(first, graph.add("setfield", order), graph.add("buffersink")).configure()
    graph.push(frame)
    return graph.pull()


def coded(path, draw, pix_fmt, size=(48, 32), codec="ffv1", options=None, **tagged):
    def prepare(container, video):
        for name, value in tagged.items():
            setattr(video.codec_context, name, value)

    return write_clip(
        path, 2, size, codec=codec, pix_fmt=pix_fmt, draw=draw, prepare=prepare, options=options
    )


def colour_tags(path):
    frame = read_frames(path)[0]
    return frame.colorspace, frame.color_range, frame.color_primaries, frame.color_trc


def assert_same_codes(source, result):
    for before, after in zip(read_frames(source), read_frames(result), strict=True):
        assert after.format.name == before.format.name
        for was, now in zip(planes_of(before), planes_of(after), strict=True):
            np.testing.assert_array_equal(now, was)


@pytest.mark.parametrize("size", [(48, 32), (37, 21)])
@pytest.mark.parametrize(
    "pix_fmt",
    [
        *("yuv420p", "yuv422p", "yuv444p", "yuv440p", "yuva420p", "gray", "gray16le"),
        *("yuv420p10le", "yuv422p10le", "yuv444p12le", "yuva444p10le", "gbrp10le", "gbrap16le"),
    ],
)
def test_unchanged_pixels_keep_their_exact_codes(tmp_path, pix_fmt, size):
    source = coded(tmp_path / "in.mkv", noise(pix_fmt), pix_fmt, size)
    assert_same_codes(source, transcode(source, tmp_path / "out.mkv", codec="ffv1"))


@pytest.mark.parametrize(
    "tagged",
    [
        {"colorspace": 9, "color_primaries": 9, "color_trc": 16},
        {"colorspace": 9, "color_primaries": 9, "color_trc": 18},
        {"color_range": 2},
        {"field_order": 2},
    ],
    ids=["pq", "hlg", "full range", "interlaced"],
)
def test_codes_survive_in_every_kind_of_signal(tmp_path, tagged):
    source = coded(tmp_path / "in.mkv", noise("yuv420p10le"), "yuv420p10le", **tagged)
    assert_same_codes(source, transcode(source, tmp_path / "out.mkv", codec="ffv1"))


def test_changed_areas_carry_no_ghost_of_the_source(tmp_path):
    source = coded(tmp_path / "in.mkv", noise("yuv420p"), "yuv420p")

    def grey_right(image):
        image[:, 16:] = 0.4
        return image

    result = transcode(source, tmp_path / "out.mkv", grey_right, codec="ffv1")
    before, (luma, blue, red) = planes_of(read_frames(source)[0]), planes_of(read_frames(result)[0])
    assert (luma[:, 16:] == round(16 + 219 * 0.4)).all()
    assert (blue[:, 8:] == 128).all() and (red[:, 8:] == 128).all()
    np.testing.assert_array_equal(luma[:, :16], before[0][:, :16])
    np.testing.assert_array_equal(blue[:, :8], before[1][:, :8])


@pytest.mark.parametrize(
    ("size", "tagged", "codes", "written"),
    [  # Pure red, from the standards' tables of colour bars.
        ((48, 32), {"colorspace": 1}, (63, 102, 240), (1, 1, 1, 1)),
        ((48, 32), {"colorspace": 6, "color_range": 2}, (76, 85, 255), (6, 2, 1, 1)),
        ((48, 32), {"colorspace": 9, "color_trc": 14}, (74, 97, 240), (9, 1, 9, 14)),
        ((48, 32), {"colorspace": 1, "color_primaries": 12}, (63, 102, 240), (1, 1, 12, 1)),
        ((720, 480), {}, (81, 90, 240), (6, 1, 6, 1)),
        ((720, 576), {}, (81, 90, 240), (5, 1, 5, 1)),
        ((1280, 720), {}, (63, 102, 240), (1, 1, 1, 1)),
    ],
)
def test_colour_tags_are_honoured_and_written_back(tmp_path, size, tagged, codes, written):
    source = coded(tmp_path / "in.mkv", flat("yuv420p", *codes), "yuv420p", size, **tagged)
    np.testing.assert_allclose(frames_of(source)[0].picture.rgb()[5, 5], (1, 0, 0), atol=0.01)
    result = transcode(source, tmp_path / "out.mp4", lambda image: image * 0.998, codec="h264")
    assert colour_tags(result) == written
    got = [plane[5, 5] for plane in planes_of(read_frames(result)[0])]
    np.testing.assert_allclose(got, codes, atol=1)


@pytest.mark.parametrize(
    ("transfer", "signal", "light"),
    [(16, 0.5807, 1), (16, 0.7518, 1000 / 203), (18, 0.75, 1), (18, 1, 3.774), (18, 0.38, 0.1817)],
)
def test_hdr_is_handed_on_as_light_and_stays_hdr(tmp_path, transfer, signal, light):
    code = round(64 + 876 * signal)
    hdr = {"colorspace": 9, "color_primaries": 9, "color_trc": transfer}
    source = coded(tmp_path / "in.mkv", flat("yuv420p10le", code, 512, 512), "yuv420p10le", **hdr)
    frame = frames_of(source)[0]
    assert frame.picture.hdr
    np.testing.assert_allclose(frame.picture.rgb() ** 2.2, light, rtol=0.01)
    assert 100 < frame.thumb.min() <= frame.thumb.max() < 255

    half = transcode(source, tmp_path / "out.mp4", lambda image: image * 0.5 ** (1 / 2.2))
    assert colour_tags(half) == (9, 1, 9, transfer)
    assert (probe(str(half)).codec, read_frames(half)[0].format.name) == ("hevc", "yuv420p10le")
    np.testing.assert_allclose(frames_of(half)[0].picture.rgb() ** 2.2, light / 2, rtol=0.02)


@pytest.mark.parametrize("codec", ["hevc", "h264"])
def test_hdr10_levels_carry_over(tmp_path, codec):
    levels = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    options = {"x265-params": f"log-level=none:max-cll=900,300:{levels}", "preset": "ultrafast"}
    hdr = {"colorspace": 9, "color_primaries": 9, "color_trc": 16}
    draw = flat("yuv420p10le", 500, 512, 512)
    source = coded(tmp_path / "in.mp4", draw, "yuv420p10le", (64, 64), "libx265", options, **hdr)
    result = probe(str(transcode(source, tmp_path / "out.mp4", codec=codec)))
    assert tags.hdr10_levels(result.side_data) == {
        "display": (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.005, 1000),
        "light": (900, 300),
    }


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_phone_clips_are_turned_once(tmp_path, degrees, mirror):
    def prepare(container, video):
        video.set_display_rotation(degrees, hflip=mirror)

    source = write_clip(tmp_path / "in.mp4", 2, prepare=prepare)
    upright = np.rot90(planes_of(read_frames(source)[0])[0], degrees // 90)
    upright = upright[:, ::-1] if mirror else upright
    assert frames_of(source)[0].thumb.shape[:2] == upright.shape
    result = read_frames(transcode(source, tmp_path / "out.mp4", codec="ffv1"))[0]
    assert "DISPLAYMATRIX" not in result.side_data
    np.testing.assert_array_equal(planes_of(result)[0], upright)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_stills_follow_their_exif_orientation(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif[0x0112] = orientation
    source = tmp_path / f"in.{suffix}"
    Image.fromarray(scene(0)).save(source, exif=exif, quality=98, subsampling=0, lossless=True)
    with Image.open(source) as stored:
        expected = np.asarray(ImageOps.exif_transpose(stored), int)
    with Image.open(transcode(source, tmp_path / "out.png")) as result:
        assert result.getexif().get(0x0112, 1) == 1
        assert np.abs(np.asarray(result.convert("RGB")) - expected).max() <= 2


@pytest.mark.parametrize("kind", ["jpg", "png"])
@pytest.mark.parametrize("suffix", ["jpg", "png", "webp"])
def test_a_photo_keeps_its_profile_and_date(tmp_path, kind, suffix):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif = Image.Exif()
    exif[0x0132] = "2024:05:06 07:08:09"
    source = tmp_path / f"in.{kind}"
    Image.fromarray(scene(0)).save(source, icc_profile=profile, exif=exif)
    with Image.open(transcode(source, tmp_path / f"out.{suffix}")) as result:
        assert result.info["icc_profile"] == profile
        assert result.getexif()[0x0132] == "2024:05:06 07:08:09"


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(21, 37), (21, 37, 3), (21, 37, 4)])
def test_lossless_images_come_back_exactly(tmp_path, shape, dtype, suffix):
    pixels = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape).astype(dtype)
    cv2.imwrite(str(tmp_path / "in.png"), pixels)
    between = transcode(tmp_path / "in.png", tmp_path / f"between.{suffix}")
    result = transcode(between, tmp_path / "out.png")
    np.testing.assert_array_equal(cv2.imread(str(result), cv2.IMREAD_UNCHANGED), pixels)


@pytest.mark.parametrize("mode", ["P", "1", "LA", "CMYK"])
def test_unusual_image_modes_keep_their_colours(tmp_path, mode):
    image = Image.fromarray(scene(0)).convert(mode)
    source = tmp_path / ("in.jpg" if mode == "CMYK" else "in.png")
    image.save(source, quality=100)
    got = frames_of(source)[0].picture.rgb() * 255
    assert np.abs(got - np.asarray(image.convert("RGB"))).max() < 4


@pytest.mark.parametrize("precision", ["half", "float"])
def test_exr_is_linear_and_keeps_values_beyond_white_and_black(tmp_path, precision):
    light = np.random.default_rng(0).uniform(-0.1, 30, (32, 48, 3)).astype(np.float16).astype("f4")
    encoder = av.CodecContext.create("exr", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 48, 32, "gbrpf32le"
    encoder.options = {"format": precision}
    frame = av.VideoFrame.from_ndarray(light, format="gbrpf32le")
    source = tmp_path / "in.exr"
    source.write_bytes(b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None))))
    got = frames_of(source)[0].picture.rgb()
    np.testing.assert_allclose(got**2.2, np.maximum(light, 0), rtol=1e-4)
    result = read_frames(transcode(source, tmp_path / "out.exr"))[0]
    np.testing.assert_array_equal(result.to_ndarray(), light)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        *(("out.mp4", "h264"), ("out.mkv", "h264"), ("out.mov", "prores")),
        *(("out.mkv", "ffv1"), ("out.webm", "vp9"), ("out.mkv", "prores")),
        *(("out.avi", "h264"), ("out.mxf", "prores")),
    ],
)
def test_pixel_aspect_is_kept_and_thumbs_are_square(tmp_path, name, codec):
    wide = {"sample_aspect_ratio": Fraction(4, 3)}
    source = coded(tmp_path / "in.mp4", scene, "yuv420p", (96, 64), "libx264", **wide)
    frame = frames_of(source)[0]
    assert (frame.picture.size, frame.thumb.shape) == ((96, 64), (64, 128, 3))
    assert probe(str(transcode(source, tmp_path / name, codec=codec))).aspect == Fraction(4, 3)


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(
    ("name", "codec"),
    [
        *(("out.mp4", "h264"), ("out.mov", "mpeg2"), ("out.mov", "prores"), ("out.mkv", "ffv1")),
        *(("out.mxf", "mpeg2"), ("out.mxf", "h264")),
    ],
)
def test_interlaced_fields_stay_apart_and_in_order(tmp_path, name, codec, order):
    def draw(index, size):
        frame = flat("yuv420p", 120, 100, 100)(index, size)
        planes_of(frame)[1][1::2] = 160
        return with_fields(frame, order)

    options = {"x264-params": f"{order}=1", "qp": "1"}
    source = coded(tmp_path / "in.mp4", draw, "yuv420p", (64, 64), "libx264", options)
    assert probe(str(source)).signal.fields == order
    result = transcode(source, tmp_path / name, lambda image: image * 0.99, codec=codec)
    assert probe(str(result)).signal.fields == order
    assert read_frames(result)[0].interlaced_frame
    blue = frames_of(result)[0].picture.rgb()[..., 2]
    assert blue[0::2].max() < 0.3 and blue[1::2].min() > 0.68


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(
    ("codec", "pix_fmt", "suffixes"),
    [
        ("mpeg2video", "yuv422p", "mxf mov mp4 mkv avi mts mpg"),
        ("ffv1", "yuv422p12le", "mxf mov mp4 mts"),
        ("dnxhd", "yuv422p", "mov"),
        ("prores_ks", "yuv422p10le", "mxf mov"),
    ],
)
def test_auto_chooses_a_codec_that_can_interlace(tmp_path, codec, pix_fmt, suffixes, order, caplog):
    name = {"mpeg2video": "in.mxf", "ffv1": "in.mkv"}.get(codec, "in.mov")
    options = {"flags": "+ildct"} if codec != "ffv1" else {}
    options |= {"b": "145M"} if codec == "dnxhd" else {}
    size = (1920, 1080) if codec == "dnxhd" else (64, 64)
    picture = flat(pix_fmt, 120, 100, 100) if codec == "dnxhd" else noise(pix_fmt)

    def draw(index, size):
        return with_fields(picture(index, size), order)

    tagged = {"field_order": {"tff": 2, "bff": 3}[order]}
    source = coded(tmp_path / name, draw, pix_fmt, size, codec, options, **tagged)
    assert probe(str(source)).signal.fields == order
    for suffix in suffixes.split():
        result = transcode(source, tmp_path / f"out.{suffix}")
        assert probe(str(result)).signal.fields == order, suffix
        assert read_frames(result)[0].interlaced_frame
        if suffix == "mxf":  # An editor reads the file's descriptor, and not its frames.
            data = result.read_bytes()
            assert b"\x32\x0c\x00\x01\x01" in data  # Frame layout: separate fields.
            assert probe(str(result)).signal.layout.depth == (10 if "le" in pix_fmt else 8)
            with av.open(result) as container:
                assert container.streams.video[0].codec_context.field_order == tagged["field_order"]
    assert "interlaced" not in caplog.text
    if codec == "prores_ks":
        transcode(source, tmp_path / "out.mxf", codec="prores")
        assert "prores in .mxf is not marked as interlaced" in caplog.text


@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
def test_chroma_siting_is_written_back(tmp_path, siting):
    options = {"chroma_sample_location": siting}
    source = coded(tmp_path / "in.mkv", noise("yuv420p"), "yuv420p", (37, 21), options=options)
    assert_same_codes(source, transcode(source, tmp_path / "out.mkv"))
    assert probe(str(transcode(source, tmp_path / "out.mkv"))).signal.siting == siting


def test_dv_names_its_field_order_only_on_the_frames(tmp_path):
    source = write_clip(
        tmp_path / "in.avi", 1, (720, 480), rate="30000/1001", codec="dvvideo", pix_fmt="yuv411p"
    )
    assert probe(str(source)).signal.fields == "bff"


def test_odd_sizes_are_kept(tmp_path, caplog):
    source = coded(tmp_path / "in.mkv", scene, "yuv420p", (97, 65))
    for codec in ("h264", "hevc", "vp9", "prores"):
        result = read_rgb(transcode(source, tmp_path / f"{codec}.mkv", codec=codec))
        assert np.abs(result.astype(int) - read_rgb(source)).mean() < 4
    assert "97x65 does not divide evenly for h264" in caplog.text


@pytest.mark.parametrize("name", ["out.mov", "out.webm", "out.mkv"])
def test_alpha_is_carried(tmp_path, name):
    def draw(index, size):
        frame = flat("yuva420p", 120, 100, 100, 255)(index, size)
        planes_of(frame)[3][:, :16] = 64
        return frame

    source = coded(tmp_path / "in.mkv", draw, "yuva420p")
    picture = frames_of(transcode(source, tmp_path / name, lambda image: image / 2))[1].picture
    alpha = picture.alpha / picture.signal.layout.peak
    np.testing.assert_allclose(alpha[8, [4, 40]], (0.25, 1), atol=0.01)


@pytest.mark.parametrize(
    ("codec", "pix_fmt"),
    [
        *(("prores_ks", "yuva444p10le"), ("qtrle", "argb"), ("png", "rgba64be"), ("png", "ya8")),
        *(("ffv1", "yuva420p"), ("ffv1", "yuva444p9le"), ("ffv1", "gbrap14le")),
    ],
)
def test_opaque_stays_opaque_and_clear_stays_clear(tmp_path, codec, pix_fmt):
    def draw(index, size):
        if codec in ("ffv1", "prores_ks"):
            frame = flat(pix_fmt, 200, 200, 200, 0)(index, size)
            planes_of(frame)[3][:, 16:] = 2 ** frame.format.components[0].bits - 1
            return frame
        frame = av.VideoFrame(*size, pix_fmt)
        packed = np.frombuffer(frame.planes[0], np.uint8).reshape(size[1], -1)
        packed[:], packed[:, : 2 * frame.format.bits_per_pixel] = 255, 0
        return frame

    name = "in.mkv" if codec == "ffv1" else "in.mov"
    source = coded(tmp_path / name, draw, pix_fmt, codec=codec)
    for name in ("a.mov", "a.mxf", "a.mkv", "a.webm", "%d.png", "%d.tif", "%d.exr", "%d.heic"):
        chosen = {"a.webm": "vp9", "a.mxf": "prores"}.get(name, "auto")
        picture = frames_of(transcode(source, tmp_path / name, codec=chosen))[0].picture
        assert picture.alpha is not None, name
        assert (picture.alpha[:, 32:] == picture.signal.layout.peak).all(), name
        assert (picture.alpha[:, :8] == 0).all(), name


def test_recordings_of_two_sizes_joined_end_to_end(tmp_path, caplog):
    parts = [write_clip(tmp_path / f"{n}.ts", 6, (96 * n, 64 * n), "mp2") for n in (1, 2)]
    source = tmp_path / "in.ts"
    source.write_bytes(b"".join(part.read_bytes() for part in parts))
    clip = probe(str(transcode(source, tmp_path / "out.mkv")))
    assert (clip.width, clip.height, clip.frames, clip.variable_rate) == (96, 64, 12, False)
    assert "changes size to 192x128 at frame 6" in caplog.text
    expected = cv2.resize(read_frames(parts[1])[2].to_ndarray()[:128], (96, 64))
    assert np.abs(read_frames(clip.path)[8].to_ndarray()[:64].astype(int) - expected).mean() < 2


def test_previews_and_thumbnails_are_small_and_previews_even(tmp_path):
    clip = probe(str(coded(tmp_path / "in.mkv", scene, "yuv420p", (811, 403))))
    full = next(decode(clip))
    for lines, size in ((101, (202, 100)), (2000, (810, 402))):
        small = next(decode(clip, lines=lines))
        assert small.picture.size == size
        expected = cv2.resize(full.picture.rgb(), size, interpolation=cv2.INTER_AREA)
        assert np.abs(small.picture.rgb() - expected).mean() < 0.02
    assert next(thumbnails(clip, 0)).thumb.shape == (360, 724, 3)


@pytest.mark.parametrize("name", ["map.mkv", "map.mp4", "map.mov", "map/%03d.png", "map/%03d.exr"])
def test_disparity_is_written_and_read_at_full_precision(tmp_path, name):
    source = write_clip(tmp_path / "in.mp4", 3, audio=True)
    ramp = np.linspace(0, 1, 96 * 64, dtype=np.float32).reshape(64, 96)
    result = transcode(source, tmp_path / name, lambda _: ramp, content="disparity")
    maps = list(read_maps(probe(str(result)), start=1))
    assert len(maps) == 2
    np.testing.assert_allclose(maps[1], ramp, atol=0.51 / 65535)


def test_maps_span_their_own_range_and_a_still_repeats(tmp_path):
    white = coded(tmp_path / "in.mkv", flat("yuv420p", 235, 128, 128), "yuv420p")
    np.testing.assert_allclose(next(read_maps(probe(str(white)))), 1, atol=1e-6)
    Image.new("RGB", (8, 6), (51, 51, 51)).save(tmp_path / "map.png")
    maps = read_maps(probe(str(tmp_path / "map.png")), start=7)
    np.testing.assert_allclose([next(maps) for _ in range(3)], np.full((3, 6, 8), 0.2), atol=1e-6)
