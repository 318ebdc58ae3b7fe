"""The arrays and plans of the 2D CPU back end."""

import numpy as np

from fourroll_kernels.backend import Problem
from fourroll_kernels.cpu import loops_2d
from fourroll_kernels.cpu.base import CpuBackend, Report
from fourroll_kernels.cpu.grid_2d import TILE, Grid
from fourroll_kernels.cpu.packs import CACHE_LINE
from fourroll_kernels.cpu.rows import line_length, padded
from fourroll_kernels.cpu.stokes_2d import REACH, RING
from fourroll_kernels.cpu.stress_2d import OLD_ROWS
from fourroll_kernels.cpu.transforms import Plan, aligned_zeros, saved_wisdom
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.projection import force_sources, squared_symbol
from fourroll_kernels.stencils import first_derivatives

_ROWS_PER_TASK = 64  # on average; a task redoes the eight rows around its block
_COLUMNS = TILE // 2


def _kx_squared(lattice: Lattice, folded: bool) -> Array:
    """K_x² for the first floats of each column of each tile, in a pattern that then repeats."""
    nx = lattice.points[0]
    per_tile = 2 * TILE if folded else _COLUMNS
    tiles = -(-((nx + 1) // 2) // per_tile)
    tile, column, lane = np.indices((tiles, _COLUMNS, CACHE_LINE))
    ky, part = divmod(lane, 2)
    # The transform of an odd column is imaginary, so the two in a complex one change places.
    kx = per_tile * tile + (2 * (2 * column + 1 - part) + ky % 2 if folded else column)
    return np.where(2 * kx < nx, squared_symbol(lattice, 0).take(kx, mode="clip"), np.inf)


class CpuBackend2D(CpuBackend):
    """If `folded`, its arrays are the eighth of the box in `grid_2d`, and it has no pressure."""

    def __init__(
        self, problem: Problem, force: Array, threads: int, report: Report, folded: bool = False
    ) -> None:
        lattice = problem.lattice
        nx, ny = lattice.points
        rows, columns = (ny // 4 + 1, nx // 2 + 1) if folded else (ny, nx)
        super().__init__(problem, threads, (rows, columns))
        tasks = threads * min(max(rows // (threads * _ROWS_PER_TASK), 1), 4) if threads > 1 else 1
        kx_squared, line = _kx_squared(lattice, folded), line_length(columns)
        sources = aligned_zeros((2, rows, padded(columns)))
        sources[..., :columns] = force_sources(force, lattice)[:, :rows, :columns]
        self._fields = loops_2d.Fields(
            q=self._q,
            rates=self._rates,
            borders=aligned_zeros((tasks, 2 * REACH, *self._q.shape[1:])),
            force=sources,
            spectrum=aligned_zeros((len(kx_squared), ny | 1, TILE)),  # odd: tiles never clash
            kx_squared=kx_squared,
            ky_squared=np.resize(np.repeat(squared_symbol(lattice, 1), 2), padded(2 * ny)),
        )
        self._scratch = loops_2d.Scratch(
            terms=aligned_zeros((threads, 3, RING, line)),
            psi=aligned_zeros((threads, RING, line_length(nx))),
            old=aligned_zeros((threads, OLD_ROWS, 3, line)),
            flow=aligned_zeros((threads, 4, line_length(nx))),
            f=aligned_zeros((threads, 3, line)),
            modes=aligned_zeros((threads, 3, padded(nx + 4 * TILE))),
            columns=aligned_zeros((threads, _COLUMNS, padded(2 * ny))),
            peaks=self._peaks,
        )

        report("Planning the transforms")
        row, row_hat = aligned_zeros((nx,)), aligned_zeros((nx // 2 + 1,), np.complex128)
        tile = aligned_zeros((ny, _COLUMNS), np.complex128)
        tile_hat = self._scratch.columns[0].view(np.complex128)[:, :ny].T
        with saved_wisdom():
            self._plans = (
                Plan(row, row_hat, (0,), inverse=False),
                Plan(row_hat, row, (0,), inverse=True),
                Plan(tile, tile_hat, (0,), inverse=False),
                Plan(tile_hat, tile, (0,), inverse=True),
            )
        self._grid = Grid(
            columns,
            rows,
            nx,
            ny,
            tuple(1 / h for h in lattice.spacing),
            first_derivatives(lattice),
            *(plan.handle for plan in self._plans),
        )
        arguments = (self._grid, self._fields, self._scratch)
        self._start_team(loops_2d.work, arguments, loops_2d.STAGES, tasks, report)

    def _read_solution(self, out: Array) -> None:
        loops_2d.read_solution(out, self._grid, self._fields, self._scratch)
