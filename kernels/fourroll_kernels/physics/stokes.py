"""Stokes flow, Δu = ∇p − g and ∇·u = 0, under the body force g = f + Γ ∇·s.

Each equation below forms a source from g on the grid, and is solved one Fourier mode at a time.
Every derivative is the lattice's central difference, with symbol K, so the discrete divergence of u
is round-off. The mean mode, and every mode at the Nyquist index of any axis, give no flow and no
pressure. K is real, so the real and imaginary parts of a mode are solved for separately.

`viscous` is the symbol of −Δ in the viscous term. In the paper's scheme it is K² too.
"""

import math
from dataclasses import dataclass

from fourroll_kernels.algebra.matrix import Vector
from fourroll_kernels.algebra.scalars import Scalar, where
from fourroll_kernels.stencils import Space


def _inverse(k_squared: Scalar) -> Scalar:
    return 1 / where(k_squared > 0, k_squared, math.inf)


@dataclass(frozen=True)
class Projection:
    """The paper's projection: û = (ĝ − K (K·ĝ)/K²)/K²."""

    def source(self, g: Vector, space: Space) -> Vector:
        return g

    def solve(self, g: Vector, k: Vector, k_squared: Scalar, viscous: Scalar) -> Vector:
        return _inverse(viscous) * (g - _inverse(k_squared) * (k @ g) * k)

    def velocity(self, solution: Vector, space: Space) -> Vector:
        return solution


@dataclass(frozen=True)
class StreamFunction:
    """The same projection in a plane, with half the transforms: Δ²ψ = curl g, u = (∂_y, −∂_x) ψ."""

    def source(self, g: Vector, space: Space) -> Vector:
        return Vector([space.curl(g)])

    def solve(self, curl_g: Vector, k: Vector, k_squared: Scalar, viscous: Scalar) -> Vector:
        return _inverse(viscous) * _inverse(k_squared) * curl_g

    def velocity(self, solution: Vector, space: Space) -> Vector:
        along_x, along_y = space.grad(solution[0])
        return Vector([along_y, -along_x])


@dataclass(frozen=True)
class Pressure:
    """Δp = ∇·g."""

    def source(self, g: Vector, space: Space) -> Vector:
        return Vector([space.div(g)])

    def solve(self, div_g: Vector, k: Vector, k_squared: Scalar, viscous: Scalar) -> Vector:
        return -_inverse(k_squared) * div_g
