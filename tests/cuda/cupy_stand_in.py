"""The part of CuPy that the transforms use, in NumPy, and as strict as CuPy and cuFFT are.

A plan is unnormalised, runs on the current stream, and may destroy its input; here it does.
"""

import contextlib
import ctypes
import importlib.machinery
import math
import sys
import types
import weakref

import numpy as np


class StandIn:
    def __init__(self, patch, driver):
        """`driver` is the mock one, or None under the simulator."""
        self.transforms = 0
        self.current = []
        self._driver = driver
        cufft = types.SimpleNamespace(CUFFT_FORWARD=-1, CUFFT_INVERSE=1, getVersion=lambda: 11400)
        streams = types.SimpleNamespace(from_external=lambda stream: _Stream(self, stream))
        self._default_pool = _Pool()
        self._allocate = self._default_pool.malloc
        self.work_areas = weakref.WeakSet()
        """Those whose memory has not gone back to the device."""
        cuda = types.SimpleNamespace(
            cufft=cufft, Stream=streams, MemoryPool=_Pool, using_allocator=self._using_allocator
        )
        contents = {
            "cupy": {"asarray": _view, "cuda": cuda},
            "cupyx": {},
            "cupyx.scipy": {},
            "cupyx.scipy.fftpack": {"get_fft_plan": self._plan},
        }
        for name, members in contents.items():
            module = types.ModuleType(name)
            vars(module).update(members, __spec__=importlib.machinery.ModuleSpec(name, None))
            patch.setitem(sys.modules, name, module)

    @contextlib.contextmanager
    def _using_allocator(self, allocate):
        self._allocate = allocate
        yield
        self._allocate = self._default_pool.malloc

    def _plan(self, array, shape, axes, value_type):
        self.work_areas.add(work_area := self._allocate(array.nbytes))
        assert array.flags.c_contiguous
        assert array.dtype == {"R2C": np.float64, "C2R": np.complex128}[value_type]
        assert axes == tuple(range(1, array.ndim))

        def run(source, target):
            with np.errstate(all="ignore"):
                if value_type == "R2C":
                    result = np.fft.rfftn(source, shape, axes)
                else:
                    result = np.fft.irfftn(source, shape, axes, norm="forward")
            assert result.shape == target.shape
            target[...], source[...] = result, np.nan

        def fft(source, target, direction):
            assert source.shape == array.shape
            assert direction == (-1 if value_type == "R2C" else 1)
            assert self.current, "the transform would go on CuPy's default stream"
            self.transforms += 1
            if self._driver:
                self._driver.enqueue(self.current[-1], lambda: run(source, target))
            else:
                run(source, target)

        return types.SimpleNamespace(fft=fft, work_area=work_area)


class _Block:
    pass


class _Pool:
    """It keeps every block for as long as it lives, as CuPy's does for a stream that is gone."""

    def __init__(self):
        self._blocks = []

    def malloc(self, size):
        self._blocks.append(_Block())
        return self._blocks[-1]


class _Stream:
    def __init__(self, owner, stream):
        self._current = owner.current
        self._handle = stream.__cuda_stream__()[1] if owner._driver else stream

    def __enter__(self):
        self._current.append(self._handle)

    def __exit__(self, *error):
        self._current.pop()


def _view(array):
    if not hasattr(array, "__cuda_array_interface__"):
        return array._ary  # the simulator's
    interface = array.__cuda_array_interface__
    assert interface["strides"] is None
    dtype, shape = np.dtype(interface["typestr"]), interface["shape"]
    memory = (ctypes.c_char * (dtype.itemsize * math.prod(shape))).from_address(
        interface["data"][0]
    )
    return np.frombuffer(memory, dtype).reshape(shape)
