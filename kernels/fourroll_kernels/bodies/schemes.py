"""The two schemes as they are beside walls, where advection needs a floor on its dissipation."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from fourroll_kernels.algebra.matrix import Matrix, Vector
from fourroll_kernels.algebra.scalars import Scalar, shift, sqrt
from fourroll_kernels.physics.log_conformation import LogConformation
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.stencils import Space

_SIXTH_DIFFERENCE = (-20, 15, -6, 1)

_FLOOR = 4.0  # cells


def floor_speeds(velocity: Vector, space: Space) -> list[Scalar]:
    """What the dissipation adds to the speed along each axis.

    Shear winds a wave of stress into layers thinner than a cell, where it would grow. Upwinding
    does not act across the flow, and it vanishes at a wall. So the stress is also smoothed as if it
    moved at the difference of the velocity over a few cells.
    """
    along_axes = zip(space.velocity_gradient(velocity).T, space.inverse_spacing, strict=True)
    return [_FLOOR / cells * sqrt(slope @ slope) for slope, cells in along_axes]


def _smoothing(variable: Matrix, speeds: Iterable[Scalar], space: Space) -> Matrix:
    """What fifth-order upwinding at these speeds adds to the sixth-order central difference."""
    result = 0 * variable.identity
    for axis, speed in enumerate(speeds):
        difference = variable.map(functools.partial(_sixth_difference, axis=axis))
        result -= speed * space.inverse_spacing[axis] / 60 * difference
    return result


def _sixth_difference(f: Scalar, axis: int) -> Scalar:
    own, *others = _SIXTH_DIFFERENCE
    pairs = (w * (shift(f, axis, n) + shift(f, axis, -n)) for n, w in enumerate(others, 1))
    return sum(pairs, own * f)


def _sixth_order_slope(f: Scalar, axis: int) -> Scalar:
    weights = enumerate((45 / 60, -9 / 60, 1 / 60), 1)
    return sum(w * (shift(f, axis, n) - shift(f, axis, -n)) for n, w in weights)


@dataclass(frozen=True)
class Upwind(Scheme):
    """Steps q, and advects it by fifth-order upwind differences."""

    halo: ClassVar[int] = 3
    advection_limit: ClassVar[float | None] = 0.39
    damps_ringing: ClassVar[bool] = True

    def advection(
        self, variable: Matrix, velocity: Vector, unit: Scalar, space: Space
    ) -> tuple[Matrix, Matrix]:
        rates = Vector(u * n for u, n in zip(velocity, space.inverse_spacing, strict=True))
        central = variable.map(lambda f: rates @ [_sixth_order_slope(f, a) for a in space.axes])
        speeds = Vector(map(abs, velocity)) + Vector(floor_speeds(velocity, space))
        return central, _smoothing(variable, speeds, space)


@dataclass(frozen=True)
class LogBesideWalls(LogConformation):
    """The log scheme, with the same floor on its dissipation."""

    def advection(
        self, variable: Matrix, velocity: Vector, unit: Scalar, space: Space
    ) -> tuple[Matrix, Matrix]:
        central, upwinding = super().advection(variable, velocity, unit, space)
        return central, upwinding + _smoothing(variable, floor_speeds(velocity, space), space)
