"""The arrays and plans of the 2D CPU back end."""

import numpy as np

from fourroll_kernels.backend import Problem
from fourroll_kernels.cpu import loops_2d
from fourroll_kernels.cpu.base import CpuBackend, Report
from fourroll_kernels.cpu.loops_2d import RING, TILE
from fourroll_kernels.cpu.rows import HALO
from fourroll_kernels.cpu.transforms import Plan, aligned_zeros, padded, saved_wisdom
from fourroll_kernels.lattice import Array
from fourroll_kernels.projection import squared_symbol
from fourroll_kernels.stencils import differentiate, first_derivatives

_ROWS_PER_TASK = 64  # a task redoes the eight rows around its block


class CpuBackend2D(CpuBackend):
    def __init__(self, problem: Problem, force: Array, threads: int, report: Report) -> None:
        super().__init__(problem, threads)
        lattice = problem.lattice
        nx, ny = lattice.points
        tasks = threads * min(max(ny // (threads * _ROWS_PER_TASK), 1), 4) if threads > 1 else 1
        modes = nx // 2 + 1
        tiles = -(-2 * modes // TILE)
        line = padded(HALO + nx + 2)

        sources = np.empty((2, ny, nx))
        sources[0] = differentiate(force[1], 0, lattice)
        sources[0] -= differentiate(force[0], 1, lattice)
        sources[1] = differentiate(force[0], 0, lattice)
        sources[1] += differentiate(force[1], 1, lattice)
        kx_squared = np.ones((tiles, TILE))
        kx_squared.flat[: 2 * modes] = np.repeat(squared_symbol(lattice, 0)[:modes], 2)
        self._fields = loops_2d.Fields(
            q=self._q,
            rates=self._rates,
            borders=aligned_zeros((tasks, 4, *self._q.shape[1:])),
            force=sources,
            spectrum=aligned_zeros((tiles, ny | 1, TILE)),  # odd, so that tiles never clash
            kx_squared=kx_squared,
            ky_squared=squared_symbol(lattice, 1),
        )
        self._scratch = loops_2d.Scratch(
            tensors=aligned_zeros((threads, 3, RING, line)),
            psi=aligned_zeros((threads, RING, line)),
            flow=aligned_zeros((threads, 3, line)),
            modes=aligned_zeros((threads, tiles, TILE)),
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
        self._grid = loops_2d.Grid(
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
