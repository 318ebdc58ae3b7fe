"""FFTW plans, made by pyFFTW with saved wisdom and run from inside compiled kernels.

A kernel transforms a row or a block while it is still in the cache, and without the GIL. For that
it uses pyFFTW's C interface, `FFTW.get_fftw_exe`, which gives the plan and the function that runs
it on any arrays of the planned layout and alignment.
"""

import contextlib
import ctypes
import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyfftw
from numpy.typing import NDArray

from fourroll_kernels.cache import cache_root, read_entry, write_entry

Handle = tuple[int, int]
"""The addresses of the function that runs a plan, and of the plan."""

ALIGNMENT = 64  # bytes
_PLANNING_SECONDS = 0.5
_GET_FFTW_EXE = 3  # its place among the C methods in pyfftw.pxd, which is why pyFFTW is pinned

_wisdom_lock = threading.Lock()  # FFTW's wisdom calls take none


class _Executable(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_void_p) for name in ("run", "plan", "source", "target"))


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> NDArray[Any]:
    """Zeros that, unlike pyFFTW's, take up no memory until they are written."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


class Plan:
    """An unnormalised transform along `axes`. Planning overwrites both arrays; a run, `source`."""

    def __init__(
        self, source: NDArray[Any], target: NDArray[Any], axes: tuple[int, ...], inverse: bool
    ) -> None:
        self._owner = pyfftw.FFTW(
            source,
            target,
            axes=axes,
            direction="FFTW_BACKWARD" if inverse else "FFTW_FORWARD",
            flags=("FFTW_MEASURE", "FFTW_DESTROY_INPUT"),
            planning_timelimit=_PLANNING_SECONDS,
        )
        open_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
            ("PyCapsule_GetPointer", ctypes.pythonapi)
        )
        table = open_capsule(pyfftw.FFTW.__pyx_vtable__, None)
        method = ctypes.cast(table, ctypes.POINTER(ctypes.c_void_p))[_GET_FFTW_EXE]
        found = ctypes.PYFUNCTYPE(_Executable, ctypes.py_object)(method)(self._owner)
        if (found.source, found.target) != (source.ctypes.data, target.ctypes.data):
            raise ImportError(f"pyFFTW {pyfftw.__version__} has an unknown C interface")
        self.handle: Handle = (found.run, found.plan)
        """Valid for as long as this object lives."""


@contextlib.contextmanager
def saved_wisdom() -> Iterator[None]:
    """Plan inside this block. A missing, damaged or read-only wisdom file costs only time."""
    path = cache_root() / "fftw-plans"
    with _wisdom_lock:
        saved = read_entry(path) or b""
        pyfftw.import_wisdom((saved, b"", b""))
        yield
        wisdom = pyfftw.export_wisdom()[0]
        if set(wisdom.splitlines()) != set(saved.splitlines()):
            write_entry(path, wisdom)
