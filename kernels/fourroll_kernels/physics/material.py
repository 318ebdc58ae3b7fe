"""The stress equation, for a material of polymer modes, and perhaps an active nematic.

    ∂q/∂t + Wi u·∇q = (L + Lᵀ − R)/τ + Wi (L q + q Lᵀ) + κ Δq,        C = I + Wi τ q

A scheme adds the two terms that need neighbouring sites: the advection and the diffusion.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.algebra.scalars import Scalar
from fourroll_kernels.physics.fluids import Fluid
from fourroll_kernels.physics.nematic import Nematic


def newtonian_stress(gradient: Matrix) -> Matrix:
    """L + Lᵀ, which is twice the strain rate. It is the steady s of every fluid at Wi = 0."""
    return gradient + gradient.T


@dataclass(frozen=True)
class Mode:
    """Polymers with one relaxation time τ, which carry a `share` of the polymer viscosity."""

    fluid: Fluid
    diffusion: float = 0
    tau: float = 1
    share: float = 1

    def stress(self, q: Matrix, wi: Scalar) -> Matrix:
        return self.fluid.stress(q, wi * self.tau)

    def relaxation(self, q: Matrix, wi: Scalar) -> Matrix:
        return self.fluid.relaxation(q, wi * self.tau)

    def extension(self, q: Matrix, wi: Scalar) -> Scalar:
        return self.fluid.extension(q, wi * self.tau)

    def local_rate(self, q: Matrix, gradient: Matrix, wi: Scalar) -> Matrix:
        """The rate of change of q along the path of a fluid element, without diffusion."""
        stretching = gradient @ q + q @ gradient.T
        return (newtonian_stress(gradient) - self.relaxation(q, wi)) / self.tau + wi * stretching


@dataclass(frozen=True)
class Material:
    """Its state is one symmetric tensor for each mode, and then the nematic's Q.

    Only a material with a nematic may have no modes.
    """

    modes: tuple[Mode, ...]
    nematic: Nematic | None = None

    def stress(self, tensors: Sequence[Matrix], wi: Scalar) -> Matrix:
        """The polymers' stress s, if there are any."""
        first, *others = (
            mode.share * mode.stress(q, wi) for mode, q in zip(self.modes, tensors, strict=True)
        )
        return sum(others, first)
