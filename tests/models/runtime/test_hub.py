"""Downloads, by the real client from a mock hub."""

import json
import time

import pytest
from huggingface_hub import constants

from focuspull.models.runtime import hub
from focuspull.models.runtime.hub import HubError, NotServed, fetch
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
