"""The stages of a step among solids.

Besides the fields of `programs`, they use:

    clearance   each site's distance from the solids, in cells
    free        the source of the flow without the images
    images      their part in that source, or in the pressure's
    matrix      the rows of `Images.matrix`
    mismatch    what that acts on
"""

from dataclasses import dataclass

from fourroll_kernels.algebra.matrix import Vector
from fourroll_kernels.algebra.scalars import Scalar, larger, smaller, where
from fourroll_kernels.algebra.tracing import EMPTY_TOTAL, Expression, load, store, total
from fourroll_kernels.backend import Survey
from fourroll_kernels.bodies.images import PADDING
from fourroll_kernels.bodies.schemes import floor_speeds
from fourroll_kernels.physics.stokes import Pressure
from fourroll_kernels.programs import Results, Stages

_FLOOR_IN_CFL = 0.8  # AB3 bears the floor alone up to a CFL number of 0.51, against 0.39


@dataclass(frozen=True)
class _SmoothPressure(Pressure):
    """With the compact Laplacian, as the viscous term has. With K², the images would ring."""

    def solve(self, div_g: Vector, k: Vector, k_squared: Scalar, viscous: Scalar) -> Vector:
        return super().solve(div_g, k, viscous, viscous)


@dataclass(frozen=True)
class WallStages(Stages):
    """With a uniform velocity, which the back end writes in the course of each Stokes solve."""

    uniform: tuple[Scalar, ...] = (0.0, 0.0, 0.0)
    """The velocity that is added to the solution's, which has zero mean."""

    def flow_source(self) -> Results:
        for result in super().flow_source():
            yield result
            yield store("free", result.detail[1], *result.operands)

    def imaged_source(self) -> Results:
        for c in range(self.unknowns(pressure=False)):
            yield store("source", c, load("free", c) + load("images", c))

    def pressure_source(self) -> Results:
        (result,) = super().pressure_source()
        yield store("source", 0, result.operands[0] + load("free"))

    def pressure_solve(self) -> Results:
        return self._solve(_SmoothPressure(), self.unknowns(pressure=True))

    def product(self) -> Results:
        """Total some rows of the matrix times the mismatch."""
        for row in range(PADDING):
            yield total("sum", row, load("matrix", row) * load("mismatch"))

    def rate(self) -> Results:
        return map(_where_evolved, super().rate())

    def step(self) -> Results:
        return map(_where_evolved, super().step())

    def survey(self) -> Results:
        """A site counts in an integral by the share of its cell that is fluid."""
        share = smaller(larger(load("clearance") + 0.5, 0), 1)
        for result in super().survey():
            kind, index = result.detail
            if Survey._fields[index] in ("trace", "squared_speed", "order"):
                yield total(kind, index, where(share > 0, share * result.operands[0], 0))
            else:
                yield _where_evolved(result)

    def _velocity_from_solution(self) -> Vector:
        return super()._velocity_from_solution() + Vector(self.uniform)

    def _cfl_rate(self) -> Scalar:
        space = self.physics.space
        floors = Vector(floor_speeds(self._velocity(), space))
        return super()._cfl_rate() + _FLOOR_IN_CFL * (floors @ space.inverse_spacing)


def _where_evolved(result: Expression) -> Expression:
    """A store that writes zero at the other sites, or a total that leaves them out."""
    nothing = EMPTY_TOTAL[result.detail[0]] if result.operation == "total" else 0
    value = where(load("clearance") > 0.5, result.operands[0], nothing)
    return Expression(result.operation, value, detail=result.detail)
