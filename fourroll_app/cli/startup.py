"""Makes the program's own process start quickly. None of this is done to a user's Python."""

import os
import sys
import types


def prepare_process() -> None:
    # Nothing here gains from threads in BLAS, and they spin against the solver's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pyFFTW's stand-ins for other FFT modules are never used, and import SciPy and Dask.
    sys.modules.setdefault("pyfftw.interfaces", types.ModuleType("pyfftw.interfaces"))
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # not every console has Γ
