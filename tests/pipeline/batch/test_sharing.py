"""One clip among several workers. test_cluster.py does it once on a real Ray."""

import os
from fractions import Fraction
from pathlib import Path

import av
import pytest

from focuspull.pipeline import load_job
from focuspull.pipeline.batch import handover, shared_clip, worker
from focuspull.pipeline.batch.scheduler import Scheduler
from focuspull.pipeline.batch.worker import SentPlan
from focuspull.pipeline.job.plan import make_plan
from focuspull.pipeline.run import Options, picture_output, render_plan
from focuspull.stages.media.read.clip import probe
from focuspull.stages.media.write import output
from tests.support.clips import write_clip
from tests.support.jobs import shots, write_halves
from tests.support.mock_ray import MockRay
from tests.support.segmenters import SIZE, cards

PIECES = [0, 4, 8, 12, 16, 20]


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch, tmp_path):
    monkeypatch.setattr(output, "LEAST_PIECE", 4)
    monkeypatch.setattr(output, "PIECE_SECONDS", 0)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setenv("FOCUSPULL_CACHE_DIR", str(tmp_path / "caches" / "driver"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    """The settings for 24 frames at a variable rate, with sound, timecode, a title and a pull."""

    def tag(container, video):
        container.metadata["title"], video.metadata["timecode"] = "Take 3", "10:00:00:00"

    folder, stamps = tmp_path_factory.mktemp("take"), [100 * n + n % 3 * 9 for n in range(24)]
    clip = write_clip(
        folder / "take.mov", audio=True, stamps=stamps, time_base=Fraction(1, 2400), prepare=tag
    )
    return [
        *(f"input={clip}", f"depth.source={write_halves(folder / 'depth.png')}", "blur=5px"),
        *("render.engine=classical", "focus=[{at: 0, to: 1}, {at: 0.2s, to: 0.2, over: 0.5s}]"),
    ]


def plan_of(settings, name):
    return make_plan(load_job(overrides=[*settings, f"output={name}"]))


def share(settings, *names, workers=3, **fate):
    """The mock, and each job's error."""
    ray = MockRay(Path("caches").absolute(), **fate)
    sent = [SentPlan.of(plan_of(settings, name), on_gpu=False) for name in names]
    results = Scheduler(ray, sent, [{"num_cpus": 1}] * workers, quiet=True).results()
    return ray, [error for _, _, error in sorted(results)]


def contents(folder):
    """Every file's bytes. Matroska and MXF name themselves at random, so for them, the rest."""

    def read(file):
        if file.suffix not in (".mkv", ".webm", ".mxf"):
            return file.read_bytes()
        with av.open(str(file)) as container:
            packets = [(p.stream.index, p.pts, p.duration, bytes(p)) for p in container.demux()]
        return packets, probe(str(file)).describe() | {"path": None}

    return {file.name: read(file) for file in Path(folder).iterdir()}


def as_plain(settings, name):
    render_plan(plan_of(settings, f"plain/{name}"), Options())
    return contents("shared") == contents("plain")


def drawn(ray):
    return sorted(first for _, first, _ in ray.steps("draw"))


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("out.mp4", []),
        ("out.mov", ["encode.codec=prores"]),
        ("out.mov", ["encode.codec=hevc", "range.start=9f"]),
        ("out.mkv", ["encode.codec=ffv1"]),
        ("out.webm", []),
        ("out.mxf", ["encode.codec=mpeg2", "input=steady.mov"]),
        ("out.ts", []),
        ("%03d.png", ["range.end=14f"]),
    ],
)
def test_a_shared_take_is_the_file_of_a_plain_render(take, name, more):
    write_clip("steady.mov", 12, audio=True)
    ray, errors = share([*take, *more], f"shared/{name}")
    assert errors == [None] and as_plain([*take, *more], name)
    assert len({actor for actor, *_ in ray.steps("analyse")}) == 1
    assert len({actor for actor, *_ in ray.steps("draw")}) > 1


def test_a_take_with_subjects_is_analysed_once(by_colour, tmp_path):
    clip = write_clip(tmp_path / "in.mp4", 12, SIZE, draw=lambda n, _: cards(20 + 2 * n, 130))
    settings = [f"input={clip}", "render.engine=classical", "focus=person"]
    ray, errors = share(settings, "shared/out.mp4")
    assert errors == [None] and drawn(ray) == [0, 4, 8]
    assert len({file.parents[2] for file in Path("caches").rglob("*.z")}) == 1
    os.environ["FOCUSPULL_CACHE_DIR"] = str(tmp_path / "caches" / "plain")
    assert as_plain(settings, "out.mp4")


def test_shots_are_analysed_side_by_side_and_pieces_span_their_cuts(take, tmp_path, monkeypatch):
    monkeypatch.setattr(shared_clip, "MIN_STRETCH_FRAMES", 8)
    clip = write_clip(tmp_path / "edit.mp4", 66, draw=shots(22))
    settings = [*take, f"input={clip}"]
    ray, errors = share(settings, "shared/out.mp4", workers=4)
    assert errors == [None] and as_plain(settings, "out.mp4")
    # The first worker may be past frame 22 by the time that the cuts are known.
    assert {cut for *_, cut, _ in ray.steps("analyse")} - {22} == {None, 44}
    handed = [n for _, first, stop, *_ in ray.steps("analyse") for n in range(first, stop)]
    assert sorted(handed) == list(range(66))


@pytest.mark.parametrize(
    ("step", "first", "again"), [("draw", 8, [8]), ("analyse", 12, []), ("join", None, [])]
)
def test_a_worker_that_dies_loses_only_its_piece(take, step, first, again, monkeypatch):
    deaths = []

    def dies(actor, name, args):
        if name == step and (args or [None])[0] == first and not deaths:
            deaths.append(actor)
        return actor in deaths

    if step == "join":  # It dies before it has done anything.
        real = worker.join
        monkeypatch.setattr(worker, "join", lambda output: deaths and real(output))
    ray, errors = share(take, "shared/out.mp4", dies=dies)
    assert deaths and errors == [None] and drawn(ray) == sorted(PIECES + again)
    assert as_plain(take, "out.mp4")


def test_a_machine_that_never_comes_back_holds_nothing_up(take):
    fate = {"dies": lambda actor, *_: actor.number == 0, "starts": lambda n: n < 2 or None}
    ray, errors = share(take, "shared/out.mp4", workers=2, **fate)
    assert errors == [None] and len(ray.actors) == 3 and as_plain(take, "out.mp4")


def test_jobs_fail_if_no_worker_starts(take):
    _, errors = share(take, "a.mp4", "b.mp4", starts=lambda _: False)
    assert errors == ["no worker starts: The actor died."] * 2


def test_a_failed_take_keeps_its_pieces_and_the_next_run_draws_the_rest(take):
    def dies(actor, step, args):
        if fatal := step == "draw" and args[0] == 8:
            next(Path("shared").glob(".*/*-8-12.piece")).unlink()
        return fatal

    _, errors = share(take, "shared/out.mp4", dies=dies)
    assert errors == ["its worker died 3 times: The actor died."]
    kept = [int(file.name.split("-")[1]) for file in Path("shared").glob(".*/*.piece")]
    assert kept and not list(Path("shared").glob(".*/*.partial"))
    ray, errors = share(take, "shared/out.mp4")
    assert errors == [None] and sorted(drawn(ray) + kept) == PIECES and as_plain(take, "out.mp4")


def test_analysis_stays_a_few_pieces_ahead(take, tmp_path):
    held = []

    def count(*_):
        held.append(len(list(Path("shared").glob(".*/*.partial"))))

    clip = write_clip(tmp_path / "long.mp4", 80)
    _, errors = share([*take, f"input={clip}", "blur=0"], "shared/out.mp4", workers=2, dies=count)
    assert errors == [None] and 4 <= max(held) <= 2 * 2 * 4


def test_a_record_that_was_changed_is_not_opened(take, monkeypatch):
    def spoil(*_):
        for file in Path("shared").glob(".*/*.partial"):
            file.write_bytes(file.read_bytes() + b".")

    _, (error,) = share(take, "shared/out.mp4", dies=spoil)
    assert error.endswith("is damaged; run the same command again")
    assert not list(Path("shared").iterdir())


def test_a_worker_without_the_outputs_folder_says_so(tmp_path):
    with pytest.raises(OSError, match="mount the output's folder at the same path on every node"):
        handover.put(tmp_path / "unmounted", None, None)


def test_a_second_run_on_the_output_is_refused(take):
    plan = plan_of(take, "out.mp4")
    first = shared_clip.SharedClip(plan, picture_output(plan))
    _, (error,) = share(take, "out.mp4")
    first.close(failed=True)
    assert "another run is writing" in error


def test_a_gif_stays_on_one_worker(take):
    ray, errors = share(take, "shared/out.gif")
    assert errors == [None] and [step for _, step in ray.log] == ["whole"]
    assert as_plain(take, "out.gif")


def test_clips_are_shared_only_when_workers_would_be_idle(take):
    ray, errors = share([*take, "range.end=8f"], "a.mp4", "b.mp4", "c.mp4", workers=2)
    assert errors == [None] * 3 and (len(ray.steps("whole")), len(ray.steps("join"))) == (2, 1)


def test_each_notice_is_given_once(take, caplog):
    share([*take, "range.end=8f"], "out.avi")
    assert [text for text in caplog.messages if "timecode" in text] == [
        "not carried over to the output: timecode"
    ]


def test_a_shared_take_is_encoded_in_software(take, caplog):
    settings = [*take, "range.end=8f"]
    _, errors = share([*settings, "encode.hardware=true"], "shared/out.mp4")
    (notice,) = [text for text in caplog.messages if "encode.hardware" in text]
    assert "workers share" in notice and errors == [None] and as_plain(settings, "out.mp4")
