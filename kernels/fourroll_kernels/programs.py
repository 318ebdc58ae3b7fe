"""The stages of a time step, as programs that any back end can compile.

    stress → divergence → source → (transform) → solve → (transform back) → velocity → step

Each method below names a stage, and says what it does at one site, by calling the physics. A back
end chooses which of the first stages get a pass and an array of their own. The others are worked
out again wherever they are needed. The stored fields are:

    state, next      the scheme's variables, before and after the step
    recent, older    the rates f₁ and f₂
    force            the force's part in the sources; see `force_sources`
    source, solution the right-hand side of a Stokes equation, and its solution: ψ, u or p
    modes            their Fourier modes, as real numbers
    k0, k0², k1, …   the rows of `stencils.symbols` along each axis
    probe            the weights along x that interpolate a row to the probe
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fourroll_kernels.algebra.matrix import Matrix, Vector
from fourroll_kernels.algebra.scalars import Scalar, larger, sqrt, where
from fourroll_kernels.algebra.tracing import (
    Expression,
    Program,
    load,
    number,
    store,
    total,
    trace,
    with_numbers,
)
from fourroll_kernels.backend import Controls, Peaks, Survey
from fourroll_kernels.lattice import Array, tensor_pairs
from fourroll_kernels.physics.material import Mode
from fourroll_kernels.physics.stokes import Pressure, Projection, StreamFunction
from fourroll_kernels.problem import Physics, Problem
from fourroll_kernels.stencils import SYMBOLS

CONTROLS = len(Controls(0, 0).flat())
"""A program's first numbers are the controls. The others are those of the problem."""

_WI, _GAMMA, *_REST = map(number, range(CONTROLS))
_WEIGHTS, _ERROR_WEIGHTS, _REMEMBER = Vector(_REST[:3]), Vector(_REST[3:6]), _REST[6]
_LOCAL_STEP = _REST[7:]

_NUDGE = 2**-20  # the relative change of q by which slopes are measured

_SLACK = 100
"""A step may err more where the scheme smooths log C: by 1 plus this times the smoothing's rate.
It would be of no use to follow a strand more closely in time than the grid does in space."""

Results = Iterator[Expression]


def _loads(field: str, count: int) -> Vector:
    return Vector(load(field, component) for component in range(count))


def _stores(field: str, values: Iterable[Scalar]) -> Results:
    return (store(field, component, value) for component, value in enumerate(values))


def _largest(values: Iterable[Scalar]) -> Scalar:
    return functools.reduce(larger, values)


def _squared_slope(function: Callable[[Matrix, Scalar], Matrix], q: Matrix) -> Scalar:
    """How much faster `function` grows than q does, as the polymers stretch further; squared."""
    value = function(q, _WI)
    if value is q:
        return 1
    change = value - function((1 - _NUDGE) * q, _WI)
    return larger(change.symmetric_norm / (_NUDGE**2 * q.symmetric_norm + 1e-300), 1)


def flow_equation(dim: int) -> Projection | StreamFunction:
    return StreamFunction() if dim == 2 else Projection()


def force_sources(force: Array, physics: Physics) -> Iterator[Array]:
    """The components of the stored field `force`: f itself, or in 2D its curl and divergence."""
    yield from flow_equation(physics.dim).source(Vector(force), physics.space)
    if physics.dim == 2:
        yield physics.space.div(Vector(force))


@dataclass(frozen=True)
class Stages:
    physics: Physics
    """With a `number` in place of each float."""
    normalisation: Scalar
    """Of a pair of transforms."""
    stored: frozenset[str]
    """Which of stress, divergence and velocity have an array of their own."""

    @classmethod
    def of(cls, problem: Problem, stored: Iterable[str]) -> tuple["Stages", list[float]]:
        """The stages, and the numbers that their programs must be given."""
        numbers = [0.0] * CONTROLS
        needless = {"stress"} if problem.physics.state_is_stress else set()
        stages = cls(problem.physics, 1 / problem.lattice.sites, frozenset(stored) - needless)
        return with_numbers(stages, numbers), numbers

    def program(self, name: str) -> Program:
        """The program of the method `name`."""
        return _traced(self, name)

    def unknowns(self, pressure: bool) -> int:
        """How many components the source and the solution of a Stokes equation have."""
        return 1 if pressure or self.physics.dim == 2 else self.physics.dim

    def stress(self) -> Results:
        return _stores("stress", self.physics.stress(self._state(), _WI).components)

    def divergence(self) -> Results:
        return _stores("divergence", self.physics.space.div_rows(self._stress()))

    def flow_source(self) -> Results:
        elastic = flow_equation(self.physics.dim).source(self._divergence(), self.physics.space)
        return _stores("source", _loads("force", len(elastic)) + _GAMMA * elastic)

    def pressure_source(self) -> Results:
        space, dim = self.physics.space, self.physics.dim
        forced = load("force", 1) if dim == 2 else space.div(_loads("force", dim))
        elastic = Pressure().source(self._divergence(), space)
        return _stores("source", Vector([forced]) + _GAMMA * elastic)

    def flow_solve(self) -> Results:
        return self._solve(flow_equation(self.physics.dim), self.unknowns(pressure=False))

    def pressure_solve(self) -> Results:
        return self._solve(Pressure(), self.unknowns(pressure=True))

    def velocity(self) -> Results:
        return _stores("velocity", self._velocity_from_solution())

    def rate(self) -> Results:
        return _stores("next", self._rate())

    def conformation(self) -> Results:
        """Store the q of each mode."""
        return _stores("next", (c for _, _, q in self._modes() for c in q.components))

    def step(self) -> Results:
        """Update the state by Adams–Bashforth, and total the `Peaks`."""
        return self._step(1)

    def local_step(self) -> Results:
        """The same, with a step of each site's own length. Only its steady state has a meaning."""
        return self._step(1 / (_LOCAL_STEP[0] * self._cfl_rate() + _LOCAL_STEP[1]))

    def survey(self) -> Results:
        """Total the entries of a `Survey`, with the sign of the first one changed."""
        physics, u, modes = self.physics, self._velocity(), self._modes()
        scheme, space = physics.scheme, physics.space
        stretches = [c for mode, v, _ in modes for c in scheme.stretches(v, mode, _WI)]
        s_xx = physics.stress(self._state(), _WI)[0][0]
        yield total("max", 0, _largest(-stretch for stretch in stretches))
        yield total("max", 1, _largest(stretches))
        yield total("max", 2, _largest(mode.extension(q, _WI) for mode, _, q in modes))
        yield total("sum", 3, sum(mode.share * q.trace for mode, _, q in modes))
        yield total("sum", 4, s_xx)
        yield total("sum", 5, u @ u)
        yield total("sum", 6, load("probe") * s_xx)
        yield total("sum", 7, load("probe") * space.derivative(u[0], 0))
        for mode, variable, q in modes:
            smoothing = sqrt(scheme.dissipation(variable, mode, u, _WI, space).symmetric_norm)
            yield total("sum", 8, mode.share * sqrt(q.symmetric_norm))
            yield total("sum", 9, mode.share * scheme.gain(variable, mode, _WI) * smoothing)

    def _modes(self) -> list[tuple[Mode, Matrix, Matrix]]:
        """Each mode, with the scheme's variable for it and its q."""
        physics, state = self.physics, self._state()
        tensors = physics.tensors(state), physics.q(state, _WI)
        return list(zip(physics.material.modes, *tensors, strict=True))

    def _state(self) -> Sequence[Scalar]:
        return list(_loads("state", self.physics.components))

    def _stress(self) -> Matrix:
        dim = self.physics.dim
        if "stress" in self.stored:
            return Matrix.symmetric(dim, _loads("stress", len(tensor_pairs(dim))))
        return self.physics.stress(self._state(), _WI)

    def _divergence(self) -> Vector:
        if "divergence" in self.stored:
            return _loads("divergence", self.physics.dim)
        return self.physics.space.div_rows(self._stress())

    def _solve(self, equation: Projection | StreamFunction | Pressure, unknowns: int) -> Results:
        axes = self.physics.space.axes
        k, squares, damped = (Vector(load(name.format(a)) for a in axes) for name in SYMBOLS)
        k_squared = sum(squares)
        # Only K² marks the Nyquist modes, by being infinite there.
        viscous = larger(sum(damped), k_squared) if self.physics.scheme.damps_ringing else k_squared
        modes = self.normalisation * _loads("modes", unknowns)
        return _stores("modes", equation.solve(modes, k, k_squared, viscous))

    def _velocity_from_solution(self) -> Vector:
        solution = _loads("solution", self.unknowns(pressure=False))
        return flow_equation(self.physics.dim).velocity(solution, self.physics.space)

    def _velocity(self) -> Vector:
        if "velocity" in self.stored:
            return _loads("velocity", self.physics.dim)
        return self._velocity_from_solution()

    def _cfl_rate(self) -> Scalar:
        return Vector(map(abs, self._velocity())) @ self.physics.space.inverse_spacing

    def _rate(self) -> Iterator[Scalar]:
        physics, u = self.physics, self._velocity()
        for mode, variable, _ in self._modes():
            yield from physics.scheme.rate(variable, mode, u, _WI, physics.space).components

    def _step(self, length: Scalar) -> Results:
        def peak(name: str, value: Scalar) -> Expression:
            return total("peak", Peaks._fields.index(name), value)

        scheme, space, gains = self.physics.scheme, self.physics.space, []
        yield peak("cfl_rate", self._cfl_rate())
        yield peak("gradient", space.velocity_gradient(self._velocity()).squared_norm)
        for mode, variable, q in self._modes():
            yield peak("size", abs(mode.tau**2 * q.symmetric_norm))
            yield peak("extension", mode.extension(q, _WI))
            yield peak("stiffness", _squared_slope(mode.stress, q))
            relaxing = _squared_slope(mode.relaxation, q) / mode.tau**2
            yield peak(
                "relaxation_rate", relaxing + scheme.stiffening(variable, mode, _WI, space) ** 2
            )
            gain = scheme.gain(variable, mode, _WI)
            smoothing = scheme.dissipation(variable, mode, self._velocity(), _WI, space)
            slack = 1 + _SLACK * _WI * mode.tau * sum(map(abs, smoothing.components))
            gains += [(gain, gain / slack)] * len(q.components)
        entries = zip(self._state(), self._rate(), gains, strict=True)
        for c, (value, rate, (gain, error_gain)) in enumerate(entries):
            rates = rate, load("recent", c), load("older", c)
            yield peak("rate", abs(gain * rate))
            yield peak("error_estimate", abs(error_gain * (_ERROR_WEIGHTS @ rates)))
            yield store("next", c, value + length * (_WEIGHTS @ rates))
            # The new rate takes the place of f₂. The back end then lets the two change roles.
            yield store("older", c, where(_REMEMBER > 0, rate, rates[2]))


@functools.cache
def _traced(stages: Stages, name: str) -> Program:
    return trace(name, getattr(stages, name)())


def read_peaks(totals: Sequence[float]) -> Peaks:
    """From the totals of a step, in which the norms and the slopes are squared."""
    cfl_rate, gradient, size, extension, rate, error_estimate, stiffness, relaxation_rate = totals
    norms = math.sqrt(abs(gradient)), math.sqrt(size)
    slopes = math.sqrt(abs(stiffness)), math.sqrt(abs(relaxation_rate))
    return Peaks(cfl_rate, norms[0], norms[1], extension, rate, error_estimate, *slopes)


def read_survey(totals: Array) -> Survey:
    """From the totals of a survey, shaped (entry, [z,] y)."""
    return Survey(np.negative(totals[0]), *totals[1:])
