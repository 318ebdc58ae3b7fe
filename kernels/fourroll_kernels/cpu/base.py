"""The part of the CPU back end that does not depend on the dimension."""

import abc
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fourroll_kernels.adams_bashforth import NO_WEIGHTS, Weights
from fourroll_kernels.backend import Peaks, Problem, Survey
from fourroll_kernels.cpu.packs import CACHE_LINE
from fourroll_kernels.cpu.rows import JOB, PRESSURE, STEP, VELOCITY, padded
from fourroll_kernels.cpu.survey import survey_rows
from fourroll_kernels.cpu.team import Team
from fourroll_kernels.cpu.transforms import aligned_zeros
from fourroll_kernels.lattice import Array
from fourroll_kernels.stencils import second_derivatives
from fourroll_kernels.step_length import Pace

Report = Callable[[str], None]
"""Told, in words for a user, what slow thing the set-up is about to do."""

_EVEN = Pace(0.0, 0.0)


class CpuBackend(abc.ABC):
    """See `Backend` for what each method does."""

    name = "cpu"
    _team: Team

    def __init__(self, problem: Problem, threads: int, shape: tuple[int, ...]) -> None:
        lattice = problem.lattice
        self._shape = shape
        self.threads = threads
        self._fluid = problem.fluid
        self._diffusion = (
            second_derivatives(lattice, problem.diffusion)
            if problem.diffusion
            else (None,) * lattice.dim
        )
        rows = (math.prod(shape[:-1]), lattice.components, padded(shape[-1]))
        self._q = aligned_zeros(rows)
        self._kept = aligned_zeros(rows)
        self._rates = aligned_zeros((2, *rows))
        self._recent = 0
        self._jobs = np.zeros(1, JOB)
        self._peaks = aligned_zeros((threads, len(Peaks._fields), CACHE_LINE))

    def load(self, q: Array) -> None:
        self._as_tensor(self._q)[...] = q
        self._rates.fill(0)

    def peek(self, index: tuple[int | slice, ...] = ()) -> Array:
        return self._as_tensor(self._q)[index]

    def rates(self) -> tuple[Array, Array]:
        recent, older = self._rates[self._recent], self._rates[1 - self._recent]
        return self._as_tensor(recent), self._as_tensor(older)

    def load_rates(self, recent: Array, older: Array) -> None:
        for stored, given in zip(self.rates(), (recent, older), strict=True):
            stored[...] = given

    def advance(
        self,
        wi: float,
        gamma: float,
        weights: Weights,
        curvature: Weights,
        remember: bool,
        pace: Pace = _EVEN,
    ) -> Peaks:
        """With a `pace`, which only 2D has, `weights` are multiplied by each site's own step."""
        self._peaks.fill(0)
        self._jobs[0] = (STEP, remember, self._recent, wi, gamma, *weights, *curvature, *pace)
        self._team.run()
        self._recent ^= remember
        crossing, gradient, size, *rest = self._peaks.max(axis=(0, 2)).tolist()
        return Peaks(crossing, math.sqrt(gradient), math.sqrt(size), *rest)

    def keep(self) -> None:
        np.copyto(self._kept, self._q)

    def restore(self) -> None:
        self.load(self._as_tensor(self._kept))

    def velocity(self, wi: float, gamma: float) -> Array:
        return self._solve(VELOCITY, len(self._shape), wi, gamma)

    def pressure(self, wi: float, gamma: float) -> Array:
        pressure: Array = self._solve(PRESSURE, 1, wi, gamma)[0]
        return pressure

    def survey(self, wi: float) -> Survey:
        s_xx_rows = np.empty(len(self._q))
        found = survey_rows(self._q, self._shape[-1], self._fluid, wi, s_xx_rows)
        return Survey(*found, s_xx_rows.reshape(self._shape[:-1]))

    def close(self) -> None:
        self._team.close()

    @abc.abstractmethod
    def _read_solution(self, out: Array) -> None:
        """Fill `out` with the components that the job just done has solved for."""

    def _start_team(
        self, work: Any, arguments: tuple[Any, ...], stages: int, tasks: int, report: Report
    ) -> None:
        report("Compiling the kernels")
        arguments = (self._jobs, *arguments, self._fluid, self._diffusion)
        self._team = Team(work, arguments, self.threads, stages, tasks)

    def _solve(self, purpose: int, components: int, wi: float, gamma: float) -> Array:
        self._jobs[0] = (purpose, False, self._recent, wi, gamma, *NO_WEIGHTS, *NO_WEIGHTS, *_EVEN)
        self._team.run()
        out = np.empty((components, *self._shape))
        self._read_solution(out)
        return out

    def _as_tensor(self, rows: Array) -> Array:
        """View stored rows as (component, [z,] y, x)."""
        shape = self._shape
        split = rows.reshape(*shape[:-1], *rows.shape[1:])
        return np.moveaxis(split, -2, 0)[..., : shape[-1]]
