"""Tapes: the calls that one task makes, written down once with the rows that each one needs.

All periodic wrapping, ring buffers and interleaving of passes is worked out here, in advance. The
loop that plays a tape knows nothing of the dimension or the physics.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fourroll_kernels.cpu import transforms
from fourroll_kernels.cpu.layout import CACHE_LINE, HALO, SLOT_SHIFT
from fourroll_kernels.lattice import Array

Indices = NDArray[np.int64]

Locator = Callable[[int, int], Indices]
"""Gives the references of a field's rows at an offset along y and z from the rows of a pass."""

Rows = Mapping[str, Locator]

_MOST_SLOTS = 32


def always(references: Indices) -> Locator:
    """For a field that no stencil reads."""
    return lambda dy, dz: references


def with_halo_room(shape: tuple[int, ...]) -> Array:
    """Zeros, with room before the first line for its halo."""
    size = int(np.prod(shape))
    return transforms.aligned_zeros((CACHE_LINE + size,))[CACHE_LINE:].reshape(shape)


def anywhere(array: Array, offsets: ArrayLike = 0) -> Indices:
    """References to floats in an array that has no slot. It must outlive the tapes that use it."""
    return np.asarray(array.ctypes.data + array.itemsize * np.asarray(offsets, np.int64))


class Slots:
    """Each thread's address for each buffer. Tapes refer to these, so buffers can change places."""

    def __init__(self, threads: int) -> None:
        self.addresses = np.zeros((threads, _MOST_SLOTS), np.int64)
        self._count = 1  # the first slot stays zero, for `anywhere`

    def shared(self, *shape: int) -> "Buffer":
        """A buffer that all threads use."""
        return self._add(with_halo_room(shape), private=False)

    def private(self, *shape: int) -> "Buffer":
        """Working space, of which each thread has its own."""
        return self._add(with_halo_room((len(self.addresses), *shape)), private=True)

    def _add(self, array: Array, private: bool) -> "Buffer":
        self._count += 1
        return Buffer(self.addresses[:, self._count - 1], self._count - 1, array, private)


class Buffer:
    """An array in a slot. A private one has an extra first axis, for the threads."""

    def __init__(self, addresses: Indices, slot: int, array: Array, private: bool) -> None:
        self._addresses, self.slot, self._private = addresses, slot, private
        self.hold(array)

    def hold(self, array: Array) -> None:
        """Put another array of the same layout in this slot."""
        self.array, self._address = array, array.ctypes.data
        each = array.strides[0] * np.arange(len(self._addresses)) if self._private else 0
        self._addresses[:] = self._address + each

    def swap(self, other: "Buffer") -> None:
        """Exchange the arrays of two shared buffers."""
        self.array, other.array = other.array, self.array
        self._address, other._address = other._address, self._address
        self._addresses.fill(self._address)
        other._addresses.fill(other._address)

    def __getitem__(self, index: ArrayLike | tuple[ArrayLike, ...]) -> Indices:
        """References to the entries at `index`, which wraps around along each axis."""
        layout = self.array[0] if self._private else self.array
        references = np.asarray(self.slot << SLOT_SHIFT)
        parts = index if isinstance(index, tuple) else (index,)
        for part, length, stride in zip(parts, layout.shape, layout.strides, strict=False):
            references = references + np.asarray(part, np.int64) % length * stride
        return references

    def with_halos(self, n: int) -> Array:
        """A view in which each line runs from the start of its halo to the end."""
        start = self.array.ctypes.data - self.array.base.ctypes.data  # type: ignore[union-attr]
        shape = (*self.array.shape[:-1], n + 2 * HALO)
        return np.ndarray(shape, float, self.array.base, start - 8 * HALO, self.array.strides)


class Pass(NamedTuple):
    """One call of a loop for each of some rows."""

    loop: int
    """Its address."""
    sizes: Sequence[int]
    rows: Sequence[Indices]
    """For each row that the loop takes, its reference in each call."""
    turns: Indices
    """When each call is due. Calls that are due together go in the order of their passes."""


class Tape:
    def __init__(self, passes: Sequence[Pass]) -> None:
        self.most_rows = max(len(each.rows) for each in passes)
        self._sizes = [np.array(each.sizes, np.int64) for each in passes]
        turns = np.concatenate([each.turns for each in passes])
        lengths = np.concatenate([np.full(len(each.turns), 3 + len(each.rows)) for each in passes])
        order = np.argsort(turns, kind="stable")
        starts = np.empty_like(lengths)
        starts[order] = np.cumsum(lengths[order]) - lengths[order]
        self._words = np.zeros(lengths.sum() + 1, np.int64)  # a zero ends it
        for each, sizes in zip(passes, self._sizes, strict=True):
            own, starts = starts[: len(each.turns)], starts[len(each.turns) :]
            for k, word in enumerate((each.loop, sizes.ctypes.data, len(each.rows), *each.rows)):
                self._words[own + k] = word
        self.address: int = self._words.ctypes.data
