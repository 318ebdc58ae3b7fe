"""The arrays and plans of the 3D CPU back end."""

import numpy as np

from fourroll_kernels.backend import Problem
from fourroll_kernels.cpu import loops_3d
from fourroll_kernels.cpu.base import CpuBackend, Report
from fourroll_kernels.cpu.grid_3d import Fields, Grid
from fourroll_kernels.cpu.rows import HALO, line_length, padded
from fourroll_kernels.cpu.transforms import Plan, aligned_zeros, saved_wisdom
from fourroll_kernels.lattice import Array
from fourroll_kernels.projection import squared_symbol
from fourroll_kernels.stencils import first_derivatives, symbol


class CpuBackend3D(CpuBackend):
    def __init__(self, problem: Problem, force: Array, threads: int, report: Report) -> None:
        super().__init__(problem, threads, problem.lattice.shape)
        lattice = problem.lattice
        nx, ny, nz = lattice.points
        modes, line = nx // 2 + 1, line_length(nx)
        kx, ky, kz = (np.array([symbol(lattice, a), squared_symbol(lattice, a)]) for a in range(3))
        fields = self._fields = Fields(
            q=self._q,
            rates=self._rates,
            old=aligned_zeros((nz * ny, 6, line)),
            u=aligned_zeros((nz * ny, 3, line)),
            force=aligned_zeros((3, nz * ny, padded(nx))),
            spectrum=aligned_zeros((3, nz, ny | 1, padded(2 * modes))),  # odd: planes never clash
            kx=aligned_zeros((2, padded(2 * modes))),
            ky=ky,
            kz=kz,
        )
        fields.force[..., :nx] = force.reshape(3, nz * ny, nx)
        fields.kx[:, : 2 * modes] = np.repeat(kx[:, :modes], 2, axis=1)
        scratch = loops_3d.Scratch(
            planes=aligned_zeros((threads, 3, ny, padded(nx))),
            pencils=aligned_zeros((threads, 3, nz, padded(2 * modes))),
            peaks=self._peaks,
        )

        report("Planning the transforms")
        spectrum = fields.spectrum[0, :, :ny].view(np.complex128)[..., :modes]
        pencils = scratch.pencils[0, 0].view(np.complex128)[:, :modes]
        with saved_wisdom():
            self._plans = (
                Plan(scratch.planes[0, 0, :, :nx], spectrum[0], (0, 1), inverse=False),
                Plan(spectrum[0], fields.u[:ny, 0, HALO : HALO + nx], (0, 1), inverse=True),
                Plan(spectrum[:, 0], pencils, (0,), inverse=False),
                Plan(pencils, spectrum[:, 0], (0,), inverse=True),
            )
        grid = Grid(
            nx,
            ny,
            nz,
            tuple(1 / h for h in lattice.spacing),
            first_derivatives(lattice),
            *(plan.handle for plan in self._plans),
        )
        tasks = 4 * threads if threads > 1 else 1
        self._start_team(loops_3d.work, (grid, fields, scratch), loops_3d.STAGES, tasks, report)

    def _read_solution(self, out: Array) -> None:
        out[...] = self._as_tensor(self._fields.u[..., HALO:])[: len(out)]
