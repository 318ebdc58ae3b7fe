"""The Stokes solve on a split grid, which completes the MPI back end.

    source, and the transform along x → ⇄ → along y → ⇄ → along z, solve, and all the way back

Each ⇄ is a transposition by mpi4py-fft, which a slab needs only once. In 2D the solve follows the
transform along y. A spectrum is indexed (y, z, unknown, k_x), and k_x is split by cache lines.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil

from fourroll_kernels.algebra.tracing import load, store, trace
from fourroll_kernels.backend import Report
from fourroll_kernels.cpu.layout import CACHE_LINE
from fourroll_kernels.cpu.native import RowProgram
from fourroll_kernels.cpu.tape import Buffer, Indices, Pass, always
from fourroll_kernels.cpu.transforms import Plan, saved_wisdom
from fourroll_kernels.lattice import Array
from fourroll_kernels.mpi.block import Action, BlockBackend
from fourroll_kernels.problem import Problem
from fourroll_kernels.stencils import REACH, SYMBOLS, symbols

_COPY = RowProgram(trace("copy", [store("target", 0, load("source"))]))


class MpiBackend(BlockBackend):
    name = "mpi"

    def __init__(self, problem: Problem, probe: Array, threads: int, report: Report) -> None:
        super().__init__(problem, probe, threads, report)
        self._lay_out_spectra()
        report("Planning the transforms")
        with saved_wisdom():
            self._plan_transforms()

    def _lay_out_spectra(self) -> None:
        lattice, slots, alone = self._problem.lattice, self._slots, MPI.COMM_SELF
        nx, ny, nz = (*lattice.points, 1)[:3]
        along_z, along_y = (alone, *self._domain.along)[-3:-1]
        tiles = max(-(-2 * (nx // 2 + 1) // CACHE_LINE), along_y.size) | 1  # odd: rows never clash
        ranks = along_y, along_z, alone, alone, alone
        pencils = [Pencil(ranks, (ny, nz, self._unknowns, tiles, CACHE_LINE), 3)]
        self._spectra: list[Buffer] = []
        """With whole lines along x, along y and along z. Those that are alike are one buffer."""
        self._transfers: list[Any] = [None, None]
        for axis in (None, 0, 1):
            if axis is not None:
                pencils.append(pencils[-1].pencil(axis))
                if ranks[axis].size == 1:
                    self._spectra.append(self._spectra[-1])
                    continue
                self._transfers[axis] = pencils[-2].transfer(pencils[-1], "d")
            *outer, own_tiles, _ = pencils[-1].subshape
            self._spectra.append(slots.shared(*outer, own_tiles * CACHE_LINE))
        self._width = self._spectra[-1].array.shape[-1]
        self._plane = slots.private(ny if self._dim == 3 else 1, self._unknowns, self._width)
        self._columns = slots.private(lattice.points[-1], self._unknowns, self._width)

        first_y, _, _, first_tile, _ = pencils[-1].substart
        kx = (first_tile * CACHE_LINE + np.arange(self._width)) // 2
        self._symbols_along = [slots.shared(3, self._width)]
        self._symbols_along[0].array[...] = symbols(lattice, 0).take(kx, 1, mode="clip")
        for axis in range(1, self._dim):
            self._symbols_along.append(slots.shared(3, lattice.points[axis], CACHE_LINE))
            self._symbols_along[-1].array[...] = symbols(lattice, axis)[..., None]
        self._first_ky = first_y

    def _plan_transforms(self) -> None:
        nx = self._shape[-1]

        def complex_columns(rows: Array) -> Any:
            return rows.reshape(len(rows), -1).view(np.complex128)

        def both(source: Any, target: Any) -> tuple[Plan, Plan]:
            return Plan(source, target, (0,), False), Plan(target, source, (0,), True)

        modes = self._spectra[0].array[0, 0, 0].view(np.complex128)[: nx // 2 + 1]
        self._along_x = both(self._source.array[0, 0, :nx], modes)
        last = self._spectra[-1].array
        columns = complex_columns(self._columns.array[0])
        self._along_last = both(complex_columns(last[0] if self._dim == 3 else last), columns)
        if self._dim == 3:
            plane = complex_columns(self._plane.array[0])
            self._along_y = both(plane, plane)
        for buffer in (*self._spectra, self._plane):
            buffer.array.fill(0)

    def _stokes_solve(self, equation: str) -> Iterator[Action]:
        unknowns = range(self._stages.unknowns(equation == "pressure"))
        spectra, in_pencils = self._spectra, self._dim == 3 and self._transfers[0] is not None

        def transposition(k: int, forward: bool) -> Iterator[Action]:
            if transfer := self._transfers[k]:
                shapes = transfer.subshapeA, transfer.subshapeB
                ends = [s.array.reshape(n) for s, n in zip(spectra[k:], shapes, strict=False)]
                call = transfer.forward if forward else transfer.backward
                yield functools.partial(call, *(ends if forward else ends[::-1]))

        yield self._by_planes(lambda planes: self._forward(equation, unknowns, planes))
        yield from transposition(0, forward=True)
        if in_pencils:
            yield self._by_planes(lambda z: self._through_plane(z, inverse=False))
        yield from transposition(1, forward=True)
        count = len(spectra[-1].array) if self._dim == 3 else 1
        yield self._by_planes(lambda items: self._solve(equation, items), count)
        yield from transposition(1, forward=False)
        if in_pencils:
            yield self._by_planes(lambda z: self._through_plane(z, inverse=True))
        yield from transposition(0, forward=False)
        yield self._by_planes(lambda planes: self._backward(unknowns, planes))
        if equation == "flow":
            yield functools.partial(self._exchange, self._fields["solution"], REACH)

    def _is_slab(self) -> bool:
        """Whether a rank has whole planes, which it transforms while they are in the cache."""
        return self._dim == 3 and self._transfers[0] is None

    def _row_modes(self, z: Indices, y: Indices, unknown: int) -> Indices:
        return self._plane[y, unknown] if self._is_slab() else self._spectra[0][y, z, unknown]

    def _forward(self, equation: str, unknowns: range, planes: Indices) -> list[Pass]:
        z, y = self._rows(planes)
        passes, turns = self._sweep(f"{equation}_source", planes), np.arange(len(y))
        for a in unknowns:
            ends = [self._source[a], self._row_modes(z, y, a)]
            passes.append(self._team.call("transform", self._along_x[0].handle, ends, turns))
        if self._is_slab():
            due = turns[y == y.max(initial=0)]
            passes += [self._transform_plane(False, due), self._copy_plane(planes, due, True)]
        return passes

    def _backward(self, unknowns: range, planes: Indices) -> list[Pass]:
        z, y = self._rows(planes)
        passes, turns = [], np.arange(len(y))
        if self._is_slab():
            due = turns[y == 0]
            passes += [self._copy_plane(planes, due, False), self._transform_plane(True, due)]
        rows = self._locator(self._fields["solution"], z, y)(0, 0)
        for a in unknowns:
            ends = [self._row_modes(z, y, a), rows + a * self._line * 8]
            passes.append(self._team.call("transform", self._along_x[1].handle, ends, turns))
        sizes = (self._shape[-1], self._line, len(unknowns))
        return [*passes, self._team.call("wrap_halos", sizes, [rows], turns)]

    def _through_plane(self, z: Indices, inverse: bool) -> list[Pass]:
        transform = self._transform_plane(inverse, z)
        return [self._copy_plane(z, z, False), transform, self._copy_plane(z, z, True)]

    def _transform_plane(self, inverse: bool, turns: Indices) -> Pass:
        return self._team.call(
            "transform", self._along_y[inverse].handle, [self._plane[0]] * 2, turns
        )

    def _copy_plane(self, planes: Indices, turns: Indices, to_spectrum: bool) -> Pass:
        """A plane's rows lie far apart in the spectrum, where they would clash in the cache."""
        ny = self._problem.lattice.points[1]
        z, y = planes.repeat(ny), np.tile(np.arange(ny), len(planes))
        ends = [always(self._plane[y]), always(self._spectra[1][y, z])]
        rows = dict(zip(("source", "target"), ends if to_spectrum else ends[::-1], strict=True))
        return self._team.compute(_COPY, rows, turns.repeat(ny), (self._unknowns * self._width, 0))

    def _solve(self, equation: str, items: Indices) -> list[Pass]:
        """An item is one k_y in 3D, and the whole spectrum in 2D."""
        n = self._problem.lattice.points[-1]
        item, last = items.repeat(n), np.tile(np.arange(n), len(items))
        indices = [last] if self._dim == 2 else [self._first_ky + item, last]
        rows = {"modes": always(self._columns[last])}
        for k, name in enumerate(SYMBOLS):
            rows[name.format(0)] = always(self._symbols_along[0][k])
            for axis, index in enumerate(indices, 1):
                rows[name.format(axis)] = always(self._symbols_along[axis][k, index])
        uniform = tuple(name.format(axis) for name in SYMBOLS for axis in range(1, self._dim))
        solve = RowProgram(self._stages.program(f"{equation}_solve"), uniform)
        ends = [self._spectra[-1][items], self._columns[0]]
        return [
            self._team.call("transform", self._along_last[0].handle, ends, items),
            self._team.compute(solve, rows, item, (self._width, self._width)),
            self._team.call("transform", self._along_last[1].handle, ends[::-1], items),
        ]
