"""Damage, interruption, full disks, limits, and paths that lead elsewhere."""

import errno
import re
import socket
import struct
import subprocess
import sys
import zlib
from itertools import islice
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from focuspull.models.errors import InputError
from focuspull.stages.decode import decode
from focuspull.stages.encode import encode, encode_part, join
from focuspull.stages.media.read.clip import probe
from tests.stages.media.test_time import B_FRAMES, lag, number_in, numbered, shown
from tests.support.clips import scene, write_clip
from tests.support.passthrough import frames_of, output_for, rendered, transcode

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """At 12 fps a piece is 24 frames, so this is three of them."""
    path = tmp_path_factory.mktemp("source") / "in.mp4"
    return write_clip(path, 60, audio=True, rate=12, draw=numbered)


def interrupt(output, after):
    frames = encode(rendered(output.clip, output.resume_at, output.stop), output)
    assert len(list(islice(frames, after))) == after
    frames.close()


def video_packets(path):
    with av.open(str(path)) as container:
        return [(p.pts, p.pos, p.size) for p in container.demux(video=0) if p.size]


def test_frames_that_do_not_decode_are_held_in_sync_and_named(tmp_path, caplog):
    source = write_clip(
        tmp_path / "in.mov", 20, audio=True, codec="mjpeg", pix_fmt="yuvj420p", draw=numbered
    )
    data = bytearray(source.read_bytes())
    for index in (5, 6, 19):
        _, place, size = video_packets(source)[index]
        data[place : place + size] = bytes(size)
    source.write_bytes(data)
    result = transcode(source, tmp_path / "out.mp4")
    assert [number for number, _ in shown(result)] == [*range(5), 4, 4, *range(7, 19), 18]
    assert "frames 5-6, 19 could not be decoded" in caplog.text
    assert abs(lag(source, result)) < 1e-4
    assert [frame.index for frame in decode(probe(str(source)), 19)] == [19]


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts", "in.avi"])
def test_damage_in_the_middle_leaves_the_rest_in_sync(tmp_path, caplog, name):
    source = write_clip(tmp_path / name, 60, audio="mp2", options=B_FRAMES, draw=numbered)
    data = bytearray(source.read_bytes())
    place = video_packets(source)[21][1] + 8
    data[place : place + 900] = np.random.default_rng(0).bytes(900)
    source.write_bytes(data)
    frames = frames_of(transcode(source, tmp_path / "out.mkv"))
    assert number_in(frames[-1].thumb) == 59
    assert frames[-1].time == pytest.approx(59 / 24, abs=0.1 if name == "in.avi" else 1e-3)
    assert re.search(r"(damaged|missing).* frames? \d", caplog.text)


def test_damaged_sound_is_left_out_and_the_rest_stays_in_sync(tmp_path):
    source = write_clip(tmp_path / "in.ts", 30, audio=True)
    data = bytearray(source.read_bytes())
    place = [found.start() for found in re.finditer(b"\xff\xf1\x4c\x80", data)][45]
    data[place + 2] = 0x3C  # A sample rate that does not exist.
    source.write_bytes(data)
    result = transcode(source, tmp_path / "out.mp4")
    assert len(shown(result)) == 30
    with av.open(str(source)) as was, av.open(str(result)) as now:
        last = [[p for p in file.demux(audio=0) if p.size][-1] for file in (was, now)]
        assert bytes(last[0]).endswith(bytes(last[1]))
        assert last[0].pts * last[0].time_base == pytest.approx(last[1].pts / 48000, abs=0.025)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.avi"])
def test_a_truncated_file_renders_what_is_there(tmp_path, caplog, name):
    fast = {"movflags": "faststart"} if name == "in.mp4" else None
    options = {"crf": "10", "bf": "0"}
    source = write_clip(
        tmp_path / name, 40, audio="ac3", options=options, draw=numbered, container_options=fast
    )
    _, place, size = video_packets(source)[25]
    source.write_bytes(source.read_bytes()[: place + size // 2])
    result = transcode(source, tmp_path / "out.mp4")
    assert [number for number, _ in shown(result)] == list(range(25))
    assert re.search(r"cut short.* from frame 25 on", caplog.text)
    assert (
        abs(
            lag(source, result, probe(str(source)).describe()["start"] - float(shown(result)[0][1]))
        )
        < 1e-3
    )


def test_a_sequence_with_a_hole_and_a_broken_image(tmp_path, caplog):
    for index in (0, 1, 2, 4):
        Image.fromarray(numbered(index, (96, 64))).save(tmp_path / f"{index + 7}.png")
    (tmp_path / "8.png").write_bytes(b"broken")
    frames = frames_of(tmp_path / "%d.png")
    assert [(number_in(f.thumb), round(f.time * 24)) for f in frames] == [
        (0, 0),
        (0, 1),
        (2, 2),
        (4, 4),
    ]
    assert "lacks 1 of its numbers, after 9" in caplog.text
    assert "frames 1 could not be decoded" in caplog.text


def test_unreadable_files_get_one_line(source, tmp_path):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "notes.txt").write_text("not a picture\n" * 500)
    (tmp_path / "fake.png").write_text("not a picture\n")
    (tmp_path / "cut.mp4").write_bytes(source.read_bytes()[:3000])
    for name, message in {
        "absent.mp4": "does not exist",
        "empty.mp4": "is empty",
        "notes.txt": "is not a video or an image",
        "fake.png": "has no frame that can be decoded",
        "cut.mp4": "has no readable index",
        "%04d.png": "matches no files",
        "": "is a folder",
        "x" * 300: "cannot be read",
    }.items():
        with pytest.raises(InputError, match=message) as caught:
            probe(str(tmp_path / name))
        assert "\n" not in str(caught.value)


@pytest.mark.parametrize("size", [(20000, 8), (16000, 16000), (60000, 60000)])
def test_a_huge_frame_is_refused_from_its_header(tmp_path, size):
    path = tmp_path / "huge.png"
    Image.fromarray(scene(0)).save(path)
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", *size)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    with pytest.raises(InputError, match="16384 pixels a side and 150 megapixels"):
        probe(str(path))


def test_no_path_or_playlist_reaches_the_network_or_another_file(source, tmp_path):
    (tmp_path / "other.mp4").write_bytes(source.read_bytes())
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        playlists = {
            "list.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nhttp://{address}/a.ts\n#EXT-X-ENDLIST\n",
            "remote.mp4": f"ffconcat version 1.0\nfile http://{address}/a.mp4\n",
            "local.mp4": "ffconcat version 1.0\nfile other.mp4\n",
        }
        for name, text in playlists.items():
            (tmp_path / name).write_text(text)
            with pytest.raises(InputError, match="is a playlist"):
                probe(str(tmp_path / name))
        for path in (f"http://{address}/a.mp4", f"tcp://{address}/%04d.png"):
            with pytest.raises(InputError, match="is an address"):
                probe(path)
            with pytest.raises(InputError, match="is an address"):
                output_for(source, path)
        for path in (f"cache:http://{address}/a.mp4", f"concat:{source}", f"file:{source}"):
            with pytest.raises(InputError, match="does not exist"):
                probe(path)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("name", ["out.mp4", "out.gif", "%02d.png"])
def test_an_interrupted_run_leaves_the_old_file_alone(source, tmp_path, name):
    old = tmp_path / name.replace("%02d", "00")
    old.write_bytes(b"precious")
    interrupt(output_for(source, tmp_path / name), 30)
    assert list(tmp_path.iterdir()) == [old] and old.read_bytes() == b"precious"


@pytest.mark.parametrize(
    ("name", "codec"),
    [("out.mp4", "h264"), ("out.mov", "hevc"), ("out.mp4", "vp9"), ("out.mp4", "av1")],
)
def test_a_resumed_render_is_the_uninterrupted_one(source, tmp_path, name, codec):
    interrupt(output_for(source, tmp_path / name, key="job", codec=codec), 30)
    assert not (tmp_path / name).exists()
    assert output_for(source, tmp_path / name, key="job", codec=codec).resume_at == 24
    result = transcode(source, tmp_path / name, key="job", codec=codec)
    assert list(tmp_path.iterdir()) == [result]
    assert shown(result) == shown(source)
    if codec == "h264":
        assert result.read_bytes() == transcode(source, tmp_path / "whole.mp4").read_bytes()


def test_pieces_of_another_job_are_discarded(source, tmp_path):
    path = tmp_path / "out.mp4"
    interrupt(output_for(source, path, key="job"), 50)
    for other in (
        {"key": "other"},
        {"key": ""},
        {"key": "job", "quality": 30},
        {"key": "job", "stop": 59},
    ):
        assert output_for(source, path, **other).resume_at == 0
    interrupt(output_for(source, path, key="other"), 25)
    assert len(list(tmp_path.glob(".*/*.piece"))) == 1
    assert output_for(source, path, key="job").resume_at == 0


def test_a_sequence_resumes_at_the_frame(source, tmp_path):
    interrupt(output_for(source, tmp_path / "%02d.png", key="job", stop=9), 5)
    assert output_for(source, tmp_path / "%02d.png", key="job", stop=9).resume_at == 5
    result = transcode(source, tmp_path / "%02d.png", key="job", stop=9)
    assert [number_in(frame.thumb) for frame in frames_of(result)] == list(range(9))


def test_a_damaged_piece_is_rendered_again(source, tmp_path):
    path = tmp_path / "out.mp4"
    interrupt(output_for(source, path, key="job"), 30)
    (piece,) = tmp_path.glob(".*/*.piece")
    piece.write_bytes(piece.read_bytes()[:-5] + bytes(5))
    with pytest.raises(OSError, match="is damaged; run the same command again"):
        transcode(source, path, key="job")
    assert not path.exists()
    assert shown(transcode(source, path, key="job")) == shown(source)


def test_a_second_run_on_the_same_output_is_refused(source, tmp_path):
    output = output_for(source, tmp_path / "out.mp4", key="job")
    for first in (
        encode_part(rendered(output.clip), output, 0, 60),
        encode(rendered(output.clip), output),
    ):
        next(first)
        with pytest.raises(InputError, match="another run is writing"):
            transcode(source, tmp_path / "out.mp4", key="other")
        assert len(list(first)) == 59
    assert shown(tmp_path / "out.mp4") == shown(source)


def test_parts_in_any_order_and_retried_join_seamlessly(source, tmp_path):
    def part(first, stop):
        output = output_for(source, tmp_path / "out.mp4", key="job")
        return encode_part(rendered(output.clip, first, stop), output, first, stop)

    failed, last = part(1, 58), part(58, 60)
    assert len([*islice(failed, 30), *last]) == 32
    failed.close()
    list(part(1, 58))
    with pytest.raises(RuntimeError, match="frame 0 was never stored"):
        join(output_for(source, tmp_path / "out.mp4", key="job"))
    list(part(0, 1))
    join(output_for(source, tmp_path / "out.mp4", key="job"))
    assert list(tmp_path.iterdir()) == [tmp_path / "out.mp4"]
    assert shown(tmp_path / "out.mp4") == shown(source)
    assert abs(lag(source, tmp_path / "out.mp4")) < 1e-4


def test_too_few_frames_are_never_passed_off_as_the_whole(source, tmp_path):
    output = output_for(source, tmp_path / "out.mp4")
    with pytest.raises(RuntimeError, match="frame 59"):
        list(encode(rendered(output.clip, 0, 59), output))
    assert not list(tmp_path.iterdir())


def test_a_killed_process_leaves_pieces_and_no_lock(source, tmp_path):
    script = (
        "import sys; from tests.support.passthrough import *\n"
        "output = output_for(*sys.argv[1:], key='job')\n"
        "for frame in encode(rendered(output.clip), output):\n"
        "    if frame.index == 30: print(flush=True); input()"
    )
    path = tmp_path / "out.mp4"
    command = [sys.executable, "-c", script, source, path]
    with subprocess.Popen(
        command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        assert child.stdout.readline()
        child.kill()
    assert not path.exists()
    assert output_for(source, path, key="job").resume_at == 24
    assert shown(transcode(source, path, key="job")) == shown(source)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("room", "resume_at"), [(100, 0), (20_000, 60)], ids=["piece", "join"])
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_a_full_disk_harms_nothing_and_the_render_goes_on_later(
    source, tmp_path, name, room, resume_at
):
    resource = pytest.importorskip("resource")
    path = transcode(source, tmp_path / name, stop=2)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match="no space left to write") as caught:
            transcode(source, path, key="job")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert path.read_bytes() == before and not list(tmp_path.glob(".*/*.partial"))
    assert output_for(source, path, key="job").resume_at == resume_at
    assert len(shown(transcode(source, path, key="job"))) == 60
