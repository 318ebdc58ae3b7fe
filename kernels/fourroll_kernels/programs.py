"""The stages of a time step, as programs that any back end can compile.

    stress → divergence → source → (transform) → solve → (transform back) → velocity → step

Each method below names a stage, and says what it does at one site, by calling the physics. A back
end chooses which of the first stages get a pass and an array of their own. The others are worked
out again wherever they are needed. The stored fields are:

    state, next      the scheme's variables, before and after the step
    recent, older    the rates f₁ and f₂
    stress           s; or with a nematic, Γ s − ζ Q; see `stress_factor`
    force            the force's part in the sources; see `force_sources`
    source, solution the right-hand side of a Stokes equation, and its solution: ψ, u or p
    modes            their Fourier modes, as real numbers
    k0, k0², k1, …   the rows of `stencils.symbols` along each axis
    gains            in an exponential step, what the state is to gain
    probe            the weights along x that interpolate a row to the probe
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from fourroll_kernels import exponential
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
from fourroll_kernels.backend import Controls, Peaks
from fourroll_kernels.lattice import Array, tensor_pairs
from fourroll_kernels.physics.material import Mode
from fourroll_kernels.physics.nematic import Nematic, degree_of_order, winding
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

Updated = tuple[Scalar, list[Expression]]
"""The rate that a step remembers for one component, and what else it stores for that."""

Update = Callable[[int, Scalar, Scalar], Updated]
"""Takes a component's index, its value and its rate."""


def _loads(name: str, count: int) -> Vector:
    return Vector(load(name, component) for component in range(count))


def _stores(name: str, values: Iterable[Scalar]) -> Results:
    return (store(name, component, value) for component, value in enumerate(values))


def _largest(values: Iterable[Scalar]) -> Scalar:
    return functools.reduce(larger, values)


def _peak(name: str, value: Scalar) -> Expression:
    return total("peak", Peaks._fields.index(name), value)


def _rates(c: int, newest: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    return newest, load("recent", c), load("older", c)


def _explicit_update(length: Scalar, c: int, value: Scalar, rate: Scalar) -> Updated:
    return rate, [store("next", c, value + length * (_WEIGHTS @ _rates(c, rate)))]


def _squared_slope(
    function: Callable[[Matrix, Scalar], Matrix], q: Matrix, at_rest: Scalar
) -> Scalar:
    """How much faster `function` grows than q does, as the polymers stretch further; squared."""
    value = function(q, _WI)
    if value.components == q.components:
        return 1
    change = value - function((1 - _NUDGE) * q, _WI)
    return larger(change.symmetric_norm / (_NUDGE**2 * q.symmetric_norm + 1e-300), at_rest**2)


def flow_equation(dim: int) -> Projection | StreamFunction:
    return StreamFunction() if dim == 2 else Projection()


def force_sources(force: Array, physics: Physics) -> Iterator[Array]:
    """The components of the stored field `force`: f itself, or in 2D its curl and divergence.

    A force of several terms has those of each in turn.
    """
    for start in range(0, len(force), physics.dim):
        term = Vector(force[start : start + physics.dim])
        yield from flow_equation(physics.dim).source(term, physics.space)
        if physics.dim == 2:
            yield physics.space.div(term)


@dataclass(frozen=True)
class Stages:
    physics: Physics
    """With a `number` in place of each float."""
    normalisation: Scalar
    """Of a pair of transforms."""
    stored: frozenset[str]
    """Which of stress, divergence and velocity have an array of their own."""
    amplitudes: tuple[Scalar, ...] = field(default=(), kw_only=True)
    """Of the force's terms, if it has any."""

    @classmethod
    def of(cls, problem: Problem, stored: Iterable[str]) -> tuple["Stages", list[float]]:
        """The stages, and the numbers that their programs must be given."""
        numbers = [0.0] * CONTROLS
        needless = {"stress"} if problem.physics.state_is_stress else set()
        stages = cls(
            problem.physics,
            1 / problem.lattice.sites,
            frozenset(stored) - needless,
            amplitudes=(1.0,) * problem.force_terms,
        )
        return with_numbers(stages, numbers), numbers

    def program(self, name: str) -> Program:
        """The program of the method `name`."""
        return _traced(self, name)

    def set_amplitudes(self, numbers: Array, amplitudes: Sequence[float]) -> None:
        """Write them into the `numbers` that the programs are given."""
        for place, amplitude in zip(self.amplitudes, amplitudes, strict=True):
            numbers[place.detail[0]] = amplitude

    def set_activity(self, numbers: Array, activity: float) -> None:
        """Write it into the `numbers` that the programs are given."""
        nematic: Scalar = self.physics.material.nematic
        numbers[nematic.activity.detail[0]] = activity

    def unknowns(self, pressure: bool) -> int:
        """How many components the source and the solution of a Stokes equation have."""
        return 1 if pressure or self.physics.dim == 2 else self.physics.dim

    def stress_factor(self) -> Scalar:
        """What the field `stress` is multiplied by in the Stokes equation."""
        material = self.physics.material
        if material.nematic is None:
            return _GAMMA
        return 1 if material.modes else -material.nematic.activity

    def stress(self) -> Results:
        return _stores("stress", self._stress_of_state().components)

    def divergence(self) -> Results:
        return _stores("divergence", self.physics.space.div_rows(self._stress()))

    def flow_source(self) -> Results:
        elastic = flow_equation(self.physics.dim).source(self._divergence(), self.physics.space)
        return _stores("source", self._force(len(elastic)) + self.stress_factor() * elastic)

    def pressure_source(self) -> Results:
        space, dim = self.physics.space, self.physics.dim
        forced = self._force(2)[1] if dim == 2 else space.div(self._force(dim))
        elastic = Pressure().source(self._divergence(), space)
        return _stores("source", Vector([forced]) + self.stress_factor() * elastic)

    def flow_solve(self) -> Results:
        return self._solve(flow_equation(self.physics.dim), self.unknowns(pressure=False))

    def pressure_solve(self) -> Results:
        return self._solve(Pressure(), self.unknowns(pressure=True))

    def velocity(self) -> Results:
        return _stores("velocity", self._velocity_from_solution())

    def rate(self) -> Results:
        return _stores("next", self._rate())

    def conformation(self) -> Results:
        """Store the q of each mode, and Q as it is."""
        polymers = [c for _, _, q in self._modes() for c in q.components]
        return _stores("next", [*polymers, *self._state()[len(polymers) :]])

    def step(self) -> Results:
        """Update the state by Adams–Bashforth, and total the `Peaks`."""
        return self._step(functools.partial(_explicit_update, 1))

    def local_step(self) -> Results:
        """The same, with a step of each site's own length. Only its steady state has a meaning."""
        length = 1 / (_LOCAL_STEP[0] * self._cfl_rate() + _LOCAL_STEP[1])
        return self._step(functools.partial(_explicit_update, length))

    def exponential_step(self) -> Results:
        """Store the two parts of each component's gain. `damp_gains` and `add_gains` follow."""
        return self._step(self._exponential_update)

    def damp_gains(self) -> Results:
        """In Fourier space, where k² has a part along x and a part across it."""
        z = -sum(_WEIGHTS) * load("diffusivity") * (load("along x") + load("across"))
        held, trend = _loads("modes", exponential.PARTS)
        yield store("modes", 0, self.normalisation * exponential.damped_gain(held, trend, z))

    def add_gains(self) -> Results:
        return _stores("state", Vector(self._state()) + _loads("gains", self.physics.components))

    def survey(self) -> Results:
        """Total the entries of a `Survey`, with the sign of the first one changed."""
        physics, u, modes = self.physics, self._velocity(), self._modes()
        scheme, space = physics.scheme, physics.space
        stretches = [c for mode, v, _ in modes for c in scheme.stretches(v, mode, _WI)] or [1]
        s_xx = physics.stress(self._state(), _WI)[0][0]
        yield total("max", 0, _largest(-stretch for stretch in stretches))
        yield total("max", 1, _largest(stretches))
        yield total("max", 2, _largest([mode.extension(q, _WI) for mode, _, q in modes] or [0]))
        yield total("sum", 3, sum(mode.share * q.trace for mode, _, q in modes))
        yield total("sum", 4, s_xx)
        yield total("sum", 5, u @ u)
        yield total("sum", 6, load("probe") * s_xx)
        yield total("sum", 7, load("probe") * space.derivative(u[0], 0))
        for mode, variable, q in modes:
            smoothing = sqrt(scheme.dissipation(variable, mode, u, _WI, space).symmetric_norm)
            yield total("sum", 8, mode.share * sqrt(q.symmetric_norm))
            yield total("sum", 9, mode.share * scheme.gain(variable, mode, _WI) * smoothing)
        if nematic := physics.material.nematic:
            yield from self._nematic_survey(nematic)

    def _nematic_survey(self, nematic: Nematic) -> Results:
        physics, order = self.physics, self.physics.order(self._state())
        upwinding = physics.scheme.advection(order, _WI * self._velocity(), 1, physics.space)[1]
        weight = larger(abs(nematic.activity), 1)  # which puts Q in the units of a stress
        turns = winding(order) if physics.dim == 2 else 0
        yield total("sum", 8, weight * sqrt(order.symmetric_norm))
        yield total("sum", 9, weight * sqrt(upwinding.symmetric_norm))
        yield total("sum", 10, degree_of_order(order))
        yield total("sum", 11, larger(turns, 0))
        yield total("sum", 12, larger(-turns, 0))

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
        return self._stress_of_state()

    def _stress_of_state(self) -> Matrix:
        """The tensor that, times `stress_factor`, is the material's whole stress."""
        physics, state = self.physics, self._state()
        if (nematic := physics.material.nematic) is None:
            return physics.stress(state, _WI)
        if not physics.material.modes:
            return physics.order(state)
        return physics.stress(state, _WI) * _GAMMA - physics.order(state) * nematic.activity

    def _force(self, count: int) -> Vector:
        """The first `count` components of the field `force`, summed over its terms."""
        terms = list(enumerate(self.amplitudes or (1,)))
        dim = self.physics.dim
        return Vector(sum(a * load("force", k * dim + c) for k, a in terms) for c in range(count))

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
        physics, u, nematic = self.physics, self._velocity(), self.physics.material.nematic
        scheme, space = physics.scheme, physics.space
        for mode, variable, _ in self._modes():
            for rate in scheme.rate(variable, mode, u, _WI, space).components:
                # At Γ = 0 a nematic is alone, so polymers that are to come later wait at rest.
                yield where(_GAMMA > 0, rate, 0) if nematic else rate
        if nematic:
            order = physics.order(self._state())
            yield from scheme.nematic_rate(order, nematic, u, _WI, space).components[:-1]

    def _step(self, advance: Update) -> Results:
        """The tensors are stepped one after another, so that few values are needed at once."""
        physics, u = self.physics, self._velocity()
        scheme, space, material = physics.scheme, physics.space, physics.material
        entries = enumerate(zip(self._state(), self._rate(), strict=True))

        def update(count: int, error: str, gain: Scalar = 1, error_gain: Scalar = 1) -> Results:
            for c, (value, rate) in itertools.islice(entries, count):
                kept, stores = advance(c, value, rate)
                rates = _rates(c, kept)
                yield _peak("rate", abs(gain * rate))
                yield _peak(error, abs(error_gain * (_ERROR_WEIGHTS @ rates)))
                yield from stores
                # The new rate takes the place of f₂. The back end then lets the two change roles.
                yield store("older", c, where(_REMEMBER > 0, kept, rates[2]))

        yield _peak("cfl_rate", self._cfl_rate())
        yield _peak("gradient", space.velocity_gradient(u).squared_norm)
        for mode, variable, q in self._modes():
            yield from self._mode_peaks(mode, variable, q)
            gain = scheme.gain(variable, mode, _WI)
            smoothing = scheme.dissipation(variable, mode, u, _WI, space)
            slack = 1 + _SLACK * _WI * mode.tau * sum(map(abs, smoothing.components))
            yield from update(len(q.components), "error_estimate", gain, gain / slack)
        if material.nematic:
            order = physics.order(self._state())
            yield from self._nematic_peaks(material.nematic, order)
            upwinding = scheme.advection(order, _WI * u, 1, space)[1]
            slack = 1 + _SLACK * sum(map(abs, upwinding.components))
            yield from update(len(order.components) - 1, "order_error", 1, 1 / slack)

    def _exponential_update(self, c: int, value: Scalar, rate: Scalar) -> Updated:
        physics, dt = self.physics, sum(_WEIGHTS)
        rest = rate - physics.diffusivities[c] * physics.space.laplacian(value)
        parts = dt * rate, _WEIGHTS @ _rates(c, rest) - dt * rest
        first = exponential.PARTS * c
        return rest, [store("gains", line, part) for line, part in enumerate(parts, first)]

    def _mode_peaks(self, mode: Mode, variable: Matrix, q: Matrix) -> Results:
        physics = self.physics
        stress_at_rest, relaxation_at_rest = mode.fluid.slopes_at_rest(physics.dim)
        yield _peak("size", abs(mode.tau**2 * q.symmetric_norm))
        yield _peak("extension", mode.extension(q, _WI))
        yield _peak("stiffness", _squared_slope(mode.stress, q, stress_at_rest))
        relaxing = _squared_slope(mode.relaxation, q, relaxation_at_rest) / mode.tau**2
        stiffening = physics.scheme.stiffening(variable, mode, _WI, physics.space)
        yield _peak("relaxation_rate", relaxing + stiffening**2)
        if mode.tau != 1 or physics.material.nematic:
            yield _peak("stress_size", q.symmetric_norm)

    def _nematic_peaks(self, nematic: Nematic, order: Matrix) -> Results:
        if not self.physics.material.modes:  # every total must have a value
            yield from (_peak(name, 0) for name in ("size", "extension", "error_estimate"))
            yield _peak("stiffness", 1)
        gradient = self.physics.space.velocity_gradient(self._velocity())
        yield _peak("relaxation_rate", nematic.fastest_rate(order, gradient, _WI) ** 2)
        yield _peak("stress_size", nematic.activity**2 * order.symmetric_norm)
        yield _peak("order_size", order.symmetric_norm)


@functools.cache
def _traced(stages: Stages, name: str) -> Program:
    return trace(name, getattr(stages, name)())
