"""The log-conformation scheme (Fattal and Kupferman, 2004), for any fluid.

It steps ψ = (log C)/Wi, which stays regular at Wi = 0, and for which C is positive-definite
whatever the errors. In the frame of C's eigenvectors, with aᵢ the logarithms of its eigenvalues, a
change of q becomes one of ψ when each entry is divided by the slope of exp between aᵢ and aⱼ. So
the stress equation is used as it stands. Its diffusion is still that of C, in derivatives of ψ.
"""

import functools
from dataclasses import dataclass
from typing import ClassVar

from fourroll_kernels import weno
from fourroll_kernels.algebra.matrix import Matrix, Vector, eigen
from fourroll_kernels.algebra.scalars import Scalar, exp, expm1, larger, log1p, where
from fourroll_kernels.physics.material import Mode
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.stencils import Space

_LEAST_WI = 1e-100  # at which every formula below gives its limit for Wi = 0, to round-off
_ROUND_OFF = 2**-52


class _Frame:
    """The eigenvectors of ψ at a site, and the eigenvalues of log C, C and q."""

    def __init__(self, psi: Matrix, mode: Mode, wi: Scalar) -> None:
        self.wi = larger(wi * mode.tau, _LEAST_WI)
        values, self._vectors = eigen(psi)
        self.logs = [self.wi * value for value in values]
        self.stretches = [exp(a) for a in self.logs]
        self.q = Matrix.diagonal(map(expm1, self.logs)) / self.wi

    def enter(self, m: Matrix) -> Matrix:
        return self._vectors.T @ (m @ self._vectors)

    def leave(self, m: Matrix) -> Matrix:
        return self._vectors @ (m @ self._vectors.T)

    def to_log(self, change: Matrix) -> Matrix:
        """The change of ψ that goes with a small, symmetric change of q, both in this frame."""

        def entry(i: int, j: int) -> Scalar:
            rise, run = self._slope(i, j)
            return change[i][j] * (run / rise)

        return Matrix.symmetric(len(change), Matrix.from_entries(len(change), entry).components)

    def diffusion_of_c(self, psi: Matrix, space: Space) -> Matrix:
        """What Δq has besides the change that goes with Δψ, in this frame."""
        axes = space.axes
        slopes = [self.enter(psi.map(functools.partial(space.derivative, axis=k))) for k in axes]

        def entry(i: int, j: int) -> Scalar:
            return sum(self._bend(i, m, j) * sum(g[i][m] * g[m][j] for g in slopes) for m in axes)

        return 2 * self.wi * Matrix.from_entries(len(psi), entry)

    def _slope(self, i: int, j: int) -> tuple[Scalar, Scalar]:
        """The divided difference of exp, as a fraction. A series serves where it would cancel."""
        if i == j:
            return self.stretches[i], 1
        (i, j), c = sorted((i, j)), self.stretches
        gap = self.logs[i] - self.logs[j]
        series = (c[i] + c[j]) * (1 / 2 - gap**2 * (1 / 24 - gap**2 / 240))
        return where(abs(gap) < 0.01, series, c[i] - c[j]), where(abs(gap) < 0.01, 1, gap)

    def _bend(self, *indices: int) -> Scalar:
        """The second divided difference of exp.

        Each pair of slopes gives it, over the gap between their other ends. Those three are
        averaged by the squares of their gaps, together with the limit for equal eigenvalues.
        """
        i, j, k = sorted(indices)
        if i == k:
            return self.stretches[i] / 2
        ij, jk, ik = (rise / run for rise, run in map(self._slope, (i, j, i), (j, k, k)))
        a, limit = self.logs, 1e-10
        gaps, rises = Vector([a[i] - a[k], a[i] - a[j], a[j] - a[k]]), (ij - jk, ik - jk, ij - ik)
        return (gaps @ rises + limit * (ij + jk + ik) / 6) / (gaps @ gaps + limit)


@dataclass(frozen=True)
class LogConformation(Scheme):
    halo: ClassVar[int] = weno.REACH
    advection_limit: ClassVar[float | None] = 0.39
    damps_ringing: ClassVar[bool] = True

    def to_q(self, psi: Matrix, mode: Mode, wi: Scalar) -> Matrix:
        frame = _Frame(psi, mode, wi)
        return frame.leave(frame.q)

    def from_q(self, q: Matrix, mode: Mode, wi: Scalar) -> Matrix:
        """C must be positive-definite. An eigenvalue that is lost in round-off is taken as that."""
        wi, (values, vectors) = larger(wi * mode.tau, _LEAST_WI), eigen(q)
        least = _ROUND_OFF * (1 + wi * functools.reduce(larger, map(abs, values)))
        logs = Matrix.diagonal(log1p(larger(wi * value, least - 1)) for value in values)
        return vectors @ logs @ vectors.T / wi

    def stretches(self, psi: Matrix, mode: Mode, wi: Scalar) -> list[Scalar]:
        return _Frame(psi, mode, wi).stretches

    def advection(
        self, variable: Matrix, velocity: Vector, unit: Scalar, space: Space
    ) -> tuple[Matrix, Matrix]:
        return weno.advection(variable, velocity, unit, space)

    def rate(self, psi: Matrix, mode: Mode, u: Vector, wi: Scalar, space: Space) -> Matrix:
        frame = _Frame(psi, mode, wi)
        local = mode.local_rate(frame.q, frame.enter(space.velocity_gradient(u)), wi)
        local += mode.diffusion * frame.diffusion_of_c(psi, space)
        central, upwinding = self.advection(psi, wi * u, frame.wi, space)
        diffusion = mode.diffusion * psi.map(space.laplacian)
        return frame.leave(frame.to_log(local)) - (central + upwinding) + diffusion

    def gain(self, psi: Matrix, mode: Mode, wi: Scalar) -> Scalar:
        return functools.reduce(larger, self.stretches(psi, mode, wi))

    def stiffening(self, psi: Matrix, mode: Mode, wi: Scalar, space: Space) -> Scalar:
        """What refills a small eigenvalue of C changes its logarithm quickly."""
        frame = _Frame(psi, mode, wi)
        refill = (
            mode.diffusion * frame.diffusion_of_c(psi, space)
            - mode.relaxation(frame.q, wi) / mode.tau
        )
        rates = frame.to_log(refill)
        return frame.wi * functools.reduce(larger, (rates[i][i] for i in space.axes))

    def dissipation(self, psi: Matrix, mode: Mode, u: Vector, wi: Scalar, space: Space) -> Matrix:
        return self.advection(psi, wi * u, _Frame(psi, mode, wi).wi, space)[1]
