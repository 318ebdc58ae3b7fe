"""The stages of a step among solids.

Besides the fields of `programs`, they use:

    clearance   each site's distance from the solids, in cells
    free        the source of the flow without the images
    images      their part in that source, or in the pressure's
    matrix, mismatch, speeds    the rows of `Images.matrix`, what it acts on, and samples of u
"""

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass

from fourroll_kernels.algebra.matrix import Vector
from fourroll_kernels.algebra.scalars import Scalar, larger, smaller, sqrt, where
from fourroll_kernels.algebra.tracing import EMPTY_TOTAL, Expression, load, number, store, total
from fourroll_kernels.backend import Survey
from fourroll_kernels.bodies.images import PADDING
from fourroll_kernels.bodies.schemes import LogBesideWalls, Upwind
from fourroll_kernels.problem import Problem
from fourroll_kernels.programs import Results, Stages

_FLOOR_IN_CFL = 0.8  # AB3 bears the floor alone up to a CFL number of 0.51, against 0.39


@functools.cache  # so that equal stages stay equal, and are traced once
def _floor(squared_speed: Expression) -> Scalar:
    return number(0) * sqrt(squared_speed)


@dataclass(frozen=True)
class WallStages(Stages):
    """The back end writes these numbers in the course of each Stokes solve."""

    uniform: tuple[Scalar, ...] = (0.0, 0.0, 0.0)
    """The velocity that is added to the solution's, which has zero mean."""
    squared_speed: Scalar = 0.0
    """The mean of |u|² over some sites of the fluid."""

    @classmethod
    def of(cls, problem: Problem, stored: Iterable[str]) -> tuple["Stages", list[float]]:
        stages, numbers = super().of(problem, stored)
        assert isinstance(stages, WallStages)
        assert isinstance(stages.physics.scheme, Upwind | LogBesideWalls)
        scheme = dataclasses.replace(stages.physics.scheme, floor=_floor(stages.squared_speed))
        physics = dataclasses.replace(stages.physics, scheme=scheme)
        return dataclasses.replace(stages, physics=physics), numbers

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

    def product(self) -> Results:
        """Total some rows of the matrix times the mismatch."""
        for row in range(PADDING):
            yield total("sum", row, load("matrix", row) * load("mismatch"))

    def mean_speed(self) -> Results:
        """Total |u|² over the samples, each of which has the weight in its last component."""
        dim = self.physics.dim
        u = Vector(load("speeds", a) + self.uniform[a] for a in range(dim))
        yield total("sum", 0, load("speeds", dim) * (u @ u))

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
        floor = _FLOOR_IN_CFL * sqrt(self.squared_speed)
        return super()._cfl_rate() + floor * sum(self.physics.space.inverse_spacing)


def _where_evolved(result: Expression) -> Expression:
    """A store that writes zero at the other sites, or a total that leaves them out."""
    nothing = EMPTY_TOTAL[result.detail[0]] if result.operation == "total" else 0
    value = where(load("clearance") > 0.5, result.operands[0], nothing)
    return Expression(result.operation, value, detail=result.detail)
