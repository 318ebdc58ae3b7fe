"""What this machine has of CUDA. Nothing of CUDA is imported until a question is asked."""

import functools
import importlib.util
import os
from typing import NamedTuple

INSTALL = 'pip install ".[cuda]"'

_OLDEST = (7, 5)  # the oldest compute capability that the kernels are compiled for in tests


class Support(NamedTuple):
    device: str
    """Its name; empty if none can be used."""
    problem: str = ""
    """Why none can be used."""
    cufft_problem: str = ""
    """Why the transforms must run on the host; empty if cuFFT can do them."""


def simulated() -> bool:
    """Whether Numba's simulator, which is for tests alone, stands in for the device."""
    return os.environ.get("NUMBA_ENABLE_CUDASIM", "0") not in ("", "0")


@functools.cache
def find_support() -> Support:
    if simulated():
        return Support("Numba's CUDA simulator", cufft_problem="the simulator has no cuFFT")
    if importlib.util.find_spec("numba_cuda") is None:
        return Support("", "numba-cuda is not installed")
    try:
        return _find_device()
    except Exception as error:  # a broken driver or library fails in ways that share no base class
        return Support("", f"CUDA did not start ({brief(error)})")


def brief(error: BaseException | str) -> str:
    """An error from a CUDA library, on one line."""
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__


def _find_device() -> Support:
    from numba import cuda

    if not cuda.is_available():
        if error := cuda.cuda_error():
            first_line = str(error).strip().partition("\n")[0]
            return Support("", f"no NVIDIA driver or device answers ({brief(first_line)})")
        return Support("", "the CUDA compiler, NVVM, is not installed")
    device = cuda.get_current_device()
    name = device.name.decode() if isinstance(device.name, bytes) else str(device.name)
    major, minor = device.compute_capability
    if (major, minor) < _OLDEST:
        oldest = "{}.{}".format(*_OLDEST)
        return Support("", f"{name} has compute capability {major}.{minor}, not {oldest} or more")
    return Support(f"{name}, compute capability {major}.{minor}", cufft_problem=_cufft_problem())


def _cufft_problem() -> str:
    if importlib.util.find_spec("cupy") is None:
        return "CuPy is not installed"
    try:
        import cupy

        cupy.cuda.cufft.getVersion()  # CuPy loads the library on first use
        if not hasattr(cupy.cuda.Stream, "from_external"):
            return f"CuPy {cupy.__version__} is older than 14"
    except Exception as error:
        return f"CuPy did not start ({brief(error)})"
    return ""
