"""The arrays and plans of the 2D CPU back end."""

import numpy as np

from fourroll_kernels.backend import Problem
from fourroll_kernels.cpu import loops_2d
from fourroll_kernels.cpu.base import CpuBackend, Report
from fourroll_kernels.cpu.grid_2d import TILE, Grid
from fourroll_kernels.cpu.loops_2d import RING
from fourroll_kernels.cpu.rows import HALO
from fourroll_kernels.cpu.transforms import Plan, aligned_zeros, padded, saved_wisdom
from fourroll_kernels.lattice import Array
from fourroll_kernels.projection import force_sources, squared_symbol
from fourroll_kernels.stencils import first_derivatives

_ROWS_PER_TASK = 64  # a task redoes the eight rows around its block


class CpuBackend2D(CpuBackend):
    """With `mirrored`, its arrays are the quarter box of `grid_2d`, and it has no pressure."""

    def __init__(
        self, problem: Problem, force: Array, threads: int, report: Report, mirrored: bool = False
    ) -> None:
        lattice = problem.lattice
        nx, ny = lattice.points
        rows, columns = (ny // 2 + 1, nx // 2 + 1) if mirrored else (ny, nx)
        super().__init__(problem, threads, (rows, columns))
        tasks = threads * min(max(rows // (threads * _ROWS_PER_TASK), 1), 4) if threads > 1 else 1
        modes, parts = nx // 2 + 1, 1 if mirrored else 2
        tiles = -(-parts * modes // TILE)
        line = padded(HALO + nx + 2)

        sources = force_sources(force, lattice)
        kx_squared = np.ones((tiles, TILE))
        kx_squared.flat[: parts * modes] = np.repeat(squared_symbol(lattice, 0)[:modes], parts)
        # An odd column's transform is imaginary, so two that share a complex one change places.
        kx_squared = kx_squared.take(np.arange(TILE) ^ 1, axis=1)
        self._fields = loops_2d.Fields(
            q=self._q,
            rates=self._rates,
            borders=aligned_zeros((tasks, 4, *self._q.shape[1:])),
            force=np.ascontiguousarray(sources[:, :rows, :columns]),
            spectrum=aligned_zeros((tiles, ny | 1, TILE)),  # odd, so that tiles never clash
            kx_squared=kx_squared,
            ky_squared=squared_symbol(lattice, 1),
        )
        self._scratch = loops_2d.Scratch(
            tensors=aligned_zeros((threads, 3, RING, padded(HALO + columns + 2))),
            psi=aligned_zeros((threads, RING, line)),
            flow=aligned_zeros((threads, 3, line)),
            modes=aligned_zeros((threads, tiles, 2 * TILE // parts)),
            tile=aligned_zeros((threads, ny, TILE)),
            peaks=self._peaks,
        )

        report("Planning the transforms")
        row, row_hat = aligned_zeros((nx,)), aligned_zeros((modes,), np.complex128)
        tile, tile_hat = (aligned_zeros((ny, TILE // 2), np.complex128) for _ in range(2))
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
