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
TILE: Extent = (8, 2, 1) if simulated() else (32, 4, 1)
"""The block for a pass over the grid. Each warp takes 32 neighbours along x."""

LINE: Extent = (8, 1, 1) if simulated() else (128, 1, 1)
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


def blocks_for(work: Extent, block: Extent) -> Extent:
    """The blocks that cover `work`, or as many as are of use. A tile never strides along x."""
    x, y, z = (-(-count // size) for count, size in zip(work, block, strict=True))
    if block == LINE:
        return min(x, _MOST_BLOCKS), 1, 1
    y = min(y, max(_MOST_BLOCKS // x, 1))
    return x, y, min(z, max(_MOST_BLOCKS // (x * y), 1))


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
        self, kernel: Kernel, work: Extent, block: Extent, *arguments: Any, like: Any = ()
    ) -> Callable[..., None]:
        """Compile `kernel`, and give a function that queues it.

        That function takes any further arguments, which must have the types of those in `like`.
        """
        entry = compiled(kernel, (*arguments, *like))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Grid size")  # some kernels are meant to be small
            configured = entry[blocks_for(work, block), block, self.stream]
        return lambda *further: configured(*arguments, *further)
