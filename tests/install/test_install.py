"""install.py's choice of torch and of installer. Nothing here leaves this machine."""

import socket
import sys
import threading
import time

import pytest

import install


@pytest.mark.parametrize(
    ("system", "has_gpu", "extras", "build"),
    [
        ("linux", False, ["dev", "nvrtc"], "cpu"),
        ("linux", True, [], "pypi"),
        ("linux", False, ["cuda"], "pypi"),
        ("linux", True, ["cuda12"], "cu126"),
        ("win32", False, [], "pypi"),
        ("win32", True, [], "auto"),
        ("win32", True, ["cuda13"], "cu130"),
        ("darwin", False, [], "pypi"),
    ],
)
def test_torch_suits_the_machine(system, has_gpu, extras, build):
    assert install.torch_build(extras, system, has_gpu) == build


def test_an_installed_torch_stays_unless_another_cuda_is_asked_for(monkeypatch, tmp_path):
    monkeypatch.setattr(install, "ENVIRONMENT", tmp_path)
    assert not install.is_installed("cpu")
    (tmp_path / "lib/python3.12/site-packages/torch-2.12.0+cu130.dist-info").mkdir(parents=True)
    assert [install.is_installed(one) for one in ("cpu", "cu130", "cu126")] == [True, True, False]


@pytest.mark.parametrize(
    ("has_uv", "failing", "steps"),
    [
        (True, "", ["trial", "uv cpu"]),
        (False, "", ["get uv", "trial", "uv cpu"]),
        (True, "trial", ["trial", "uv"]),
        (False, "trial", ["get uv", "trial", "pip"]),
        (False, "get uv", ["get uv", "pip"]),
        (True, "uv", ["trial", "uv cpu", "uv", "pip"]),
    ],
)
def test_each_way_falls_back_on_the_next(monkeypatch, tmp_path, has_uv, failing, steps):
    taken = []

    def succeeds(*command, timeout=None):
        by_pip = "get uv" if command[-1] == "uv" else "pip"
        by_uv = "trial" if timeout else "uv cpu" if command[-1] == "cpu" else "uv"
        taken.append(by_pip if "-m" in command else by_uv)
        assert taken[-1] in ("trial", "get uv") or ".[dev,ray]" in command
        return not (failing and taken[-1].startswith(failing))

    monkeypatch.setattr(install, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(install, "succeeds", succeeds)
    monkeypatch.setattr(install.shutil, "which", lambda name: "uv" if has_uv else None)
    assert install.install(["dev", "ray"], "cpu")
    assert taken == steps


@pytest.mark.parametrize(
    "answer", [b"HTTP/1.1 403 Forbidden\r\n\r\n", b""], ids=["refused", "stalled"]
)
def test_an_index_that_is_out_of_reach_costs_only_a_moment(monkeypatch, tmp_path, answer):
    uv = pytest.importorskip("uv").find_uv_bin()
    asked = []

    def serve(proxy):
        asked.append(proxy.accept()[0])
        asked[0].recv(4096)
        asked[0].sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as proxy:
        threading.Thread(target=serve, args=[proxy], daemon=True).start()
        for name in ("https_proxy", "HTTPS_PROXY", "no_proxy", "NO_PROXY"):
            address = f"http://127.0.0.1:{proxy.getsockname()[1]}"
            monkeypatch.setenv(name, "" if name.lower() == "no_proxy" else address)
        monkeypatch.setenv("UV_CACHE_DIR", str(tmp_path))
        monkeypatch.setattr(install, "INDEX_TIMEOUT", 60 if answer else 3)
        began = time.monotonic()
        assert not install.can_have(uv, sys.executable, "cpu")
        assert time.monotonic() - began < 25
    assert len(asked) == 1
    asked[0].close()
