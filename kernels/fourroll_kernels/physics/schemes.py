"""A scheme says which variable is stepped in place of q, and how it is advected."""

from dataclasses import dataclass
from typing import ClassVar

from fourroll_kernels.algebra.matrix import Matrix, Vector, eigen
from fourroll_kernels.algebra.scalars import Scalar
from fourroll_kernels.physics.material import Mode
from fourroll_kernels.physics.nematic import Nematic
from fourroll_kernels.stencils import REACH, Space


@dataclass(frozen=True)
class Scheme:
    """The paper's scheme, which steps q itself, and advects it by central differences."""

    halo: ClassVar[int] = REACH
    """How many sites the advection reads on each side."""

    advection_limit: ClassVar[float | None] = None
    """The CFL number up to which AB3 is stable, unless the central difference's symbol gives it."""

    damps_ringing: ClassVar[bool] = False
    """Whether the viscous term's symbol stays large at the grid scale. With K², which vanishes
    there, a strand that is one cell thick makes the flow zigzag across the whole box."""

    def to_q(self, variable: Matrix, mode: Mode, wi: Scalar, /) -> Matrix:
        return variable

    def from_q(self, q: Matrix, mode: Mode, wi: Scalar) -> Matrix:
        return q

    def stretches(self, q: Matrix, mode: Mode, wi: Scalar, /) -> list[Scalar]:
        """The eigenvalues of C."""
        return [1 + wi * mode.tau * value for value in eigen(q)[0]]

    def advection(
        self, variable: Matrix, velocity: Vector, unit: Scalar, space: Space
    ) -> tuple[Matrix, Matrix]:
        """velocity·∇variable in two parts: the central difference, and what upwinding adds to it.

        Every tensor is advected by this method. `unit` times the variable is a pure number.
        """
        return variable.map(lambda entry: velocity @ space.grad(entry)), 0 * variable.identity

    def rate(self, q: Matrix, mode: Mode, u: Vector, wi: Scalar, space: Space, /) -> Matrix:
        """The time derivative of the variable."""
        central, upwinding = self.advection(q, wi * u, wi * mode.tau, space)
        diffusion = mode.diffusion * q.map(space.laplacian)
        local = mode.local_rate(q, space.velocity_gradient(u), wi)
        return local - (central + upwinding) + diffusion

    def nematic_rate(
        self, order: Matrix, nematic: Nematic, u: Vector, wi: Scalar, space: Space
    ) -> Matrix:
        """The time derivative of Q, which every scheme steps as it is."""
        central, upwinding = self.advection(order, wi * u, 1, space)
        diffusion = nematic.diffusion * order.map(space.laplacian)
        local = nematic.local_rate(order, space.velocity_gradient(u), wi)
        return local - (central + upwinding) + diffusion

    def gain(self, q: Matrix, mode: Mode, wi: Scalar, /) -> Scalar:
        """How much faster than the variable q can change."""
        return 1

    def stiffening(self, q: Matrix, mode: Mode, wi: Scalar, space: Space, /) -> Scalar:
        """How much faster than q the variable can relax, as a rate."""
        return 0

    def dissipation(self, q: Matrix, mode: Mode, u: Vector, wi: Scalar, space: Space, /) -> Matrix:
        """The part of the advection that only smooths the variable. It vanishes as h → 0."""
        return self.advection(q, wi * u, wi * mode.tau, space)[1]
