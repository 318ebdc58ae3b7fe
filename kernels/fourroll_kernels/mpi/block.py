"""One rank's block of the grid, on which the CPU's loops run as they do on a whole one.

A field that a stencil reads gets its ghosts as soon as it is computed.
"""

import abc
import functools
from collections.abc import Callable, Iterator

import numpy as np

from fourroll_kernels.backend import Controls, Peaks, Report, Survey
from fourroll_kernels.cpu.backend import CpuBackend
from fourroll_kernels.cpu.layout import HALO
from fourroll_kernels.cpu.tape import Buffer, Indices, Locator, Pass, Tape, always
from fourroll_kernels.lattice import Array
from fourroll_kernels.mpi.domain import GhostExchange, MpiDomain
from fourroll_kernels.problem import Problem
from fourroll_kernels.programs import CONTROLS, force_sources
from fourroll_kernels.stencils import REACH

Action = Callable[[], None]


class BlockBackend(CpuBackend, abc.ABC):
    """Its fields are this rank's block. Its peaks and its survey are those of the whole grid."""

    def __init__(self, problem: Problem, probe: Array, threads: int, report: Report) -> None:
        lattice, domain = problem.lattice, problem.lattice.domain
        assert isinstance(domain, MpiDomain)
        self._domain, self._margins, self._dim = domain, domain.margins(), lattice.dim
        shape = tuple(n + 2 * m for n, m in zip(lattice.shape, self._margins, strict=True))
        stored = ("stress", "divergence", "velocity") if lattice.dim == 2 else ("stress",)
        super().__init__(problem, probe, threads, report, shape, stored, threads)
        self._inner = tuple(
            slice(m, m + n) for n, m in zip(lattice.shape, self._margins, strict=True)
        )
        self._unknowns, slots = self._stages.unknowns(pressure=False), self._slots
        self._spare = slots.shared(*self._state.array.shape)
        self._fields = {"state": self._state, "stress": self._spare, "next": self._spare}
        self._fields |= {"recent": self._recent, "older": self._older, "force": self._force}
        self._fields["solution"] = slots.shared(*shape[:-1], self._unknowns, self._line)
        if lattice.dim == 2:  # the first is no longer needed when the second is made
            self._fields["divergence"] = self._fields["velocity"] = slots.shared(
                shape[0], 2, self._line
            )
        self._source = slots.private(self._unknowns, self._line)
        self._exchanges = {
            width: GhostExchange(domain, lattice.points[::-1], width)
            for width in (REACH, problem.scheme.halo, 2 * REACH)
        }
        self._actions: dict[str, list[Action]] = {}

    def set_force(self, force: Array) -> None:
        sources = force_sources(self._domain.with_ghosts(force)[0], self._problem.physics)
        for component, source in zip(super()._as_field(self._force.array), sources, strict=True):
            component[...] = source
        self._fill_halos(self._force.with_halos(self._shape[-1]))

    def load(self, state: Array) -> None:
        self.peek()[...] = state
        self._fill_halos(self._state.with_halos(self._shape[-1]))
        self._exchange(self._state, self._problem.scheme.halo)
        for rates in self.rates():
            rates.fill(0)

    def advance(self, controls: Controls) -> Peaks:
        peaks = super().advance(controls)
        self._state.swap(self._spare)
        self._exchange(self._state, self._problem.scheme.halo)
        return Peaks(*self._domain.max(peaks).tolist())

    def velocity(self, wi: float, gamma: float) -> Array:
        self._run("velocity", Controls(wi, gamma))
        stored = self._fields["velocity" if self._dim == 2 else "solution"]
        return np.array(self._as_field(stored.array), order="C")

    def pressure(self, wi: float, gamma: float) -> Array:
        self._run("pressure", Controls(wi, gamma))
        return np.array(self._as_field(self._fields["solution"].array)[0])

    def survey(self, wi: float, gamma: float) -> Survey:
        lattice = self._problem.lattice
        rows = np.zeros((len(Survey._fields), *lattice.points[:0:-1]))
        rows[:, *lattice.block[:-1]] = [
            each[self._inner[:-1]] for each in super().survey(wi, gamma)
        ]
        return Survey(*self._domain.sum(rows))

    def _as_field(self, rows: Array) -> Array:
        return super()._as_field(rows)[:, *self._inner]

    def _run(self, job: str, controls: Controls) -> None:
        if job not in self._actions:
            self._actions[job] = list(self._actions_of(job))
        self._numbers[:CONTROLS] = controls.flat()
        for action in self._actions[job]:
            action()

    def _actions_of(self, job: str) -> Iterator[Action]:
        stored = self._stages.stored
        if job != "conformation":
            for field in (name for name in ("stress", "divergence") if name in stored):
                yield from self._whole_field(field)
            if job == "pressure" and self._dim == 3:  # whose source is ∇·∇·s, in one pass
                stress = self._spare if "stress" in stored else self._state
                yield functools.partial(self._exchange, stress, 2 * REACH)
            yield from self._stokes_solve("pressure" if job == "pressure" else "flow")
            if "velocity" in stored and job != "pressure":
                yield from self._whole_field("velocity")
        if job not in ("velocity", "pressure"):
            output = {"step": "", "survey": "totals"}.get(job, "next")
            yield self._by_planes(lambda planes: self._sweep(job, planes, output))

    @abc.abstractmethod
    def _stokes_solve(self, equation: str) -> Iterator[Action]:
        """From the equation's source to the field `solution`, with its ghosts if it is a flow."""

    def _whole_field(self, name: str) -> Iterator[Action]:
        yield self._by_planes(lambda planes: self._sweep(name, planes))
        yield functools.partial(self._exchange, self._fields[name], REACH)

    def _exchange(self, field: Buffer, width: int) -> None:
        # A row's first halo lies at the end of the row before, so the rows are taken from there.
        rows = field.with_halos(self._line - 2 * HALO)
        self._exchanges[width].run(rows)

    def _by_planes(self, passes: Callable[[Indices], list[Pass]], count: int = 0) -> Action:
        """A stage in which the tasks share `count` items; by default the block's first axis."""
        parts = self._team.share(count or self._problem.lattice.shape[0])
        job = [[Tape(passes(np.array(part, np.int64))) for part in parts]]
        return functools.partial(self._team.run, job)

    def _rows(self, planes: Indices) -> tuple[Indices, Indices]:
        """The z and y, within the block, of each row in some of its first axis. In 2D z is 0."""
        if self._dim == 2:
            return 0 * planes, planes
        count = self._problem.lattice.shape[1]
        return planes.repeat(count), np.tile(np.arange(count), len(planes))

    def _locator(self, buffer: Buffer, z: Indices, y: Indices) -> Locator:
        *outer, inner, _ = self._margins
        return lambda dy, dz: buffer[*(z + dz + margin for margin in outer), y + dy + inner]

    def _sweep(self, name: str, planes: Indices, output: str = "") -> list[Pass]:
        """A program on every row of some planes. What it stores for a stencil gets halos."""
        z, y = self._rows(planes)
        fields = self._fields | ({output: self._output} if output else {})
        rows = {field: self._locator(buffer, z, y) for field, buffer in fields.items()}
        rows = {"totals": always(self._peaks[0])} | rows
        rows |= {"source": always(self._source[0]), "probe": always(self._probe[0])}
        lines = {field: buffer.array.shape[-2] for field, buffer in self._fields.items()}
        turns = np.arange(len(y))
        passes = [self._sweep_with(self._streaming(name, lines), rows, turns)]
        if (written := "next" if name == "step" else name) in self._fields:
            sizes = (self._shape[-1], self._line, lines[written])
            passes.append(self._team.call("wrap_halos", sizes, [rows[written](0, 0)], turns))
        return passes
