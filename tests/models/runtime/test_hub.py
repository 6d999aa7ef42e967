"""Downloads, by the real client from a mock hub."""

import json
import time

import pytest
from huggingface_hub import constants

from focuspull.models import depth
from focuspull.models.runtime import hub
from focuspull.models.runtime.hub import HubError, NotServed, fetch
from focuspull.models.subjects import availability, segmentation
from focuspull.pipeline.console import show_notices
from tests.support.mock_hub import MODEL, serving

STALL_SECONDS = 6
"""Enough for Python to start on a busy machine."""


@pytest.fixture
def server(monkeypatch, tmp_path):
    with serving() as server:
        monkeypatch.setenv("HF_ENDPOINT", server.address)
        monkeypatch.setenv("HF_HOME", str(tmp_path))
        monkeypatch.setenv("HF_HUB_DISABLE_IMPLICIT_TOKEN", "1")
        monkeypatch.setenv("HF_HUB_DISABLE_TELEMETRY", "1")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("HF_HUB_OFFLINE", raising=False)
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
        monkeypatch.setattr(hub, "RETRY_SECONDS", (0, 0))
        yield server


def test_a_model_comes_once_and_without_its_pickles(server):
    folder = fetch(MODEL)
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == {
        name: server.files[name] for name in ("config.json", "model.safetensors")
    }
    server.requests.clear()
    (folder / "config.json").unlink()
    assert fetch(MODEL, needs=()) == folder and not server.requests
    assert (fetch(MODEL) / "config.json").exists()


PINNED = "a" * 40


def test_a_pinned_model_stays_when_main_moves_on(server, monkeypatch, caplog):
    server.commits.append(PINNED)
    newer = fetch(MODEL)
    monkeypatch.setitem(hub.REVISIONS, MODEL, PINNED)
    assert (fetch(MODEL).name, newer.name) == (PINNED, server.main)
    server.requests.clear()
    assert fetch(MODEL) == hub.downloaded(MODEL) and not server.requests
    assert not hub.other_revisions(MODEL) and not caplog.records


def test_a_mirror_of_main_alone_serves_the_pinned_model_in_silence(server, monkeypatch, caplog):
    server.main, server.commits = PINNED, []
    monkeypatch.setitem(hub.REVISIONS, MODEL, PINNED)
    assert fetch(MODEL).name == PINNED
    assert not hub.other_revisions(MODEL) and not caplog.records


def test_another_revision_gets_one_notice_and_keys_of_its_own(server, monkeypatch, caplog):
    server.commits = []
    monkeypatch.setitem(hub.REVISIONS, MODEL, PINNED)
    monkeypatch.setattr(depth, "BACKBONE", MODEL)
    monkeypatch.setattr(segmentation, "SEGMENTER", MODEL)
    assert depth.identity("builtin").endswith(f":{MODEL}@{server.main}")
    assert availability.mask_revisions() == [f"{MODEL}@{server.main}"]
    assert fetch(MODEL).name == server.main
    (notice,) = caplog.messages
    assert "runs at revision ccccccc, as aaaaaaa could not be downloaded" in notice


@pytest.mark.parametrize("pinned", [PINNED, "c" * 40])
def test_a_model_that_came_from_main_works_without_a_connection(server, monkeypatch, pinned):
    folder = fetch(MODEL)
    server.shutdown()
    server.server_close()
    monkeypatch.setitem(hub.REVISIONS, MODEL, pinned)
    assert hub.downloaded(MODEL) == fetch(MODEL) == folder


def test_a_busy_hub_is_no_reason_to_take_main(server, monkeypatch):
    monkeypatch.setitem(hub.REVISIONS, MODEL, server.main)
    monkeypatch.setattr(hub, "RETRY_SECONDS", ())
    server.statuses = [503]
    with pytest.raises(HubError, match="503"):
        fetch(MODEL)


def test_every_default_model_is_pinned():
    defaults = depth.DEFAULT_MODEL, depth.BACKBONE, segmentation.SEGMENTER, segmentation.DETECTOR
    assert set(hub.REVISIONS) == set(defaults)


def test_a_snapshot_that_lacks_a_shard_is_not_whole(server):
    del server.files["model.safetensors"]
    index = json.dumps({"weight_map": {"a": "1.safetensors", "b": "2.safetensors"}}).encode()
    server.files |= {"model.safetensors.index.json": index, "1.safetensors": b"1"}
    with pytest.raises(NotServed, match="lacks safetensors weights"):
        fetch(MODEL)
    server.files["2.safetensors"] = b"2"
    assert (fetch(MODEL) / "2.safetensors").read_bytes() == b"2"


@pytest.mark.parametrize("place", ["listing", "weights"])
def test_a_stall_ends_with_one_line_and_no_litter(server, monkeypatch, tmp_path, capfd, place):
    monkeypatch.setattr(hub, "STALL_SECONDS", STALL_SECONDS)
    monkeypatch.setenv("HF_HUB_DOWNLOAD_TIMEOUT", "9999")
    monkeypatch.setenv("HF_HUB_ETAG_TIMEOUT", "9999")
    server.stalls_at = place
    with pytest.raises(HubError) as stall:
        fetch(MODEL, otherwise="do without")
    assert str(stall.value) == (
        f"cannot download {MODEL} from the hub: nothing came for 6 s; "
        "check the connection and try again, or do without"
    )
    assert stall.type is HubError and server.requests
    assert capfd.readouterr().err == "" and not list(tmp_path.rglob("*.incomplete"))


def test_a_slow_download_is_not_cut_off_and_shows_progress(server, monkeypatch, capsys, caplog):
    monkeypatch.setattr(hub, "STALL_SECONDS", STALL_SECONDS)
    monkeypatch.setenv("HF_HUB_DOWNLOAD_TIMEOUT", "1")
    server.piece_seconds = 1.2
    began = time.monotonic()
    assert (fetch(MODEL) / "model.safetensors").read_bytes() == server.files["model.safetensors"]
    assert time.monotonic() - began > STALL_SECONDS
    assert caplog.messages == [f"downloading {MODEL} (2 MB), once"]
    assert "/2.10M" in capsys.readouterr().err


def test_quiet_hides_a_downloads_progress(server, monkeypatch, capsys):
    monkeypatch.setattr(hub, "UNANNOUNCED_SECONDS", 0)
    server.piece_seconds = 0.05
    with show_notices(quiet=True):
        assert (fetch(MODEL) / "model.safetensors").exists()
    assert capsys.readouterr().err == ""


def test_a_busy_hub_is_asked_again_and_its_status_is_named(server, caplog):
    server.statuses = [503, 522, 429]
    with pytest.raises(HubError, match="429 Too Many Requests on the last of 3 tries") as busy:
        fetch(MODEL)
    assert busy.type is HubError
    caplog.clear()
    server.statuses = [503]
    assert (fetch(MODEL) / "model.safetensors").exists()
    assert caplog.messages == [
        f"the hub answered 503 Service Unavailable for {MODEL}; trying again"
    ]


def test_a_refusal_and_no_connection_are_final(server, monkeypatch, caplog):
    with pytest.raises(NotServed, match="answered 404 Not Found; check the name"):
        fetch("maker/other")
    server.shutdown()
    server.server_close()
    with pytest.raises(NotServed, match="there is no connection"):
        fetch(MODEL)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    with pytest.raises(NotServed, match="HF_HUB_OFFLINE is set"):
        fetch(MODEL)
    assert not caplog.records
