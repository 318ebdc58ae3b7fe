"""The arrays of a run on the device, and the kernels and transforms that are bound to them.

Everything is allocated and compiled here, so a run that starts needs no more device memory.
"""

import math
from collections.abc import Callable

import numpy as np

from fourroll_kernels.backend import DeviceFailure, Problem
from fourroll_kernels.cuda import clock, copies, kernels_2d, kernels_3d, survey
from fourroll_kernels.cuda.device import LINE, TILE, Device
from fourroll_kernels.cuda.sites import MOST_SITES, Grid
from fourroll_kernels.cuda.transforms import DeviceTransforms, HostTransforms, Transforms
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.projection import force_sources, squared_symbol
from fourroll_kernels.stencils import differentiate, first_derivatives, second_derivatives, symbol
from fourroll_kernels.step_length import rule_for

_ONE = (1, 1, 1)


class Pipeline:
    """`order` is the scheme's; `probe` holds the weight of each x in the probe's readings."""

    def __init__(
        self,
        problem: Problem,
        force: Array,
        order: int,
        probe: Array,
        host_threads: int | None,
        report: Callable[[str], None],
    ) -> None:
        lattice = problem.lattice
        if lattice.sites > MOST_SITES:
            raise DeviceFailure(f"the kernels take at most {MOST_SITES:,} sites")
        self.device = Device()
        self._allocate(lattice, force, probe)
        report("Planning the transforms")
        arrays = self.device, self.field, self._spectrum, lattice
        self._transforms: Transforms = (
            HostTransforms(*arrays, host_threads) if host_threads else DeviceTransforms(*arrays)
        )
        report("Compiling the CUDA kernels")
        self._bind(problem, order)

    def solve(self, pressure: bool) -> None:
        """Queue the Stokes solve. It leaves ψ (2D), u (3D) or p in `field`."""
        self._source(pressure)
        self._transforms.forward()
        self._solve(pressure)
        self._transforms.inverse()

    def step(self) -> None:
        """Queue a step, which changes nothing if the pilot has stopped by then."""
        self.solve(False)
        self._step()
        self._pilot()

    def find_velocity(self) -> None:
        """Queue the work that fills `u`."""
        self.solve(False)
        if self._velocity:
            self._velocity()

    def survey(self) -> None:
        """Queue the work that fills `rows` from q and `u`."""
        self._survey_lanes()
        self._survey_rows()

    def _allocate(self, lattice: Lattice, force: Array, probe: Array) -> None:
        device, sites, nx = self.device, lattice.sites, lattice.points[0]
        tensor, rows = (lattice.components, sites), sites // nx
        planar = lattice.dim == 2
        self.clock = device.empty((1,), clock.CLOCK)
        self.q = device.empty((2, *tensor))
        """The present q, and a spare for the next, which is scratch space between steps."""
        self.rates = device.empty((2, *tensor))
        self.kept = device.empty(tensor)
        self.field = device.empty((1 if planar else 3, sites))
        self.u = device.empty((2, sites)) if planar else self.field
        self._spectrum = device.empty((len(self.field), rows * (nx // 2 + 1)), np.complex128)
        self.ranks = device.empty((clock.PEAKS, clock.WARP), np.int64)
        self._lanes = device.empty((survey.LANES, survey.COLUMNS, rows))
        self.rows = device.empty((survey.COLUMNS, rows))
        sources = force_sources(force, lattice) if planar else force
        self._force = device.holding(sources.reshape(-1, sites))
        self._symbols = [
            device.holding(np.array([symbol(lattice, axis), squared_symbol(lattice, axis)]))
            for axis in range(lattice.dim)
        ]
        # The stencil is antisymmetric, so it can move from the field to the weights.
        along_x = Lattice(lattice.points[:1], lattice.box[:1], lattice.order)
        self._probe = device.holding(np.array([probe, -differentiate(probe, 0, along_x)]))

    def _bind(self, problem: Problem, order: int) -> None:
        lattice, fluid, bind = problem.lattice, problem.fluid, self.device.bind
        kernels = kernels_2d if lattice.dim == 2 else kernels_3d
        nx, ny, nz = (*lattice.points, 1)[:3]
        grid = Grid(
            nx,
            ny,
            nz,
            tuple(1 / h for h in lattice.spacing),
            first_derivatives(lattice),
            second_derivatives(lattice, problem.diffusion),
        )
        sites, modes = ((nx, ny, nz), TILE), ((nx // 2 + 1, ny, nz), TILE)
        state, flag = (self.clock, self.q), (False,)
        self._source = bind(
            kernels.source, *sites, *state, self._force, self.field, grid, fluid, like=flag
        )
        self._solve = bind(kernels.solve, *modes, self._spectrum, *self._symbols, grid, like=flag)
        self._step = bind(
            kernels.step, *sites, *state, self.rates, self.field, self.ranks, grid, fluid
        )
        self._pilot = bind(
            clock.pilot, _ONE, _ONE, self.clock, self.ranks, rule_for(problem, order)
        )
        self._velocity = None
        if lattice.dim == 2:
            self._velocity = bind(kernels_2d.velocity, *sites, self.field, self.u, grid)

        def listed(count: int) -> tuple[tuple[int, int, int], tuple[int, int, int]]:
            return (count, 1, 1), LINE

        surveyed = *state, self.u, self._probe, self._lanes, grid, fluid
        self._survey_lanes = bind(survey.survey_lanes, *listed(survey.LANES * ny * nz), *surveyed)
        self._survey_rows = bind(survey.survey_rows, *listed(ny * nz), self._lanes, self.rows)

        count = math.prod(self.rates.shape)
        self.clear_rates = bind(copies.clear, *listed(count), self.rates.reshape(count))
        self.flat_q = [self.q[slot].reshape(count // 2) for slot in range(2)]
        spans, few = ((0, 1, 1),) * 4, listed(lattice.components * max(lattice.points))
        self.gather = [
            bind(copies.gather, *few, source, target, grid, like=(spans,))
            for source, target in (self.flat_q, self.flat_q[::-1])
        ]
        """For each slot of q, the kernel that gathers from it into the other."""
