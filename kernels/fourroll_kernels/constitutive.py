"""The stress equation, one tensor component at a time, in any dimension.

    ∂q/∂t = L + Lᵀ + Wi (L q + q Lᵀ − u·∇q) − s − H q·q + κ Δq,      L_ab = ∂_b u_a

`law` below is the (F, G, H) that a fluid gives for this site; see `fluids`.
"""

import numpy as np

from fourroll_kernels.pointwise import Matrix, Real, Vector, pointwise, square_root
from fourroll_kernels.stencils import Stencil, compact_second_derivative, derivative


@pointwise
def dot(a: Vector, b: Vector) -> Real:
    total = a[0] * b[0]
    for c in range(1, len(a)):
        total = total + a[c] * b[c]
    return total


@pointwise
def stress(law: Vector, q_ab: Real, diagonal: bool) -> Real:
    """s_ab."""
    return law[0] * q_ab + law[1] if diagonal else law[0] * q_ab


@pointwise
def local_rate(a: int, b: int, q: Matrix, grad_u: Matrix, law: Vector, wi: float) -> Real:
    """The part of ∂q_ab/∂t that needs no neighbour's q: stretching and relaxation."""
    strain = grad_u[a][b] + grad_u[b][a]
    stretching = dot(grad_u[a], q[b]) + dot(q[a], grad_u[b])
    relaxation = stress(law, q[a][b], a == b) + law[2] * dot(q[a], q[b])
    return strain + wi * stretching - relaxation


@pointwise
def transport(q: Vector, wi_u: Real, first: Stencil, diffusion: Stencil | None) -> Real:
    """Advection and diffusion along one axis, from five values of a component of q along it."""
    advection = -wi_u * derivative(first, q)
    if diffusion is None:
        return advection
    return advection + compact_second_derivative(diffusion, q)


@pointwise
def eigenvalue_range_2d(xx: Real, xy: Real, yy: Real) -> Vector:
    """The smallest and largest eigenvalues of a symmetric 2×2 tensor."""
    mean = (xx + yy) / 2
    radius = square_root((xx - mean) ** 2 + xy**2)
    return mean - radius, mean + radius


@pointwise
def eigenvalue_range_3d(xx: Real, xy: Real, xz: Real, yy: Real, yz: Real, zz: Real) -> Vector:
    """The smallest and largest eigenvalues of a symmetric 3×3 tensor, by Viète's formula."""
    mean = (xx + yy + zz) / 3
    a, b, c = xx - mean, yy - mean, zz - mean
    radius = square_root((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
    determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
    cosine = determinant / (2 * radius**3 + 1e-300)
    angle = np.arccos(np.minimum(np.maximum(cosine, -1.0), 1.0)) / 3
    return mean + 2 * radius * np.cos(angle + 2 * np.pi / 3), mean + 2 * radius * np.cos(angle)
