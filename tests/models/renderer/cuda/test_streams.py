"""The order of stream operations on a simulated GPU."""

from collections import defaultdict

import numpy as np
import pytest
import torch

pytest.importorskip("cupy")

from focuspull.models.errors import InputError
from focuspull.models.renderer.cuda import program, streams
from focuspull.models.renderer.cuda.overlap import IN_FLIGHT, overlapped
from tests.support.simulated_gpu import simulate

COUNT = 7


@pytest.fixture
def machine():
    with simulate(gpus=2) as machine:
        yield machine


def numbered(count=COUNT):
    """Frames that a kernel squares. They come in one array that is overwritten, as it may be."""
    image = np.empty((5, 8, 3), np.float32)

    def start(stream):
        picture, planes = stream.upload("image", image), streams.empty(5, 8, 4)
        defocus = streams.empty(5, 8).zero_()
        program.launch("linearise", planes, picture, defocus, 2.0, True, planes)
        return lambda: planes

    for number in range(count):
        image[:] = number
        yield start


def values(pictures):
    return [float(picture[..., :3].mean()) for picture in pictures]


@pytest.mark.parametrize("count", [0, 1, 2, COUNT])
def test_frames_come_back_in_order_in_arrays_of_their_own(machine, count):
    assert values(list(overlapped(0, numbered(count)))) == [number**2 for number in range(count)]


def test_each_frame_is_uploaded_rendered_and_downloaded_on_one_stream(machine):
    list(overlapped(0, numbered()))
    done = defaultdict(list)
    for what, stream in machine.log:
        done[stream].append(what)
    one_frame = ["upload", "torch", "linearise", "download", "record", "wait"]
    assert list(done.values()) == [3 * one_frame, 2 * one_frame, 2 * one_frame]
    assert not set(done) & {stream.number for stream in machine.default}


def test_two_more_frames_are_queued_before_the_host_waits_for_one(machine):
    list(overlapped(0, numbered()))
    order = [what for what, _ in machine.log]
    waits = [at for at, what in enumerate(order) if what == "wait"]
    for frame, at in enumerate(waits):
        assert order[:at].count("linearise") == min(frame + IN_FLIGHT, COUNT)
        assert order[:at].count("download") == min(frame + 2, COUNT)
    assert len(waits) == COUNT


def test_streams_and_pinned_buffers_are_reused_from_run_to_run(machine):
    def resources():
        list(overlapped(0, numbered()))
        buffers = {b.data_ptr() for stream in streams._idle[0] for b in stream._buffers.values()}
        return len(machine.streams), buffers

    assert resources() == resources()


def test_the_caller_keeps_its_own_device_and_stream(machine):
    for _ in overlapped(1, numbered()):
        assert machine.gpu == 0
        assert machine.current == {"torch": machine.default, "cupy": machine.default}
    assert {machine.streams[stream].gpu for _, stream in machine.log} == {1}


def test_two_runs_at_once_share_no_stream(machine):
    pairs = list(zip(overlapped(0, numbered()), overlapped(0, numbered()), strict=True))
    assert values(first for first, _ in pairs) == values(second for _, second in pairs)
    assert len({stream for _, stream in machine.log}) >= 2 * IN_FLIGHT - 1


@pytest.mark.parametrize("how", ["closed", "failed"])
def test_a_run_that_stops_early_leaves_nothing_queued(machine, how):
    def failing():
        yield from numbered(4)
        raise OSError("the clip ends here")

    pictures = overlapped(0, failing())
    next(pictures)
    assert any(stream.queue for stream in machine.streams)
    if how == "closed":
        pictures.close()
    else:
        with pytest.raises(OSError, match="the clip ends here"):
            list(pictures)
    assert not any(stream.queue for stream in machine.streams)
    assert len(streams._idle[0]) == IN_FLIGHT
    assert values(overlapped(0, numbered(3))) == [0, 1, 4]


def test_a_full_gpu_is_named_with_the_cure(machine):
    machine.free_bytes = 100
    with pytest.raises(InputError, match=r"cuda:1 has too little free memory.*render\.device=cpu"):
        list(overlapped(1, numbered()))


def test_the_simulation_shows_a_result_that_is_read_too_soon(machine, monkeypatch):
    monkeypatch.setattr(streams.Stream, "result", lambda self: self._buffers["result"].numpy() + 0)
    assert np.isnan(next(overlapped(0, numbered()))).all()


def test_the_simulation_shows_a_kernel_on_the_wrong_stream(machine):
    stream = streams.take_stream(0)
    with torch.cuda.stream(stream._torch), pytest.raises(AssertionError, match="another stream"):
        next(numbered())(stream)


def test_the_simulation_shows_an_index_out_of_bounds(machine):
    total, too_small = streams.empty(4, 4, 4), streams.empty(4, 3, 4)
    program.launch("lay_down", total, too_small, 1, False, total, total)
    with pytest.raises(AssertionError, match="lay_down went out of bounds"):
        torch.cuda.synchronize(0)
