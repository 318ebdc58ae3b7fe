"""Central differences of order 2 and 4, the calculus built on them, and their Fourier symbols."""

from dataclasses import dataclass

import numpy as np

from fourroll_kernels.algebra.matrix import Matrix, Vector
from fourroll_kernels.algebra.scalars import Scalar, shift
from fourroll_kernels.lattice import Array, Lattice

Stencil = tuple[Scalar, Scalar]
"""The weights of the first and second neighbours. At order 2 the second weight is zero."""

REACH = 2
"""How many sites a stencil reads on each side."""

_FIRST = {2: (1 / 2, 0.0), 4: (8 / 12, -1 / 12)}
_SECOND = {2: (1.0, 0.0), 4: (16 / 12, -1 / 12)}

LARGEST_SYMBOL = {2: 1.0, 4: 1.3723}
"""The largest |K| h of the first derivative, by order."""

LARGEST_COMPACT_SYMBOL = {2: 4.0, 4: 16 / 3}
"""The largest rate of the compact second derivative, times h², by order."""


@dataclass(frozen=True)
class Space:
    """Derivatives of periodic fields on a lattice. Each tuple has an entry for each axis."""

    inverse_spacing: tuple[Scalar, ...]
    first: tuple[Stencil, ...]
    second: tuple[Stencil, ...]

    @classmethod
    def of(cls, lattice: Lattice) -> "Space":
        (near, far), (near_2, far_2) = _FIRST[lattice.order], _SECOND[lattice.order]
        return cls(
            tuple(1 / h for h in lattice.spacing),
            tuple((near / h, far / h) for h in lattice.spacing),
            tuple((near_2 / h**2, far_2 / h**2) for h in lattice.spacing),
        )

    @property
    def axes(self) -> range:
        return range(len(self.first))

    def derivative(self, f: Scalar, axis: int) -> Scalar:
        weights = enumerate(self.first[axis], 1)
        return sum(w * (shift(f, axis, n) - shift(f, axis, -n)) for n, w in weights)

    def grad(self, f: Scalar) -> Vector:
        return Vector(self.derivative(f, axis) for axis in self.axes)

    def div(self, v: Vector) -> Scalar:
        return sum(self.derivative(v[axis], axis) for axis in self.axes)

    def div_rows(self, s: Matrix) -> Vector:
        """∇·s, for a symmetric tensor."""
        return Vector(map(self.div, s))

    def curl(self, v: Vector) -> Scalar:
        """The z component of ∇×v."""
        return self.derivative(v[1], 0) - self.derivative(v[0], 1)

    def velocity_gradient(self, u: Vector) -> Matrix:
        """L_ab = ∂_b u_a. The last entry follows from ∇·u = 0, which holds on the lattice too."""
        last = self.axes[-1]
        rows = [
            [self.derivative(u[a], b) for b in self.axes if a + b < 2 * last] for a in self.axes
        ]
        rows[last].append(-sum(rows[a][a] for a in range(last)))
        return Matrix(rows)

    def laplacian(self, f: Scalar) -> Scalar:
        """The compact Laplacian, which damps the Nyquist mode, unlike the divergence of `grad`."""
        return sum(
            weight * ((shift(f, axis, n) + shift(f, axis, -n)) - 2 * f)
            for axis in self.axes
            for n, weight in enumerate(self.second[axis], 1)
        )


def differentiate(field: Array, axis: int, lattice: Lattice) -> Array:
    """The derivative of a whole periodic field along `axis` (0 is x)."""
    return np.asarray(Space.of(lattice).derivative(field, axis))


def symbol(lattice: Lattice, axis: int) -> Array:
    """K, for which `derivative` multiplies a Fourier mode by iK, in the order of a full FFT."""
    near, far = Space.of(lattice).first[axis]
    kh = 2 * np.pi * np.fft.fftfreq(lattice.points[axis])
    return np.asarray(2 * (near * np.sin(kh) + far * np.sin(2 * kh)), dtype=np.float64)


def compact_symbol(lattice: Lattice, axis: int) -> Array:
    """The k² by which `laplacian` damps each Fourier mode along an axis, in the same order."""
    near, far = Space.of(lattice).second[axis]
    kh = 2 * np.pi * np.fft.fftfreq(lattice.points[axis])
    return np.asarray(4 * (near * np.sin(kh / 2) ** 2 + far * np.sin(kh) ** 2), dtype=np.float64)


SYMBOLS = ("k{}", "k{}²", "viscous{}")
"""The names of the rows of `symbols`, with the axis left open."""


def symbols(lattice: Lattice, axis: int) -> Array:
    """K, K², and a K² for the viscous term that does not fall back to zero at the grid scale.

    K² is made infinite at the Nyquist index, so that mode gives no flow. The last row reaches the
    exact k² there, and is K² to round-off for waves of 32 points or more.
    """
    k, n, h = symbol(lattice, axis), lattice.points[axis], lattice.spacing[axis]
    viscous = k**2 + (np.pi / h) ** 2 * np.sin(np.pi * np.fft.fftfreq(n)) ** 16
    return np.array([k, np.where(2 * np.arange(n) == n, np.inf, k**2), viscous])
