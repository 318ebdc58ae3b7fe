"""The Stokes solve in Fourier space, for the body force g = f + Γ ∇·s.

Every derivative is the stencil of `stencils`, with symbol K, so the discrete divergence of u is
round-off. The mean mode, and every mode at the Nyquist index of any axis, give no flow and no
pressure.

In 2D, u = (∂_y ψ, −∂_x ψ) turns the projection into Δ²ψ = curl g, which needs one transform each
way. The pressure obeys Δp = ∇·g. Both right-hand sides have the form ∂_x(∂_x a + ∂_y b) + ∂_yy c,
plus the part from f. In 3D, ĝ is projected as it stands.
"""

import numpy as np

from fourroll_kernels.constitutive import dot
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.pointwise import Real, Vector, pointwise, reciprocal
from fourroll_kernels.stencils import differentiate, symbol


def squared_symbol(lattice: Lattice, axis: int) -> Array:
    """K² along `axis`, made infinite at the Nyquist index so that `inverse_laplacian` drops it."""
    squared = symbol(lattice, axis) ** 2
    if squared.size % 2 == 0:
        squared[squared.size // 2] = np.inf
    return squared


def force_sources(force: Array, lattice: Lattice) -> Array:
    """curl f and ∇·f: the force's parts in the 2D equations for ψ and p."""
    f_x, f_y = force
    curl = differentiate(f_y, 0, lattice) - differentiate(f_x, 1, lattice)
    return np.array([curl, differentiate(f_x, 0, lattice) + differentiate(f_y, 1, lattice)])


@pointwise
def inverse_laplacian(k_squared: Real) -> Real:
    """−1/K², or zero for the modes that give no flow."""
    return -reciprocal(k_squared)


@pointwise
def curl_terms(s: Vector) -> Vector:
    """The (a, b, c) of curl ∇·s, from the 2D stress (xx, xy, yy)."""
    return s[1], s[2] - s[0], -s[1]


@pointwise
def divergence_terms(s: Vector) -> Vector:
    """The (a, b, c) of ∇·∇·s, from the 2D stress (xx, xy, yy)."""
    return s[0], 2 * s[1], s[2]


@pointwise
def project(k: Vector, g: Vector, inverse: Real) -> Vector:
    """û = (ĝ − K (K·ĝ)/K²)/K² in 3D, from the `inverse_laplacian`. K is real, so parts separate."""
    along = dot(k, g) * inverse
    return (
        -inverse * (g[0] + k[0] * along),
        -inverse * (g[1] + k[1] * along),
        -inverse * (g[2] + k[2] * along),
    )


@pointwise
def pressure_mode(k: Vector, g_real: Vector, g_imaginary: Vector, inverse: Real) -> Vector:
    """The real and imaginary parts of p̂ = −i K·ĝ/K²."""
    return -inverse * dot(k, g_imaginary), inverse * dot(k, g_real)
