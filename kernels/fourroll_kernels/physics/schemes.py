"""The schemes: which variable is stepped in place of q, and how it is advected."""

from dataclasses import dataclass
from typing import ClassVar

from fourroll_kernels.algebra.matrix import Matrix, Vector
from fourroll_kernels.algebra.scalars import Scalar
from fourroll_kernels.physics.material import Mode
from fourroll_kernels.stencils import REACH, Space


@dataclass(frozen=True)
class Scheme:
    """The paper's scheme, which steps q itself, and advects it by central differences."""

    halo: ClassVar[int] = REACH
    """How many sites the advection reads on each side."""

    def to_q(self, variable: Matrix, mode: Mode, wi: Scalar) -> Matrix:
        return variable

    def rate(self, q: Matrix, mode: Mode, u: Vector, wi: Scalar, space: Space) -> Matrix:
        """The time derivative of the variable."""
        advection = q.map(lambda component: (wi * u) @ space.grad(component))
        diffusion = mode.diffusion * q.map(space.laplacian)
        return mode.local_rate(q, space.velocity_gradient(u), wi) - advection + diffusion
