"""The constitutive models: the stress s of polymers in the state q, and how fast q relaxes."""

from dataclasses import dataclass

from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.algebra.scalars import Scalar, exp


@dataclass(frozen=True)
class Fluid:
    """A model overrides what differs from Hookean dumbbells. Its fields are its parameters."""

    def stress(self, q: Matrix, wi: Scalar) -> Matrix:
        return q

    def relaxation(self, q: Matrix, wi: Scalar) -> Matrix:
        """R, where ∂q/∂t = −R in a fluid at rest."""
        return self.stress(q, wi)

    def from_stress(self, s: Matrix, wi: Scalar) -> Matrix:
        """The q that has the stress s."""
        return s

    def extension(self, q: Matrix, wi: Scalar) -> Scalar:
        """How far the polymers are on the way from rest (0) to their full length (1)."""
        return 0

    def slopes_at_rest(self, dim: int) -> tuple[Scalar, Scalar]:
        """About how much faster than q the stress and the relaxation grow from rest."""
        return 1, 1


@dataclass(frozen=True)
class OldroydB(Fluid):
    """Hookean dumbbells: s = R = q."""


@dataclass(frozen=True)
class Giesekus(Fluid):
    """Anisotropic drag, of strength α."""

    mobility: float

    def relaxation(self, q: Matrix, wi: Scalar) -> Matrix:
        return q + self.mobility * wi * (q @ q)


@dataclass(frozen=True)
class FeneP(Fluid):
    """Dumbbells of finite length: s = (F C − I)/Wi, with F = (L² − d)/(L² − tr C)."""

    l2: float

    def stress(self, q: Matrix, wi: Scalar) -> Matrix:
        c = q.identity + wi * q
        return q + q.trace / (self.l2 - c.trace) * c

    def from_stress(self, s: Matrix, wi: Scalar) -> Matrix:
        return (self.l2 * s - s.trace * s.identity) / (self.l2 + wi * s.trace)

    def extension(self, q: Matrix, wi: Scalar) -> Scalar:
        return wi / (self.l2 - q.identity.trace) * q.trace


@dataclass(frozen=True)
class FeneCR(FeneP):
    """Chilcott and Rallison's springs, s = F q, which keep the shear viscosity constant."""

    def stress(self, q: Matrix, wi: Scalar) -> Matrix:
        return q / (1 - self.extension(q, wi))

    def from_stress(self, s: Matrix, wi: Scalar) -> Matrix:
        return s / (1 + self.extension(s, wi))


@dataclass(frozen=True)
class PhanThienTanner(Fluid):
    """A network whose junctions break faster as it stretches, at a rate set by ε."""

    extensibility: float

    def relaxation(self, q: Matrix, wi: Scalar) -> Matrix:
        return exp(self.extensibility * wi * q.trace) * q


@dataclass(frozen=True)
class LinearPhanThienTanner(Fluid):
    """The same, with the exponential taken to first order."""

    extensibility: float

    def relaxation(self, q: Matrix, wi: Scalar) -> Matrix:
        return (1 + self.extensibility * wi * q.trace) * q


FLUIDS: dict[str, type[Fluid]] = {
    "oldroyd-b": OldroydB,
    "giesekus": Giesekus,
    "fene-p": FeneP,
    "fene-cr": FeneCR,
    "ptt": PhanThienTanner,
    "ptt-linear": LinearPhanThienTanner,
}
