import importlib.util
import json
import subprocess
import sys

import pytest
from cupy_stand_in import StandIn

from fourroll_app import Case
from fourroll_app.cli.main import call
from fourroll_app.errors import DeviceError
from fourroll_app.solver import backends
from fourroll_app.solver.start import start_flow
from fourroll_kernels.cuda import support
from support.tools import COMMAND, fourroll

LARGE = Case(grid=(512, 256), initial="rest")

simulator_only = pytest.mark.skipif(not support.simulated(), reason="needs the simulator")


@pytest.fixture
def without_extra(monkeypatch):
    monkeypatch.setattr(support, "simulated", lambda: False)
    monkeypatch.setitem(sys.modules, "numba_cuda", None)


def chosen(case):
    flow = start_flow(case)
    flow.close()
    return flow.backend.name, flow.backend_reason, [n.kind for n in flow.health.notices]


def test_cuda_without_the_extra_names_the_install_command(without_extra, capsys):
    assert call(["run", "--grid=16", "--backend=cuda"]) == 1
    message = capsys.readouterr().err
    assert "numba-cuda is not installed" in message
    assert 'pip install ".[cuda]"' in message
    assert backends.describe_backends()["cuda"].startswith("unavailable")


def test_auto_without_the_extra_quietly_takes_the_cpu(without_extra):
    assert chosen(LARGE) == ("cpu", "The CPU is used because numba-cuda is not installed.", [])


def test_cuda_without_a_device_says_so(capsys):
    if support.find_support().device or not importlib.util.find_spec("numba_cuda"):
        pytest.skip("needs numba-cuda and no device")
    assert call(["run", "--grid=16", "--backend=cuda"]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "no NVIDIA driver or device" in message


def test_a_small_run_loads_nothing_of_cuda():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "run", "--grid=16", "--t-end=0.1"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "fourroll_kernels.cpu.native" in loaded
    assert not loaded & {"numba.cuda", "cuda.bindings", "fourroll_kernels.cuda.backend"}


@simulator_only
def test_auto_never_takes_the_simulator():
    assert chosen(LARGE)[:2] == (
        "cpu",
        "The CPU is used because the CUDA simulator is only for tests.",
    )


@simulator_only
def test_the_program_runs_under_the_simulator():
    arguments = "run", "--grid=13x10", "--t-end=0.05", "--json", "--backend"
    cpu, cuda = (json.loads(fourroll(*arguments, name).stdout) for name in ("cpu", "cuda"))
    assert (cuda["status"], cuda["backend"], cuda["steps"]) == ("finished", "cuda", cpu["steps"])
    assert cuda["s_xx_center"] == pytest.approx(cpu["s_xx_center"], abs=1e-12)


def test_auto_takes_a_working_device_for_large_grids_only(driver, monkeypatch):
    StandIn(monkeypatch, driver)
    assert chosen(LARGE) == ("cuda", "CUDA is used: Mock, compute capability 7.5, with cuFFT.", [])
    name, reason, _ = chosen(LARGE.replace(grid=256))
    assert name == "cpu"
    assert "too small" in reason


def test_a_device_that_computes_wrongly_is_not_used(driver, monkeypatch, capsys):
    from fourroll_kernels.cuda import pipeline

    right = pipeline.symbols
    monkeypatch.setattr(pipeline, "symbols", lambda *axis: right(*axis) * (1 + 1e-8))
    name, reason, notices = chosen(LARGE)
    assert (name, notices) == ("cpu", ["no-gpu"])
    assert "differed from the CPU" in reason
    with pytest.raises(DeviceError, match="differed from the CPU"):
        start_flow(LARGE.replace(backend="cuda"))
    assert call(["doctor"]) == 1
    assert "FAILED: CUDA against the CPU in 2D" in capsys.readouterr().out


def test_auto_takes_the_cpu_if_the_grid_does_not_fit_the_device(driver, monkeypatch):
    from numba.cuda.cudadrv.driver import CudaAPIError

    def memalloc(size, allocate=driver.memalloc):
        if size > 1e6:
            raise CudaAPIError(2, "Call to cuMemAlloc results in CUDA_ERROR_OUT_OF_MEMORY")
        return allocate(size)

    monkeypatch.setattr(driver, "memalloc", memalloc)
    name, reason, notices = chosen(LARGE)
    assert (name, notices) == ("cpu", ["no-gpu"])
    assert "ran out of memory" in reason


def test_an_old_device_is_refused(driver):
    driver.device.compute_capability = (6, 1)
    assert "compute capability 6.1, not 7.5 or more" in chosen(LARGE)[1]


def test_doctor_says_what_the_lack_of_cupy_costs(driver, capsys):
    assert call(["doctor", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["backends"]["cuda"].startswith("ready")
    assert "CuPy is not installed, so FFTW" in facts["backends"]["cuda"]
    assert facts["auto"].startswith("cuda from")
    assert sum("CUDA" in check["name"] for check in facts["checks"]) == 2
