"""The minimal active nematic: a symmetric, traceless order tensor Q, and the stress −ζ Q.

∂Q/∂t + Wi u·∇Q = Wi (ξ E + W Q − Q W) + (a − b tr Q²) Q + D ΔQ
"""

from collections.abc import Sequence
from dataclasses import dataclass

from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.algebra.scalars import Scalar, shift, sqrt, where

_ON_THE_EDGE = 1e-9  # a zero of Q this near a cell's edge, in cells, is not told from round-off


@dataclass(frozen=True)
class Nematic:
    alignment: float
    """ξ: how strongly the strain rate aligns it."""
    activity: float
    """ζ: positive if it is extensile, and negative if it is contractile."""
    a: float
    b: float
    diffusion: float

    def local_rate(self, order: Matrix, gradient: Matrix, wi: Scalar) -> Matrix:
        """The rate of change of Q along the path of a fluid element, without diffusion."""
        strain = (gradient + gradient.T) / 2
        spin = Matrix.from_entries(
            len(order), lambda i, j: 0 if i == j else (gradient[i][j] - gradient[j][i]) / 2
        )
        turning = spin @ order  # whose transpose is −Q W
        ordering = (self.a - self.b * order.symmetric_norm) * order
        return wi * (self.alignment * strain + (turning + turning.T)) + ordering

    def fastest_rate(self, order: Matrix, gradient: Matrix, wi: Scalar) -> Scalar:
        """A bound on how fast a disturbance of Q changes, apart from advection and diffusion.

        It relaxes, it turns with the flow, and it drives a flow that aligns and turns Q.
        """
        squared = order.symmetric_norm
        feedback = abs(self.activity) * (abs(self.alignment) / 2 + sqrt(squared))
        return (
            abs(self.a) + 3 * self.b * squared + wi * (feedback + sqrt(2 * gradient.squared_norm))
        )


def traceless(dim: int, stored: Sequence[Scalar]) -> Matrix:
    """Q from its stored components, which are those of a symmetric tensor without the last."""
    return Matrix.symmetric(dim, [*stored, -Matrix.symmetric(dim, [*stored, 0]).trace])


def degree_of_order(order: Matrix) -> Scalar:
    """S, for which a uniaxial Q with the director n is S (n n − I/d)."""
    dim = len(order)
    return sqrt(dim / (dim - 1) * order.symmetric_norm)


def winding(order: Matrix) -> Scalar:
    """In 2D, twice the charge of the defect in the cell whose lower left corner is the site.

    That is how often (Q_xx, Q_xy) turns around zero along the cell's edges. It is found from where
    they cross the positive Q_xx axis, so it needs no angles, and its sum over the box is zero.
    """
    c, s = order[0]

    def crossings(axis: int) -> Scalar:
        next_c, next_s = shift(c, axis, 1), shift(s, axis, 1)
        upward = where(next_s > 0, 1, 0) - where(s > 0, 1, 0)
        least = _ON_THE_EDGE * (c**2 + s**2 + next_c**2 + next_s**2)
        return where(upward * (c * next_s - s * next_c) > least, upward, 0)

    along_x, along_y = crossings(0), crossings(1)
    return along_x + shift(along_y, 0, 1) - shift(along_x, 1, 1) - along_y
