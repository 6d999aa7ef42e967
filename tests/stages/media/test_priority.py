"""No encoder leaves a thread at real-time priority. Only root can be raised to it."""

import contextlib
import os

import av
import pytest

from focuspull.stages.media.pipes import Sink
from focuspull.stages.media.write.encoder import Encoder
from focuspull.stages.media.write.realtime import at_own_priority
from tests.support.clips import write_clip
from tests.support.passthrough import output_for, transcode

pytestmark = pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs Linux")


def policies():
    found = set()
    for thread in os.listdir("/proc/self/task"):
        with contextlib.suppress(ProcessLookupError):
            found.add(os.sched_getscheduler(int(thread)))
    return found


@pytest.mark.parametrize("codec", ["av1", "hevc", "h264", "vp9"])
def test_a_trial_a_running_encoder_and_a_render_change_no_priority(tmp_path, codec):
    source = write_clip(tmp_path / "in.mp4", 2)
    before, niceness = policies(), os.nice(0)
    output = output_for(source, tmp_path / "out.mp4", codec=codec)
    assert policies() == before
    with av.open(Sink(), "w", format="mp4") as container:
        encoder = Encoder(container, output.spec, output.clip, (96, 64))
        assert encoder.context.is_open and policies() == before
    transcode(source, tmp_path / "out.mp4", codec=codec)
    assert (policies(), os.nice(0)) == (before, niceness)


def test_a_call_that_fails_after_changing_its_thread_leaves_ours_alone():
    def fail():
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # Any user may do this.
        raise ValueError("refused")

    before = os.sched_getscheduler(0)
    with pytest.raises(ValueError, match="refused"):
        at_own_priority(fail)
    assert os.sched_getscheduler(0) == before
