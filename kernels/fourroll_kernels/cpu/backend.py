"""The part of the CPU back end that does not depend on the schedule."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fourroll_kernels.algebra.tracing import EMPTY_TOTAL
from fourroll_kernels.backend import Controls, Peaks, Report, Survey, read_peaks, read_survey
from fourroll_kernels.batch import BatchResult, StepBatch
from fourroll_kernels.cpu.clock import Clock, Swaps
from fourroll_kernels.cpu.diffusion import Diffusion
from fourroll_kernels.cpu.layout import HALO, line_length
from fourroll_kernels.cpu.native import RowProgram
from fourroll_kernels.cpu.tape import Buffer, Indices, Pass, Rows, Slots, with_halo_room
from fourroll_kernels.cpu.team import Job, Team
from fourroll_kernels.lattice import Array
from fourroll_kernels.problem import Problem
from fourroll_kernels.programs import CONTROLS, Stages, force_sources
from fourroll_kernels.stencils import symbols

_VALUES_PER_BATCH = 2**22


def _step_job(controls: Controls) -> str:
    return "exponential_step" if controls.exponential else "step"


class CpuBackend:
    """See `Backend` for what each method does. A subclass gives the schedule of each job."""

    name = "cpu"
    has_exponential_step = False
    _takes_batches = False
    _stages_kind = Stages
    _symbols = staticmethod(symbols)
    _fields: dict[str, Buffer]
    """The buffers of the programs' fields, besides those that a schedule finds in its own way."""

    def __init__(
        self,
        problem: Problem,
        probe: Array,
        threads: int,
        report: Report,
        shape: tuple[int, ...],
        stored: Sequence[str],
        tasks: int,
    ) -> None:
        """`shape` is that of the part of the grid that is stored. See `Stages` for `stored`."""
        self.threads, self._report = threads, report
        self._problem, self._shape = problem, shape
        self._stages, numbers = self._stages_kind.of(problem, stored)
        self._numbers = np.array(numbers)
        self._components, self._line = problem.physics.components, line_length(shape[-1])
        slots = self._slots = Slots(threads)
        state = (*shape[:-1], self._components, self._line)
        self._state, self._recent, self._older = (slots.shared(*state) for _ in range(3))
        self._checkpoint = with_halo_room(state)
        self._force = slots.shared(*shape[:-1], problem.force_components, self._line)
        self._probe = slots.shared(self._line)
        self._probe.array[: shape[-1]] = probe[: shape[-1]]
        self._peaks = slots.private(len(Peaks._fields))
        self._output = slots.shared(1)
        """Holds the array that a job fills for the caller, while that job is planned or run."""
        self._team = Team(slots, self._numbers, tasks, report)
        self._jobs: dict[str, Job] = {}
        self._batches: dict[str, Job] = {}
        self._clock = Clock(self._team, slots, self._peaks)

    def set_force(self, force: Array) -> None:
        stored = self._as_field(self._force.array)
        corner = tuple(map(slice, self._shape))
        for component, source in zip(
            stored, force_sources(force, self._problem.physics), strict=True
        ):
            component[...] = source[corner]
        self._fill_halos(self._force.with_halos(self._shape[-1]))

    def set_amplitudes(self, amplitudes: Sequence[float]) -> None:
        self._stages.set_amplitudes(self._numbers, amplitudes)

    def set_activity(self, activity: float) -> None:
        self._stages.set_activity(self._numbers, activity)

    def load(self, state: Array) -> None:
        self._as_field(self._state.array)[...] = state
        self._fill_halos(self._state.with_halos(self._shape[-1]))
        self._recent.array.fill(0)
        self._older.array.fill(0)

    def peek(self, index: tuple[int | slice, ...] = ()) -> Array:
        return self._as_field(self._state.array)[index]

    def rates(self) -> tuple[Array, Array]:
        return self._as_field(self._recent.array), self._as_field(self._older.array)

    def load_rates(self, recent: Array, older: Array) -> None:
        for stored, given in zip(self.rates(), (recent, older), strict=True):
            stored[...] = given

    @property
    def longest_batch(self) -> int:
        """A few milliseconds' worth."""
        most = _VALUES_PER_BATCH // self._state.array.size
        return most if most > 1 and self._takes_batches and self._clock.is_ready() else 1

    def advance(self, controls: Controls) -> Peaks:
        self._peaks.array.fill(0)
        self._run(_step_job(controls), controls)
        for first, second in self._swaps(controls):
            first.swap(second)
        return read_peaks(self._peaks.array.max(axis=0).tolist())

    def advance_batch(self, controls: Controls, batch: StepBatch) -> BatchResult:
        job, swaps = _step_job(controls), self._swaps(controls)
        if job not in self._batches:
            self._batches[job] = self._clock.repeating(self._job(job), swaps, controls.exponential)
        self._peaks.array.fill(0)
        self._numbers[:CONTROLS] = controls.flat()
        return self._clock.run(self._batches[job], swaps, batch)

    def conformation(self, wi: float) -> Array:
        return self._field("conformation", self._components, wi, 0.0)

    def rate(self, wi: float, gamma: float) -> Array:
        return self._field("rate", self._components, wi, gamma)

    def velocity(self, wi: float, gamma: float) -> Array:
        return self._field("velocity", len(self._shape), wi, gamma)

    def pressure(self, wi: float, gamma: float) -> Array:
        pressure: Array = self._field("pressure", 1, wi, gamma)[0]
        return pressure

    def survey(self, wi: float, gamma: float) -> Survey:
        kinds = self._stages.program("survey").totals
        with self._filling((*self._shape[:-1], len(kinds))) as totals:
            totals[...] = [EMPTY_TOTAL[kind] for kind in kinds]
            self._run("survey", Controls(wi, gamma))
        return read_survey(np.moveaxis(totals, -1, 0))

    def save_checkpoint(self) -> None:
        np.copyto(self._checkpoint, self._state.array)

    def load_checkpoint(self) -> None:
        self.load(self._as_field(self._checkpoint))

    def close(self) -> None:
        self._team.close()

    @functools.cached_property
    def _diffusion(self) -> Diffusion:
        return Diffusion(self._problem, self._stages, self._slots, self._team)

    def _swaps(self, controls: Controls) -> Swaps:
        """The buffers that change places after a step."""
        return [(self._recent, self._older)] if controls.remember else []

    def _plan(self, job: str) -> Job:
        """The stages of a step, or of the method of this name, which fill `_output`."""
        raise NotImplementedError

    def _fill_halos(self, lines: Array) -> None:
        lines[..., :HALO] = lines[..., -2 * HALO : -HALO]
        lines[..., -HALO:] = lines[..., HALO : 2 * HALO]

    def _sweep_with(self, loop: RowProgram, rows: Rows, turns: Indices) -> Pass:
        """A pass of a program along the rows of the grid."""
        return self._team.compute(loop, rows, turns, (self._shape[-1], self._line))

    def _streaming(self, name: str, fields: Mapping[str, int]) -> RowProgram:
        """A program that asks for the next row of `fields`, which have this many components."""
        program = self._stages.program(name)
        leading: dict[tuple[str, int], tuple[int, int]] = {}
        for operation, _, detail in program.instructions:
            if operation in ("load", "store") and detail[0] in fields:
                offset = detail[2][:0:-1]
                leading[detail[:2]] = max(leading.get(detail[:2], offset), offset)
        ahead = ((field, c + fields[field], dy, dz) for (field, c), (dz, dy) in leading.items())
        return RowProgram(program, prefetch=tuple(ahead))

    def _run(self, job: str, controls: Controls) -> None:
        self._numbers[:CONTROLS] = controls.flat()
        self._team.run(self._job(job))

    def _job(self, name: str) -> Job:
        if name not in self._jobs:
            self._jobs[name] = self._plan(name)
        return self._jobs[name]

    @contextlib.contextmanager
    def _filling(self, shape: tuple[int, ...]) -> Iterator[Array]:
        idle = self._output.array
        self._output.hold(with_halo_room(shape))
        try:
            yield self._output.array
        finally:
            self._output.hold(idle)

    def _field(self, job: str, components: int, wi: float, gamma: float) -> Array:
        with self._filling((*self._shape[:-1], components, self._line)) as rows:
            self._run(job, Controls(wi, gamma))
        return self._as_field(rows)

    def _as_field(self, rows: Array) -> Array:
        """View stored rows as (component, [z,] y, x)."""
        return np.moveaxis(rows, -2, 0)[..., : self._shape[-1]]
