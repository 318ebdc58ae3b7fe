"""The 2D step, in three stages that each pass over the grid once.

1. For each row, form the source of Δ²ψ by stencils and transform it along x.
2. For each tile of a few k_x, transform along y, divide by K⁴ and transform back.
3. For each row, transform ψ back along x, differentiate it, and step q in place.

A task has a block of rows. Its neighbours change theirs while it works, so stage 1 begins by
setting aside the rows beyond each end of the block.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fourroll_kernels.cpu import team
from fourroll_kernels.cpu.compiler import inline, kernel, routine
from fourroll_kernels.cpu.grid_2d import (
    EVEN,
    ODD,
    Grid,
    fetch_row,
    fill_halo,
    row_from_spectrum,
    row_to_spectrum,
)
from fourroll_kernels.cpu.rows import HALO, PRESSURE, STEP, copy
from fourroll_kernels.cpu.stokes_2d import REACH, flow_row, load_terms, slot, solve_tile, source_row
from fourroll_kernels.cpu.stress_2d import local_rates, old_slot, step_component
from fourroll_kernels.fluids import Fluid
from fourroll_kernels.lattice import Array

STAGES = 3


class Fields(NamedTuple):
    q: Array
    """(y, component, x)."""
    rates: Array
    """(slot, y, component, x)."""
    borders: Array
    """(task, 2 REACH, component, x): the rows before a task's block, then those after it."""
    force: Array
    """(2, y, x): curl f and ∇·f."""
    spectrum: Array
    """(tile, y, TILE), after the transform along x."""
    kx_squared: Array
    """(tile, column, pack), for the floats of a column after its transform along y."""
    ky_squared: Array
    """For those same floats."""


class Scratch(NamedTuple):
    """Working space. The first index of each array is the thread's rank."""

    terms: Array
    """(term, RING, line)."""
    psi: Array
    """(RING, line)."""
    old: Array
    """(OLD_ROWS, component, line)."""
    flow: Array
    """(4, line)."""
    f: Array
    """(component, x): one row's rates."""
    modes: Array
    """(3, 2 k_x): one row's transform, and two rows of shared columns."""
    columns: Array
    """(column, 2 k_y): one tile's transform."""
    peaks: Array


@inline
def _border(j: int, start: int, stop: int) -> int:
    """Where row `j` is among the borders of the block from `start` to `stop`."""
    return j - (start if j < start else stop) + REACH


@routine
def _transform_sources(
    start: int,
    stop: int,
    task: int,
    rank: int,
    job: Any,
    grid: Grid,
    fields: Fields,
    scratch: Scratch,
    fluid: Fluid,
) -> None:
    terms, lines, borders = scratch.terms[rank], scratch.flow[rank], fields.borders[task]
    force = fields.force[1 if job.purpose == PRESSURE else 0]
    for k in range(2 * REACH):
        j = start - REACH + k if k < REACH else stop - REACH + k
        fetch_row(fields.q, j, borders[k], grid)
    for j in range(start - 2 * REACH, stop):
        k = j + REACH
        ahead = fields.q[k] if start <= k < stop else borders[_border(k, start, stop)]
        load_terms(ahead, k, terms, job, grid, fluid)
        if j >= start:
            source_row(terms, j, force, ahead, lines, grid, job.gamma)
            row_to_spectrum(lines[0], j, scratch.modes[rank], fields.spectrum, grid)


@routine
def _step_rows(
    start: int,
    stop: int,
    task: int,
    rank: int,
    job: Any,
    grid: Grid,
    fields: Fields,
    scratch: Scratch,
    fluid: Fluid,
    diffusion: Any,
) -> None:
    old, psi, flow, f = scratch.old[rank], scratch.psi[rank], scratch.flow[rank], scratch.f[rank]
    recent, older, peaks = (
        fields.rates[job.recent],
        fields.rates[1 - job.recent],
        scratch.peaks[rank],
    )
    for j in range(start - 2 * REACH, stop):
        row_from_spectrum(
            fields.spectrum, j + REACH, scratch.modes[rank], psi[slot(j + REACH)], grid
        )
        if j < start - REACH:
            continue
        k = j + 2
        ahead = fields.q[k] if start <= k < stop else fields.borders[task, _border(k, start, stop)]
        newest = old[old_slot(k)]
        if j >= start:
            flow_row(psi, j, flow, grid)
            local_rates(old[old_slot(j)], ahead, flow, f, peaks, job, grid, fluid)
        for c in range(3):
            if j < start:
                copy(ahead[c], newest[c, HALO:], grid.nx)
            else:
                step_component(
                    c,
                    j,
                    old,
                    ahead,
                    flow,
                    f,
                    fields.q[j],
                    recent[j],
                    older[j],
                    peaks,
                    job,
                    grid,
                    diffusion,
                )
            fill_halo(newest[c], grid, ODD if c == 1 else EVEN)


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
    """One thread's part in a job. Unless it is a step, the result is left in the spectrum."""
    if begin:
        team.open_job(board)
    while True:
        stage, task = team.claim(board, rank)
        if stage < 0:
            return team.job_is_open(board)
        job: Any = jobs[0]
        start, stop = team.share(len(fields.spectrum) if stage == 1 else grid.ny, task, board)
        if stage == 0:
            _transform_sources(start, stop, task, rank, job, grid, fields, scratch, fluid)
        elif stage == 1:
            for t in range(start, stop):
                tile, columns = fields.spectrum[t], scratch.columns[rank]
                solve_tile(tile, columns, fields.kx_squared[t], fields.ky_squared, job, grid)
        elif job.purpose == STEP:
            _step_rows(start, stop, task, rank, job, grid, fields, scratch, fluid, diffusion)
        team.finish(board)


@kernel
def read_solution(out: Array, grid: Grid, fields: Fields, scratch: Scratch) -> None:
    """After a job, fill `out` with the pressure (one component) or the velocity (two)."""
    psi, flow = scratch.psi[0], scratch.flow[0]
    for j in range(-2 * REACH, grid.ny):
        row_from_spectrum(fields.spectrum, j + REACH, scratch.modes[0], psi[slot(j + REACH)], grid)
        if j < 0:
            continue
        flow_row(psi, j, flow, grid)
        for a in range(len(out)):
            line = psi[slot(j), HALO:] if len(out) == 1 else flow[a, HALO:]
            for i in range(grid.nx):
                out[a, j, i] = line[i]
