"""Sparse products on a tape, between vectors and fields in the back end's own layout."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fourroll_kernels.cpu.layout import HALO
from fourroll_kernels.cpu.tape import Indices, Pass, anywhere


class Place(NamedTuple):
    """Where a product reads or writes."""

    start: Indices
    """The reference of the first value."""
    offsets: Indices
    """From there, in floats, of each column's or row's value."""
    stride: int = 0
    """From one component to the next, if the product serves several."""
    array: Any = None
    """What holds the values, if no slot does."""

    @classmethod
    def within(cls, array: Any, offsets: Indices, stride: int = 0) -> "Place":
        return cls(anywhere(array), offsets, stride, array)


class Product:
    """target = matrix @ source, for each of some components. With `adding`, target gains that."""

    def __init__(
        self, matrix: Any, source: Place, target: Place, components: int = 1, adding: bool = False
    ) -> None:
        self.weights = np.array(matrix.data, np.float64)
        """They may be changed between jobs."""
        indices = matrix.indptr, source.offsets[matrix.indices], target.offsets
        self._indices = [np.ascontiguousarray(each, np.int64) for each in indices]
        self._rows = [source.start, target.start, anywhere(self.weights)]
        self._held = source.array, target.array
        self._sizes = [components, source.stride, target.stride, adding]

    def __len__(self) -> int:
        return len(self._indices[2])

    def call(self, loop: int, rows: range) -> Pass:
        """`loop` is the address of `sparse_product`."""
        addresses = [each.ctypes.data for each in self._indices]
        sizes = [*addresses, rows.start, rows.stop, *self._sizes]
        return Pass(loop, sizes, self._rows, np.zeros(1, np.int64))


def field_offsets(sites: Indices, nx: int, shape: Sequence[int], component: int = 0) -> Indices:
    """Of sites in a buffer whose `shape` ends with (component, line)."""
    row, x = np.divmod(sites, nx)
    return np.asarray((row * shape[-2] + component) * shape[-1] + x)


def with_halos(sites: Indices, nx: int) -> tuple[Indices, Indices]:
    """The index in `sites` of each value that is stored, and its shift along x."""
    x = sites % nx
    copies = [np.arange(len(sites)), np.flatnonzero(x < HALO), np.flatnonzero(x >= nx - HALO)]
    return np.concatenate(copies), np.repeat([0, nx, -nx], [len(each) for each in copies])
