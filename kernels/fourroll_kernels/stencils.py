"""Central differences of order 2 and 4, and their Fourier symbols.

A stencil is the pair of weights for the first and second neighbours. Order 2 has a zero second
weight, so one compiled loop serves both orders.
"""

import numpy as np

from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.pointwise import Real, Vector, pointwise

Stencil = tuple[float, float]

_FIRST = {2: (1 / 2, 0.0), 4: (8 / 12, -1 / 12)}
_SECOND = {2: (1.0, 0.0), 4: (16 / 12, -1 / 12)}

LARGEST_SYMBOL = {2: 1.0, 4: 1.3723}
"""The largest |K| h of the first derivative, by order."""

LARGEST_COMPACT_SYMBOL = {2: 4.0, 4: 16 / 3}
"""The largest rate of the compact second derivative, times h², by order."""


def first_derivatives(lattice: Lattice) -> tuple[Stencil, ...]:
    """The weights for `derivative` along each axis."""
    near, far = _FIRST[lattice.order]
    return tuple((near / h, far / h) for h in lattice.spacing)


def second_derivatives(lattice: Lattice, factor: float) -> tuple[Stencil, ...]:
    """The weights for `compact_second_derivative` along each axis, times `factor`."""
    near, far = _SECOND[lattice.order]
    return tuple((factor * near / h**2, factor * far / h**2) for h in lattice.spacing)


@pointwise
def derivative(c: Stencil, f: Vector) -> Real:
    """∂f at the middle one of five values."""
    return c[0] * (f[3] - f[1]) + c[1] * (f[4] - f[0])


@pointwise
def derivative_twice(c: Stencil, f: Vector) -> Real:
    """`derivative` applied twice, at the middle one of nine values."""
    return (
        c[0] * c[0] * ((f[6] + f[2]) - 2 * f[4])
        + 2 * c[0] * c[1] * ((f[7] + f[1]) - (f[5] + f[3]))
        + c[1] * c[1] * ((f[8] + f[0]) - 2 * f[4])
    )


@pointwise
def compact_second_derivative(c: Stencil, f: Vector) -> Real:
    """∂²f at the middle one of five values. Unlike `derivative_twice` it damps the Nyquist mode."""
    return c[0] * ((f[3] + f[1]) - 2 * f[2]) + c[1] * ((f[4] + f[0]) - 2 * f[2])


def differentiate(field: Array, axis: int, lattice: Lattice) -> Array:
    """`derivative` of a whole periodic field along `axis` (0 is x)."""
    n = lattice.points[axis]
    padded = np.take(field, np.arange(-2, n + 2) % n, axis=-1 - axis)
    before = (slice(None),) * (field.ndim - 1 - axis)
    shifted = tuple(padded[(*before, slice(k, k + n))] for k in range(5))
    result: Array = derivative(first_derivatives(lattice)[axis], shifted)
    return result


def symbol(lattice: Lattice, axis: int) -> Array:
    """K, for which `derivative` multiplies a Fourier mode by iK, in the order of a full FFT."""
    near, far = first_derivatives(lattice)[axis]
    kh = 2 * np.pi * np.fft.fftfreq(lattice.points[axis])
    return np.asarray(2 * (near * np.sin(kh) + far * np.sin(2 * kh)), dtype=np.float64)
