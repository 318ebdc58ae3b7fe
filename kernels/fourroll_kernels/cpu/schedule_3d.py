"""The 3D step on the CPU, in four or five stages.

1. Stress: unless the state is s itself, compute s into the spare copy of the state.
2. Sources: for each plane of z, form g = f + Γ ∇·s, and transform it along x and y.
3. Modes: for each k_y, transform along z, project, and transform back.
4. Solution: for each plane of z, transform u back.
5. Update: for each row, differentiate u, and step the state into the spare copy. It goes through
   the grid in strips along y, so that the rows of the neighbouring planes are still in the cache.
"""

from collections.abc import Callable

import numpy as np

from fourroll_kernels.algebra.tracing import load, store, trace
from fourroll_kernels.backend import Controls, Report
from fourroll_kernels.cpu.backend import CpuBackend
from fourroll_kernels.cpu.clock import Swaps
from fourroll_kernels.cpu.layout import CACHE_LINE, padded
from fourroll_kernels.cpu.native import RowProgram
from fourroll_kernels.cpu.tape import Buffer, Indices, Locator, Pass, Tape, always
from fourroll_kernels.cpu.team import Job
from fourroll_kernels.cpu.transforms import Plan, saved_wisdom
from fourroll_kernels.lattice import Array
from fourroll_kernels.problem import Problem
from fourroll_kernels.stencils import SYMBOLS

_STRIP_SITES, _THINNEST_STRIP = 2048, 8  # in one plane; rows


class CpuBackend3D(CpuBackend):
    has_exponential_step = _takes_batches = True

    def __init__(self, problem: Problem, probe: Array, threads: int, report: Report) -> None:
        lattice, tasks = problem.lattice, 4 * threads if threads > 1 else 1
        super().__init__(problem, probe, threads, report, lattice.shape, ("stress",), tasks)
        (nx, ny, nz), slots = lattice.points, self._slots
        modes = nx // 2 + 1
        self._spare = slots.shared(*self._state.array.shape)
        self._solution = slots.shared(nz, ny, 3, self._line)
        self._plane = slots.private(ny, 3, self._line)
        self._spectrum = slots.shared(3, nz, ny | 1, padded(2 * modes))  # odd: planes never clash
        self._pencils = slots.private(nz, 3, padded(2 * modes))
        self._solves: dict[str, Job] = {}
        self._fields = {"state": self._state, "stress": self._spare, "next": self._spare}
        self._fields |= {"recent": self._recent, "older": self._older}
        self._fields |= {"force": self._force, "solution": self._solution}

        self._kx = slots.shared(3, padded(2 * modes))
        self._ky, self._kz = slots.shared(3, ny, CACHE_LINE), slots.shared(3, nz, CACHE_LINE)
        kx, ky, kz = (self._symbols(lattice, a) for a in range(3))
        self._kx.array[:, : 2 * modes] = np.repeat(kx[:, :modes], 2, axis=1)
        self._ky.array[...], self._kz.array[...] = ky[..., None], kz[..., None]

        report("Planning the transforms")
        plane = self._plane.array[0, :, 0, :nx]
        spectrum = self._spectrum.array[0, :, :ny].view(np.complex128)[..., :modes]
        pencils = self._pencils.array[0, :, 0].view(np.complex128)[:, :modes]
        with saved_wisdom():
            self._plane_forward = Plan(plane, spectrum[0], (0, 1), inverse=False)
            self._plane_inverse = Plan(spectrum[0], plane, (0, 1), inverse=True)
            self._pencil_forward = Plan(spectrum[:, 0], pencils, (0,), inverse=False)
            self._pencil_inverse = Plan(pencils, spectrum[:, 0], (0,), inverse=True)

    def velocity(self, wi: float, gamma: float) -> Array:
        self._run("velocity", Controls(wi, gamma))
        return np.array(self._as_field(self._solution.array), order="C")

    def pressure(self, wi: float, gamma: float) -> Array:
        self._run("pressure", Controls(wi, gamma))
        return np.array(self._as_field(self._solution.array)[0])

    def _swaps(self, controls: Controls) -> Swaps:
        states = [] if controls.exponential else [(self._state, self._spare)]
        return [*super()._swaps(controls), *states]

    def _plan(self, job: str) -> Job:
        if job == "conformation":
            return [self._stage(0, lambda z: self._sweep(job, self._rows_of(z), "next"))]
        equation = "pressure" if job == "pressure" else "flow"
        if equation not in self._solves:
            stress = [self._stress_stage()] if "stress" in self._stages.stored else []
            self._solves[equation] = [*stress, *self._stokes_solve(equation)]
        return [*self._solves[equation], *self._finish(job)]

    def _stress_stage(self) -> list[Tape]:
        return self._stage(0, lambda z: self._sweep("stress", self._rows_of(z)))

    def _stokes_solve(self, equation: str, source: str = "") -> Job:
        unknowns = range(self._stages.unknowns(equation == "pressure"))
        return [
            self._stage(0, lambda z: self._sources(source or equation, unknowns, z)),
            self._stage(1, lambda y: self._modes(equation, unknowns, y)),
            self._stage(0, lambda z: self._solutions(unknowns, z)),
        ]

    def _finish(self, job: str) -> Job:
        if job in ("velocity", "pressure"):
            return []
        if job == "exponential_step":
            return [self._stage(0, self._gains), *self._diffusion.stages(self._state)]
        output = {"step": "", "rate": "next", "survey": "totals"}[job]
        nz, ny, nx = self._shape
        strips = np.arange(nz * ny) % ny // max(_STRIP_SITES // nx, _THINNEST_STRIP)
        rows, parts = np.argsort(strips, kind="stable"), self._team.share(nz * ny)
        return [[Tape(self._sweep(job, rows[part], output)) for part in parts]]

    def _gains(self, z: Indices) -> list[Pass]:
        rows = self._rows_of(z)
        return self._sweep("exponential_step", rows) + self._diffusion.to_spectrum(
            rows, np.arange(len(rows))
        )

    def _rows_of(self, planes: Indices) -> Indices:
        """Rows are numbered through the whole grid, with y running fastest."""
        ny = self._shape[1]
        return np.ravel(ny * planes[:, None] + np.arange(ny))

    def _stage(self, axis: int, passes: Callable[[Indices], list[Pass]]) -> list[Tape]:
        """Share the indices along an axis of the arrays among the tasks."""
        parts = self._team.share(self._shape[axis])
        return [Tape(passes(np.array(part, np.int64))) for part in parts]

    def _sources(self, equation: str, unknowns: range, z: Indices) -> list[Pass]:
        handle, due = self._plane_forward.handle, self._shape[1] * np.arange(1, len(z) + 1) - 1
        return self._sweep(f"{equation}_source", self._rows_of(z)) + [
            self._team.call("transform", handle, [self._plane[0, a], self._spectrum[a, z]], due)
            for a in unknowns
        ]

    def _modes(self, equation: str, unknowns: range, ky: Indices) -> list[Pass]:
        nz, _, nx = self._shape
        y, z = ky.repeat(nz), np.tile(np.arange(nz), len(ky))
        references = {"modes": self._pencils[z]}
        for k, name in enumerate(SYMBOLS):
            tables = self._kx[k], self._ky[k, y], self._kz[k, z]
            references |= {name.format(axis): table for axis, table in enumerate(tables)}
        rows = {field: always(found) for field, found in references.items()}
        uniform = tuple(name.format(axis) for name in SYMBOLS for axis in (1, 2))
        ahead = self._spectrum_rows(unknowns, z, y + 1)
        rows |= ahead
        prefetch = tuple((field, 0, 0, 0) for field in ahead)
        solve = RowProgram(self._stages.program(f"{equation}_solve"), uniform, prefetch)
        ends = [[self._spectrum[a, 0, ky], self._pencils[0, a]] for a in unknowns]
        return [
            *(self._team.call("transform", self._pencil_forward.handle, pair, ky) for pair in ends),
            self._team.compute(solve, rows, y, (2 * (nx // 2 + 1), self._pencils.array.shape[-1])),
            *(
                self._team.call("transform", self._pencil_inverse.handle, pair[::-1], ky)
                for pair in ends
            ),
        ]

    def _solutions(self, unknowns: range, planes: Indices) -> list[Pass]:
        """FFTW would wait for each line of memory, so a copy that prefetches does the writing."""
        handle, (_, ny, nx) = self._plane_inverse.handle, self._shape
        turns = self._rows_of(planes)
        z, y = np.divmod(turns, ny)
        rows = self._spectrum_rows(unknowns, z + 1, y)
        prefetch = [(field, 0, 0, 0) for field in rows] + [("ahead", a, 0, 0) for a in unknowns]
        rows |= {"source": always(self._plane[y]), "solution": always(self._solution[z, y])}
        rows["ahead"] = always(self._solution[z, y + 2])
        copy = trace("copy", [store("solution", a, load("source", a)) for a in unknowns])
        ends = [[self._spectrum[a, planes], self._plane[0, a]] for a in unknowns]
        return [
            *(self._team.call("transform", handle, pair, ny * planes) for pair in ends),
            self._sweep_with(RowProgram(copy, prefetch=tuple(prefetch)), rows, turns),
            self._team.call("wrap_halos", (nx, self._line, 3), [self._solution[z, y]], turns),
        ]

    def _spectrum_rows(self, unknowns: range, z: Indices, y: Indices) -> dict[str, Locator]:
        return {f"spectrum {a}": always(self._spectrum[a, z, y]) for a in unknowns}

    def _sweep(self, name: str, numbers: Indices, output: str = "") -> list[Pass]:
        """A program on these rows in turn. What it writes to the spare copy gets halos."""
        _, ny, nx = self._shape
        (z, y), turns = np.divmod(numbers, ny), np.arange(len(numbers))

        def of(buffer: Buffer) -> Locator:
            return lambda dy, dz: buffer[z + dz, y + dy]

        whole = self._fields
        rows = {field: of(buffer) for field, buffer in whole.items()}
        rows["source"] = always(self._plane[y])
        rows["gains"] = lambda dy, dz: self._diffusion.gains[0]
        rows["probe"], rows["totals"] = always(self._probe[0]), always(self._peaks[0])
        if output:
            rows[output] = of(self._output)
        loop = self._streaming(name, {field: b.array.shape[-2] for field, b in whole.items()})
        passes = [self._sweep_with(loop, rows, turns)]
        if name in ("stress", "step"):
            sizes = (nx, self._line, self._components)
            passes.append(self._team.call("wrap_halos", sizes, [self._spare[z, y]], turns))
        return passes
