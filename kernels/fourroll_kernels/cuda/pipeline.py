"""The arrays of a run on the device, and the kernels and transforms that are bound to them.

All memory is taken here, so a run that starts needs no more of it.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fourroll_kernels.backend import DeviceFailure, Report
from fourroll_kernels.cuda import clock, kernels
from fourroll_kernels.cuda.device import Device
from fourroll_kernels.cuda.site_function import TABLES
from fourroll_kernels.cuda.transforms import DeviceTransforms, HostTransforms, Transforms
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.problem import Problem
from fourroll_kernels.programs import CONTROLS, Stages
from fourroll_kernels.stencils import symbols
from fourroll_kernels.step_control import Rule


def _tables(lattice: Lattice, probe: Array) -> Array:
    """The rows of `TABLES`. Along x, each mode has a real and an imaginary part."""
    tables = np.zeros((len(TABLES), max(lattice.points) + 2))
    for axis, n in enumerate(lattice.points):
        k = symbols(lattice, axis)
        k = k if axis else np.repeat(k[:, : n // 2 + 1], 2, axis=1)
        tables[3 * axis : 3 * axis + 3, : k.shape[1]] = k
    tables[-1, : len(probe)] = probe
    return tables


class Pipeline:
    """Each method queues work, and none waits for it."""

    def __init__(
        self, problem: Problem, probe: Array, host_threads: int | None, report: Report
    ) -> None:
        lattice = problem.lattice
        if lattice.sites > kernels.MOST_SITES:
            raise DeviceFailure(f"the kernels take at most {kernels.MOST_SITES:,} sites")
        self._stages, numbers = Stages.of(problem, stored=["stress"])
        self._numbers, self._constants = np.array(numbers), tuple(numbers[CONTROLS:])
        nx, ny, nz = (*lattice.points, 1)[:3]
        self._grid = (nx, ny, nz)
        self._mode_grid = (2 * (nx // 2 + 1), ny, nz)
        state, unknowns = (problem.physics.components, lattice.sites), self._stages.unknowns(False)
        device = self.device = Device()
        self.clock = device.empty((1,), clock.CLOCK)
        self.states = device.empty((2, *state))
        """The present state, and a spare for the next, which is working space between steps."""
        self.rates, self.checkpoint = device.empty((2, *state)), device.empty(state)
        self.force = device.empty((problem.force_components, lattice.sites))
        self.field = device.empty((unknowns, lattice.sites))
        self._modes = device.empty((unknowns, math.prod(self._mode_grid)))
        self.peak_bits = device.empty((clock.PEAKS, clock.WARP), np.int64)
        totals = self._stages.program("survey").totals
        self._lanes = device.empty((kernels.LANES, len(totals), ny * nz))
        self.row_totals = device.empty((len(totals), ny * nz))
        self._tables = device.holding(_tables(lattice, probe))

        report("Planning the transforms")
        arrays = device, self.field, self._modes, lattice
        self._transforms: Transforms = (
            HostTransforms(*arrays, host_threads) if host_threads else DeviceTransforms(*arrays)
        )
        report("Compiling the CUDA kernels")
        self._programs: dict[str, Callable[..., None]] = {}
        self._next_step = device.bind(
            clock.next_step, 1, self.clock, self.peak_bits, like=(clock.NO_RULE,)
        )
        maxima = totals.count("max")
        self._merge = device.bind(
            kernels.merge_lanes, ny * nz, self._lanes, self.row_totals, maxima
        )
        self.clear_rates = self._clearing(self.rates)
        self.flat_states = [self.states[slot].reshape(math.prod(state)) for slot in range(2)]
        spans, few = ((0, 1, 1),) * 4, state[0] * max(lattice.points)
        self.gather = [
            device.bind(kernels.gather, few, source, target, self._grid, like=(spans,))
            for source, target in (self.flat_states, self.flat_states[::-1])
        ]
        """For each slot of the state, the kernel that gathers from it into the other."""
        for array in (self.states, self.force):
            self._clearing(array)()

    def set_amplitudes(self, amplitudes: Sequence[float]) -> None:
        self._stages.set_amplitudes(self._numbers, amplitudes)
        self._constants = tuple(self._numbers[CONTROLS:].tolist())

    def set_activity(self, activity: float) -> None:
        self._stages.set_activity(self._numbers, activity)
        self._constants = tuple(self._numbers[CONTROLS:].tolist())

    def solve(self, equation: str) -> None:
        """Solve for the "flow" or the "pressure". That leaves ψ (2D), u (3D) or p in `field`."""
        if "stress" in self._stages.stored:
            self.run("stress")
        self.run(f"{equation}_source")
        self._transforms.forward()
        self.run(f"{equation}_solve")
        self._transforms.inverse()

    def step(self, rule: Rule) -> None:
        """One step, which changes nothing if the clock has stopped by then."""
        self.solve("flow")
        self.run("step")
        self._next_step(rule)

    def survey(self) -> None:
        """Fill `row_totals`."""
        self.solve("flow")
        self.run("survey")
        self._merge()

    def run(self, name: str) -> None:
        """Run the program of this name, which is compiled when it is first needed."""
        if name not in self._programs:
            grid = self._mode_grid if name.endswith("_solve") else self._grid
            by_rows = name == "survey"
            self._programs[name] = self.device.bind(
                kernels.kernel_for(self._stages.program(name)),
                kernels.LANES * grid[1] * grid[2] if by_rows else grid,
                *(self._lanes if by_rows else self.peak_bits, grid, self.clock),
                *(self.states, self.rates, self.force, self.field, self._modes, self._tables),
                like=(self._constants,),
            )
        self._programs[name](self._constants)

    def _clearing(self, array: Array) -> Callable[[], None]:
        return self.device.bind(kernels.clear, array.size, array.reshape(array.size))
