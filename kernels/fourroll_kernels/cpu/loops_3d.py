"""The 3D step, in five stages.

1. Copy q into lines with halos, which stay as they are while q is stepped.
2. For each plane of z, form g = f + Γ ∇·s by stencils and transform it along x and y.
3. For each k_y, transform along z, project, and transform back.
4. For each plane of z, transform u back.
5. For each row, differentiate u and step q.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fourroll_kernels.cpu import team
from fourroll_kernels.cpu.compiler import kernel
from fourroll_kernels.cpu.grid_3d import Fields, Grid, load_lines
from fourroll_kernels.cpu.rows import STEP
from fourroll_kernels.cpu.stokes_3d import restore_plane, solve_pencils, transform_plane
from fourroll_kernels.cpu.stress_3d import step_plane
from fourroll_kernels.fluids import Fluid
from fourroll_kernels.lattice import Array

STAGES = 5


class Scratch(NamedTuple):
    """Working space. The first index of each array is the thread's rank."""

    planes: Array
    """(component, y, x)."""
    pencils: Array
    """(component, z, 2 k_x)."""
    peaks: Array


@kernel
def work(
    board: team.Board,
    rank: int,
    begin: bool,
    jobs: NDArray[np.void],
    grid: Grid,
    fields: Fields,
    scratch: Scratch,
    fluid: Fluid,
    diffusion: Any,
) -> bool:
    """One thread's part in a job. It leaves u in `fields.u`, or p in its first component."""
    if begin:
        team.open_job(board)
    while True:
        stage, task = team.claim(board, rank)
        if stage < 0:
            return team.job_is_open(board)
        job: Any = jobs[0]
        planes = scratch.planes[rank]
        start, stop = team.share(grid.ny if stage == 2 else grid.nz, task, board)
        for n in range(start, stop):
            if stage == 0:
                for row in range(n * grid.ny, (n + 1) * grid.ny):
                    load_lines(fields.q[row], fields.old[row], grid.nx)
            elif stage == 1:
                transform_plane(n, planes, job, grid, fields, fluid)
            elif stage == 2:
                solve_pencils(n, scratch.pencils[rank], job, grid, fields)
            elif stage == 3:
                restore_plane(n, grid, fields)
            elif job.purpose == STEP:  # a plane's first six rows serve for one row's rates
                step_plane(n, planes[0], scratch.peaks[rank], job, grid, fields, fluid, diffusion)
        team.finish(board)
