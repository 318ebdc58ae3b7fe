"""A stand-in for NVIDIA's driver, under the real numba-cuda and the real compiler.

Device memory is host memory that starts as NaN. The stream is as late as CUDA allows: nothing
queued happens until the host waits, so a missing wait gives a wrong answer.
Queued work knows memory by its address alone. NVIDIA's driver finishes that work before it frees
the memory, so here no memory that the driver has seen is freed while the driver lives.
"""

import contextlib
import ctypes
import types

import numpy as np
from host_runner import HostKernel
from numba.cuda import codegen, dispatcher
from numba.cuda.cudadrv import devices, driver

CAPABILITY = (7, 5)
_STREAM = 0x5EED

_kernels = {}  # by entry name; they take a while to build for the host


class MockDriver:
    def __init__(self, patch):
        self.queue = []
        self.libraries = {}
        """The compiled code of every kernel that has been loaded, by its entry's name."""
        self.device = types.SimpleNamespace(id=0, name="Mock", compute_capability=CAPABILITY)
        self.allocated = 0
        self._held = []
        address_of = driver.host_pointer
        patch.setattr(driver, "host_pointer", lambda a, **how: address_of(self._hold(a), **how))
        patch.setattr(devices._runtime, "get_or_create_context", lambda devnum: self)
        patch.setattr(devices._runtime, "ensure_context", contextlib.nullcontext)
        patch.setattr(driver, "driver", self)
        patch.setattr(dispatcher, "launch", self._launch)
        patch.setattr(codegen.CUDACodeLibrary, "get_cufunc", lambda library: self._load(library))
        patch.setattr(driver, "_to_core_stream", lambda stream: stream)

    # The context:

    def create_stream(self):
        return driver.Stream(driver.binding.CUstream(_STREAM))

    def memalloc(self, size):
        self.allocated += size
        memory = self.memhostalloc(size)
        pointer = driver.MemoryPointer(self, ctypes.c_void_p(memory.ctypes.data), size)
        pointer.memory = memory
        return driver.OwnedPointer(pointer)

    def memhostalloc(self, size):
        return self._hold(np.full(size, 0xFF, np.uint8))

    def _hold(self, memory):
        self._held.append(memory)
        return memory

    # The driver:

    is_available = True

    def enqueue(self, stream, action):
        assert int(stream) == _STREAM
        self.queue.append(action)

    def cuStreamSynchronize(self, stream):
        assert stream == _STREAM
        queue, self.queue = self.queue, []
        for action in queue:
            action()

    def cuMemcpyDtoDAsync(self, target, source, size, stream):
        self.enqueue(stream, lambda: ctypes.memmove(target, source, size))

    cuMemcpyHtoDAsync = cuMemcpyDtoHAsync = cuMemcpyDtoDAsync
    cuMemcpyHtoD = cuMemcpyDtoH = cuMemcpyDtoD = None  # every copy must be on the stream

    def _load(self, library):
        name = library._entry_name
        library.get_cubin()
        self.libraries[name] = library
        return types.SimpleNamespace(kernel=name, module=types.SimpleNamespace(initialized=True))

    def _launch(self, stream, config, name, *arguments):
        if name not in _kernels:
            _kernels[name] = HostKernel(self.libraries[name].llvm_strs, name)
        assert config.grid[1] < 2**16
        assert config.grid[2] < 2**16
        self.enqueue(stream, lambda: _kernels[name](config.grid, config.block, arguments))
