"""The kernels build for real GPUs, and the real libraries take the calls that are simulated."""

import inspect
import io
import re
from pathlib import Path

import pytest
import torch

cupy = pytest.importorskip("cupy")

from focuspull.models.renderer.cuda import program  # noqa: E402
from tests.support.simulated_gpu import fake_torch  # noqa: E402
from tests.support.simulated_gpu.machine import Machine  # noqa: E402

FOLDER = Path(program.__file__).parent


def nvrtc(code, arch):
    """What `RawModule` does, except for asking a GPU its architecture. Returns cubin and log."""
    options = cupy._core.core.assemble_cupy_compiler_options(program.options())
    options += ("-ftz=true", "--device-as-default-execution-space", f"-arch={arch}")
    compiler, log = cupy.cuda.compiler._NVRTCProgram(code, method="cubin"), io.StringIO()
    cubin, _ = compiler.compile((*options, "--ptxas-options=-v"), log)
    return cubin, log.getvalue()


@pytest.mark.parametrize("arch", ["sm_75", "sm_90"])
def test_every_kernel_compiles_with_nvrtc(arch):
    layout = f"""
        static_assert(sizeof(Grid<float4>) == {program.GRID.itemsize});
        static_assert(sizeof(float3) == 12 && alignof(float4) == 16 && alignof(float2) == 8);
    """
    cubin, log = nvrtc(program.source() + layout, arch)
    python = "".join(path.read_text("utf-8") for path in FOLDER.glob("*.py"))
    launched = set(re.findall(r'launch\(\s*"(\w+)"', python))
    assert cubin.startswith(b"\x7fELF")
    assert launched and set(re.findall(rf"entry function '(\w+)' for '{arch}'", log)) == launched
    assert "warning" not in log
    assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}
    # A block may have 65,536 registers. A kernel that needs more compiles, and fails to launch.
    assert max(map(int, re.findall(r"Used (\d+) registers", log))) * program.TILE**2 <= 65536


def test_every_source_file_is_in_the_program():
    assert sorted(program.FILES) == sorted(path.stem for path in program.SOURCE.glob("*.cu"))


def test_no_constant_has_two_meanings():
    for name, value in program.constants().items():
        homes = [home for home in program.HOMES if hasattr(home, name) and name != "TILE"]
        assert all(getattr(home, name) is value for home in homes), name


def test_no_tuned_number_is_written_in_a_kernel():
    """Only arithmetic's own numbers, and the guards against dividing by zero, are literals."""
    literals = set(re.findall(r"\b\d[\d.e-]*f\b", re.sub("//.*", "", program.source())))
    arithmetic = {"0.f", "0.5f", "1.f", "2.f", "3.f", "3.14159265f"}
    assert "0.5f" in literals and literals <= arithmetic | {"1e-6f", "1e-9f", "1e-20f"}


def test_real_torch_takes_the_faked_calls():
    for name, fake in fake_torch.cuda_calls(Machine(1)).items():
        real = inspect.signature(getattr(torch.cuda, name))
        real.bind(**dict.fromkeys(inspect.signature(fake).parameters))
    inspect.signature(torch.cuda.Event.record).bind("self", "stream")
    for kind in torch.cuda.Event, torch.cuda.Stream:
        inspect.signature(kind.synchronize).bind("self")


def test_real_cupy_adopts_a_torch_stream():
    class Handle:
        cuda_stream = 0x7F00_0000_1230
        __cuda_stream__ = torch.cuda.Stream.__cuda_stream__

    shared = cupy.cuda.Stream.from_external(Handle())
    assert shared.ptr == Handle.cuda_stream
    assert hasattr(shared, "__enter__") and hasattr(cupy.cuda.Device(0), "__enter__")


def test_real_cupy_takes_the_program_and_its_options():
    module = cupy.RawModule(code=program.source(), options=program.options())
    assert (module.backend, module.options) == ("nvrtc", program.options())
