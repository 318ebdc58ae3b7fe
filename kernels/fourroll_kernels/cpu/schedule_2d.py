"""The 2D step on the CPU, in three stages that each pass over the grid once.

1. Sources: for each row, form the source of Δ²ψ, and transform it along x.
2. Modes: for each tile of a few k_x, transform along y, divide by K⁴, and transform back.
3. Update: for each row, transform ψ back along x, differentiate it, and step the state in place.

A task has a block of rows. Its passes follow each other a few rows apart, through rings of rows
that stay in the cache. Its neighbours change their rows while it works, so the first stage begins
by copying the rows beyond each end of the block.
"""

from collections.abc import Callable

import numpy as np

from fourroll_kernels.backend import Report
from fourroll_kernels.cpu import transforms
from fourroll_kernels.cpu.backend import CpuBackend
from fourroll_kernels.cpu.layout import CACHE_LINE, COLUMNS, line_length, padded
from fourroll_kernels.cpu.native import RowProgram
from fourroll_kernels.cpu.tape import Buffer, Indices, Locator, Pass, Rows, Tape, always
from fourroll_kernels.cpu.team import Job
from fourroll_kernels.cpu.transforms import Plan, saved_wisdom
from fourroll_kernels.lattice import Array
from fourroll_kernels.problem import Problem
from fourroll_kernels.stencils import REACH, SYMBOLS

BORDER = 2 * REACH
"""The rows beyond each end of a block that a task reads."""

_RING = 2 * REACH + 1
_ROWS_PER_TASK = 64  # on average; a task redoes some of the work for its borders


class CpuBackend2D(CpuBackend):
    has_exponential_step = _takes_batches = True
    _step_program = "step"
    _copy_loop = "copy_row"

    def __init__(self, problem: Problem, probe: Array, threads: int, report: Report) -> None:
        nx, ny = problem.lattice.points
        shape = self._stored_shape(nx, ny)
        each = min(max(shape[0] // (threads * _ROWS_PER_TASK), 1), 4) if threads > 1 else 1
        stored = ("stress", "divergence", "velocity")
        super().__init__(problem, probe, threads, report, shape, stored, threads * each)
        slots, line, halo = self._slots, self._line, problem.scheme.halo
        self._borders = slots.shared(threads * each, 2 * BORDER, self._components, line)
        vectors = slots.private(_RING, 2, line)
        whole_rows = slots.private(_RING, 1, line_length(nx))
        self._fields = {
            "stress": slots.private(_RING, 3, line),
            "divergence": vectors,
            "source": whole_rows,
            "solution": whole_rows,
            "velocity": vectors,
            "next": slots.private(halo + 1, self._components, line),
        }
        self._row_modes = slots.private(3, padded(nx + 4 * CACHE_LINE))
        self._columns = slots.private(COLUMNS, padded(2 * ny))

        kx = self._tile_wave_numbers(nx)
        self._spectrum = slots.shared(len(kx), ny | 1, CACHE_LINE)  # odd, so tiles never clash
        along_x, along_y = (self._symbols(problem.lattice, axis) for axis in range(2))
        self._kx, self._ky = slots.shared(3, *kx.shape), slots.shared(3, padded(2 * ny))
        self._kx.array[...] = np.where(2 * kx < nx, along_x.take(kx, 1, mode="clip"), np.inf)
        self._ky.array[:, : 2 * ny] = np.repeat(along_y, 2, axis=1)

        report("Planning the transforms")
        row = transforms.aligned_zeros((nx,))
        row_modes = transforms.aligned_zeros((nx // 2 + 1,), np.complex128)
        tile = transforms.aligned_zeros((ny, COLUMNS), np.complex128)
        columns = self._columns.array[0].view(np.complex128)[:, :ny].T
        with saved_wisdom():
            self._row_forward = Plan(row, row_modes, (0,), inverse=False)
            self._row_inverse = Plan(row_modes, row, (0,), inverse=True)
            self._tile_forward = Plan(tile, columns, (0,), inverse=False)
            self._tile_inverse = Plan(columns, tile, (0,), inverse=True)

    def _plan(self, job: str) -> Job:
        equation = "pressure" if job == "pressure" else "flow"
        if job == "conformation":
            return [self._by_blocks(lambda task, y: self._sweep(job, task, y, output="next"))]
        return [
            self._by_blocks(lambda *block: self._sources(equation, *block)),
            self._modes_stage(equation),
            self._by_blocks(lambda *block: self._results(job, *block)),
            *(self._diffusion.stages(self._state) if job == "exponential_step" else ()),
        ]

    def _by_blocks(self, passes: Callable[[int, range], list[Pass]]) -> list[Tape]:
        """A stage, from the passes for a task and its rows."""
        return [Tape(passes(*block)) for block in enumerate(self._team.share(self._shape[0]))]

    def _modes_stage(self, equation: str) -> list[Tape]:
        parts = self._team.share(len(self._spectrum.array))
        return [Tape(self._modes(equation, np.array(part, np.int64))) for part in parts]

    def _stress_rows(self, task: int, block: range) -> list[Pass]:
        needed = "stress" in self._stages.stored
        return self._sweep("stress", task, block, 2 * REACH) if needed else []

    def _solution_rows(self, block: range, beyond: int) -> list[Pass]:
        return [self._from_spectrum(block, beyond)]

    def _sources(self, equation: str, task: int, block: range) -> list[Pass]:
        beyond = np.r_[block.start - BORDER : block.start, block.stop : block.stop + BORDER]
        passes = self._copy_borders(beyond, self._rows(task, block, beyond)["state"](0, 0))
        passes += self._stress_rows(task, block)
        passes += self._sweep("divergence", task, block, REACH)
        passes += self._sweep(f"{equation}_source", task, block)
        return passes + self._to_spectrum(np.array(block, np.int64))

    def _modes(self, equation: str, tiles: Indices) -> list[Pass]:
        ends = [self._spectrum[tiles], self._columns[0]]
        tile, column = tiles.repeat(COLUMNS), np.tile(np.arange(COLUMNS), len(tiles))
        ny = self._problem.lattice.points[1]
        rows = {"modes": always(self._columns[column])}
        rows["next tile"] = always(self._spectrum[tile + 1, column * ny // COLUMNS])
        for k, name in enumerate(SYMBOLS):
            rows[name.format(0)] = always(self._kx[k, tile, column])
            rows[name.format(1)] = always(self._ky[k])
        program = self._stages.program(f"{equation}_solve")
        solve = RowProgram(
            program, tuple(name.format(0) for name in SYMBOLS), prefetch=(("next tile", 0, 0, 0),)
        )
        return [
            self._team.call("transform", self._tile_forward.handle, ends, tiles),
            self._team.compute(solve, rows, tile, (2 * ny, 0)),
            self._team.call("transform", self._tile_inverse.handle, ends[::-1], tiles),
        ]

    def _results(self, job: str, task: int, block: range) -> list[Pass]:
        own = np.array(block, np.int64)
        if job == "pressure":
            ends = [self._fields["solution"][own], self._output[own]]
            copy = self._team.call("copy_row", (self._shape[1], self._line, 1), ends, own)
            return [*self._solution_rows(block, 0), copy]
        if job == "velocity":
            velocity = self._sweep("velocity", task, block, output="velocity")
            return [*self._solution_rows(block, REACH), *velocity]
        passes = [
            *self._solution_rows(block, 2 * REACH),
            *self._sweep("velocity", task, block, REACH),
        ]
        if job == "exponential_step":
            return [*passes, *self._sweep(job, task, block), *self._diffusion.to_spectrum(own, own)]
        if job != "step":
            return passes + self._sweep(
                job, task, block, output="next" if job == "rate" else "totals"
            )
        # A new row replaces the old one as soon as no stencil needs that any more.
        ends, due = [self._fields["next"][own], self._state[own]], own + self._problem.scheme.halo
        replace = self._team.call(self._copy_loop, self._line_sizes("state"), ends, due)
        return [*passes, *self._sweep(self._step_program, task, block), replace]

    def _sweep(
        self, name: str, task: int, block: range, beyond: int = 0, output: str = ""
    ) -> list[Pass]:
        """A program on a block. Rows `beyond` it are for a later stencil, and so get halos too."""
        y = np.arange(block.start - beyond, block.stop + beyond)
        rows = dict(self._rows(task, block, y))
        if output:
            rows[output] = always(self._output[y])
        fields = dict.fromkeys(("state", "recent", "older"), self._components)
        fields["force"] = self._problem.force_components
        passes = [self._sweep_with(self._streaming(name, fields), rows, y - beyond)]
        if beyond:
            passes.append(self._halos(name, self._fields[name][y], y - beyond))
        return passes

    def _rows(self, task: int, block: range, y: Indices) -> Rows:
        def of(buffer: Buffer) -> Locator:
            return lambda dy, _: buffer[y + dy]

        def state(dy: int, _: int) -> Indices:
            before, after = y + dy - block.start, y + dy - block.stop
            border = self._borders[task, BORDER + np.where(before < 0, before, after)]
            return np.where((before < 0) | (after >= 0), border, self._state[y + dy])

        whole = {"force": self._force, "recent": self._recent, "older": self._older}
        return {
            **{field: of(buffer) for field, buffer in (self._fields | whole).items()},
            "state": state,
            "gains": lambda dy, dz: self._diffusion.gains[0],
            "probe": always(self._probe[0]),
            "totals": always(self._peaks[0]),
        }

    # The rest is about the edges of the grid, which differ in a folded box.

    def _stored_shape(self, nx: int, ny: int) -> tuple[int, int]:
        return ny, nx

    def _tile_wave_numbers(self, nx: int) -> Indices:
        """The index of k_x for the floats of a cache line of each column of each tile."""
        tiles = -(-((nx + 1) // 2) // COLUMNS)
        tile, column, _ = np.indices((tiles, COLUMNS, CACHE_LINE))
        return np.asarray(COLUMNS * tile + column)

    def _line_sizes(self, field: str) -> list[int]:
        lines = self._components if field == "state" else self._fields[field].array.shape[-2]
        return [self._shape[1], self._line, lines]

    def _halos(self, field: str, rows: Indices, turns: Indices) -> Pass:
        return self._team.call("wrap_halos", self._line_sizes(field), [rows], turns)

    def _copy_borders(self, y: Indices, targets: Indices) -> list[Pass]:
        first = np.full_like(y, np.iinfo(np.int64).min)
        return [
            self._team.call("copy_row", self._line_sizes("state"), [self._state[y], targets], first)
        ]

    def _spectrum_sizes(self, plan: Plan) -> list[int]:
        spectrum = self._spectrum.array
        return [*plan.handle, self._problem.lattice.points[0], len(spectrum), spectrum[0].size]

    def _to_spectrum(self, y: Indices) -> list[Pass]:
        rows = [self._fields["source"][y], self._row_modes[0], self._spectrum[0, y]]
        return [
            self._team.call("row_to_spectrum", self._spectrum_sizes(self._row_forward), rows, y)
        ]

    def _from_spectrum(self, block: range, beyond: int) -> Pass:
        y = np.arange(block.start - beyond, block.stop + beyond)
        rows = [
            self._fields["solution"][y],
            self._row_modes[0],
            self._spectrum[0, y % self._shape[0]],
        ]
        sizes = self._spectrum_sizes(self._row_inverse)
        return self._team.call("row_from_spectrum", sizes, rows, y - beyond)
