"""Memory, copies and launches on one stream, and one kind of failure for them all."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import cuda
from numpy.typing import DTypeLike, NDArray

from fourroll_kernels.backend import DeviceFailure
from fourroll_kernels.cuda.compiler import Kernel, compiled
from fourroll_kernels.cuda.support import brief, simulated

DeviceArray = Any

Extent = tuple[int, int, int]
"""A count along x, y and z."""

# The simulator starts a Python thread for each of the device's, so it gets few.
_TILE: Extent = (8, 2, 1) if simulated() else (32, 4, 1)
"""The block for a pass over the grid. Each warp takes 32 neighbours along x."""

_LINE = 8 if simulated() else 128
"""The block for a pass over a list."""

# Enough to fill any device. Threads stride over the rest, which spares atomic operations.
_MOST_BLOCKS = 2 if simulated() else 4096

_MEMORY_ERRORS = ("OUT_OF_MEMORY", "OutOfMemory", "ALLOC_FAILED", "MemoryAllocation")


@contextlib.contextmanager
def failures() -> Iterator[None]:
    """Turn what a CUDA library raises into a DeviceFailure. Their errors share no base class."""
    try:
        yield
    except DeviceFailure:
        raise
    except Exception as error:
        full = any(word in f"{type(error).__name__} {error}" for word in _MEMORY_ERRORS)
        if isinstance(error, MemoryError) and not full:  # the host's
            raise
        raise DeviceFailure(brief(error), full) from error


def _launch_shape(work: Extent | int) -> tuple[Extent, Extent]:
    """The blocks that cover `work`, or as many as are of use, and the threads in each."""
    if isinstance(work, int):
        return (min(-(-work // _LINE), _MOST_BLOCKS), 1, 1), (min(work, _LINE), 1, 1)
    x, y, z = (-(-count // size) for count, size in zip(work, _TILE, strict=True))
    y = min(y, max(_MOST_BLOCKS // x, 1))  # threads stride along y and z, but never along x
    return (x, y, min(z, max(_MOST_BLOCKS // (x * y), 1))), _TILE


class Device:
    """All work goes on one stream, in order. The host waits only where a method says so."""

    def __init__(self) -> None:
        self.stream = cuda.stream()

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> DeviceArray:
        return cuda.device_array(shape, dtype, stream=self.stream)

    def pinned(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """Host memory that the device can copy from while the host goes on."""
        array: NDArray[Any] = cuda.pinned_array(shape, dtype)
        return array

    def holding(self, values: NDArray[Any]) -> DeviceArray:
        """A new array with `values` in it. Waits."""
        array, values = self.empty(values.shape, values.dtype), np.ascontiguousarray(values)
        self.copy(values, array)
        self.wait()
        return array

    def copy(self, source: Any, target: DeviceArray) -> None:
        """Queue a copy. A source on the host must live, unchanged, until the next wait."""
        target.copy_to_device(source, stream=self.stream)

    def fetch(self, source: DeviceArray, target: NDArray[Any] | None = None) -> NDArray[Any]:
        """`source` on the host, in `target` or a new array. Waits."""
        if target is None:
            target = np.empty(tuple(source.shape), source.dtype)
        source.copy_to_host(target, stream=self.stream)
        self.wait()
        return target

    def wait(self) -> None:
        self.stream.synchronize()

    def bind(
        self, kernel: Kernel, work: Extent | int, *arguments: Any, like: Any = ()
    ) -> Callable[..., None]:
        """Compile `kernel`, and give a function that queues it for a grid or a list of `work`.

        That function takes any further arguments, which must have the types of those in `like`.
        """
        entry = compiled(kernel, (*arguments, *like))
        blocks, block = _launch_shape(work)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Grid size")  # some kernels are meant to be small
            configured = entry[blocks, block, self.stream]
        return lambda *further: configured(*arguments, *further)
