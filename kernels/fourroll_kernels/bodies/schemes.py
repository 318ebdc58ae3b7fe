"""The two schemes as they are beside walls, where advection needs a floor on its dissipation."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from fourroll_kernels.algebra.matrix import Matrix, Vector
from fourroll_kernels.algebra.scalars import Scalar, shift
from fourroll_kernels.physics.log_conformation import LogConformation
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.stencils import Space

_SIXTH_DIFFERENCE = (-20, 15, -6, 1)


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
    """Steps q, and advects it by fifth-order upwind differences.

    Their dissipation would vanish with the speed at a wall, and a mode would grow there. So the
    `floor`, which is the flow's mean speed, is added to the speed in it.
    """

    floor: Scalar = 0

    halo: ClassVar[int] = 3
    advection_limit: ClassVar[float | None] = 0.39
    damps_ringing: ClassVar[bool] = True

    def advection(
        self, variable: Matrix, velocity: Vector, unit: Scalar, space: Space
    ) -> tuple[Matrix, Matrix]:
        rates = Vector(u * n for u, n in zip(velocity, space.inverse_spacing, strict=True))
        central = variable.map(lambda f: rates @ [_sixth_order_slope(f, a) for a in space.axes])
        return central, _smoothing(variable, (abs(u) + self.floor for u in velocity), space)


@dataclass(frozen=True)
class LogBesideWalls(LogConformation):
    """The log scheme, with the same floor on its dissipation."""

    floor: Scalar = 0

    def advection(
        self, variable: Matrix, velocity: Vector, unit: Scalar, space: Space
    ) -> tuple[Matrix, Matrix]:
        central, upwinding = super().advection(variable, velocity, unit, space)
        return central, upwinding + _smoothing(variable, [self.floor] * len(velocity), space)
