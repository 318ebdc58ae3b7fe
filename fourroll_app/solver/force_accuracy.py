"""Whether a force drives a flow, and how well a grid gives that flow.

Each mode of the force drives the Stokes flow û = (f̂ − k (k·f̂)/k²)/k². The solver has the
stencil's symbol K in place of k, and takes a mode that the grid cannot hold for its alias. Summing
over the modes gives the root-mean-square error of u and of ∇u. Modes that share an alias are summed
as if they were independent, so that part of the error is an estimate.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fourroll_app.solver.force_modes import ROUND_OFF, Modes, inverse_square, wave_vectors
from fourroll_app.solver.values import by
from fourroll_kernels.lattice import Array, Lattice

WARNING_ERROR = 0.05
TARGET_ERROR = 0.01
"""What the grid that a warning names must reach."""

_ALMOST_NO_FLOW = 0.01  # the share of the force, in root mean square, that is not a gradient
_NO_FLOW = 1e-5  # the same share, where round-off in single precision could account for it
_ALIASED_POWER = 0.01
_MOST_DOUBLINGS = 14

Spectrum = NDArray[np.complex128]


class FlowError(NamedTuple):
    """Root-mean-square errors, relative to the exact Stokes flow."""

    velocity: float
    gradient: float


def _square(vectors: Spectrum | Array) -> Array:
    square: Array = (vectors * vectors.conj()).real.sum(axis=0)
    return square


def _stokes(k: Array, force: Spectrum) -> Spectrum:
    inverse = inverse_square(k)
    velocity: Spectrum = (force - k * ((k * force).sum(axis=0) * inverse)) * inverse
    return velocity


def _on_grid(modes: Modes, lattice: Lattice) -> NDArray[np.bool_]:
    """Which modes the grid holds as they are, rather than as an alias."""
    return np.asarray((2 * np.abs(modes.periods.T) <= lattice.points).all(axis=1))


def flow_error(modes: Modes, lattice: Lattice) -> FlowError:
    """The error of the solver's Stokes flow on `lattice`, for a force that drives a flow."""
    k, stencil = wave_vectors(modes.periods, lattice)
    exact, found = _stokes(k, modes.amplitudes), _stokes(stencil, modes.amplitudes)
    shared = (exact * found.conj()).real.sum(axis=0) * _on_grid(modes, lattice)

    def relative(of_exact: Array | float, of_found: Array | float, of_both: Array | float) -> float:
        size = float((of_exact * _square(exact)).sum())
        error = size + (of_found * _square(found) - 2 * of_both * shared).sum()
        return math.sqrt(max(error, 0) / size)

    return FlowError(
        relative(1, 1, 1), relative(_square(k), _square(stencil), (k * stencil).sum(axis=0))
    )


def sufficient_grid(modes: Modes, lattice: Lattice) -> tuple[int, ...] | None:
    """A finer grid on which both errors are within the target, with only the axes that need it."""

    def suffices(points: list[int]) -> bool:
        finer = dataclasses.replace(lattice, points=tuple(points))
        return max(flow_error(modes, finer)) <= TARGET_ERROR

    varies = [periods.any() for periods in modes.periods]
    for step in range(1, 3 * _MOST_DOUBLINGS):
        points = [
            _round_size(n * 2 ** (step / 3)) if varies[axis] else n
            for axis, n in enumerate(lattice.points)
        ]
        if max(points) > 2**21:
            break
        if suffices(points):
            for axis, n in enumerate(lattice.points):
                if suffices(trial := [*points[:axis], n, *points[axis + 1 :]]):
                    points = trial
            return tuple(points)
    return None


def _round_size(points: float) -> int:
    """The nearest size that is 4, 5 or 6 times a power of two, for which transforms are fast."""
    unit = 2 ** (int(math.log2(points)) - 2)
    return int(min((unit * m for m in (4, 5, 6, 8)), key=lambda size: abs(size - points)))


def accuracy_warnings(modes: Modes, lattice: Lattice, is_array: bool) -> dict[str, str]:
    """A warning, by kind, if the force drives no flow, or if the grid gives its flow poorly."""
    k, _ = wave_vectors(modes.periods, lattice)
    power = _square(modes.amplitudes)
    varying = power[modes.periods.any(axis=0)].sum()
    if varying <= ROUND_OFF**2:
        return {
            "no-flow": "The forcing drives no flow: it is zero everywhere, or uniform. Check its "
            "values."
        }
    driving = math.sqrt((_square(_stokes(k, modes.amplitudes)) * _square(k) ** 2).sum() / varying)
    warnings = {}
    if driving < _ALMOST_NO_FLOW:
        warnings["no-flow"] = _gradient_text(driving, is_array)
    if driving >= _NO_FLOW and max(error := flow_error(modes, lattice)) > WARNING_ERROR:
        aliased = power[~_on_grid(modes, lattice)].sum() > _ALIASED_POWER * varying
        cause = "is aliased on" if aliased else "has detail that is too fine for"
        warnings["aliased-force" if aliased else "unresolved-force"] = (
            f"The forcing {cause} the {by(lattice.points)} grid. Compared with its exact Stokes "
            f"flow, the velocity is wrong by about {_percent(error.velocity)} and the velocity "
            f"gradient by about {_percent(error.gradient)}. {_remedy(modes, lattice, is_array)}"
        )
    return warnings


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):,.12g}%"


def _remedy(modes: Modes, lattice: Lattice, is_array: bool) -> str:
    if (points := sufficient_grid(modes, lattice)) is None:
        return "No grid of a practical size would do. Smooth the force, or use a smaller box."
    if not modes.complete:
        return f"Smooth the force, or use a grid of at least {by(points)}; it may need a finer one."
    remedy = f"A grid of {by(points)} would bring both within {TARGET_ERROR:.0%}."
    if is_array:
        remedy += (
            " That holds for the same smooth force on the finer grid. A force on single points "
            "must instead be spread over several."
        )
    return remedy


def _gradient_text(driving: float, is_array: bool) -> str:
    finding = (
        "The forcing drives no flow: to one part in 100,000 it is a pure gradient, which the "
        "pressure balances."
        if driving < _NO_FLOW
        else f"The forcing drives almost no flow: all but {_percent(driving)} of it is a gradient, "
        "which the pressure balances."
    )
    cause = (
        "Its axes may be swapped. Arrays are indexed (component, [z,] y, x), so one that was built "
        'with indexing="ij" needs each component transposed.'
        if is_array
        else "Its components may be swapped, or one may have the wrong sign. For a shear flow, the "
        "x component must vary with y, as in 'sin(2*pi*y); 0'."
    )
    return f"{finding} {cause}"
