"""The same tests run on three kinds of device.

simulator   in a process with NUMBA_ENABLE_CUDASIM=1
mock        in any other, with numba-cuda: the real compiler and host code, over a mock driver
gpu         in any other, with a GPU
"""

import importlib.util
import sys
import types
from pathlib import Path

import pytest

from fourroll_app.solver import backends
from fourroll_kernels.cuda import support

# As a package, this folder would merge with NVIDIA's `cuda`.
sys.path.insert(0, str(Path(__file__).parent))

_find_support = support.find_support


@pytest.fixture(autouse=True)
def fresh_findings(monkeypatch):
    monkeypatch.setattr(backends, "_differences", {})
    _find_support.cache_clear()
    yield
    _find_support.cache_clear()


@pytest.fixture
def driver(monkeypatch):
    if support.simulated() or not importlib.util.find_spec("numba_cuda"):
        pytest.skip("needs the cuda-compiler extra, and no simulator")
    if sys.platform != "linux":
        pytest.skip("the mock driver is for Linux")
    from mock_driver import MockDriver

    monkeypatch.setitem(sys.modules, "cupy", None)
    return MockDriver(monkeypatch)


@pytest.fixture(params=["simulator", "mock", pytest.param("gpu", marks=pytest.mark.gpu)])
def device(request, monkeypatch):
    """Until `use_cufft` is called, FFTW does the transforms."""
    kind, driver = request.param, None
    if kind == "mock":
        driver = request.getfixturevalue("driver")
    elif (kind == "simulator") != support.simulated():
        pytest.skip("the simulator needs a process of its own, with NUMBA_ENABLE_CUDASIM=1")
    found = support.find_support()
    if kind == "gpu" and found.problem:
        pytest.skip(found.problem)
    assert found.device

    def set_route(cufft_problem):
        changed = found._replace(cufft_problem=cufft_problem)
        monkeypatch.setattr(support, "find_support", lambda: changed)

    def use_cufft():
        from cupy_stand_in import StandIn

        if kind == "gpu" and found.cufft_problem:
            pytest.skip(found.cufft_problem)
        set_route("")
        return None if kind == "gpu" else StandIn(monkeypatch, driver)

    set_route("CuPy is not installed")
    return types.SimpleNamespace(slow=kind == "simulator", use_cufft=use_cufft)
