"""The disturbances that only shift a steady state, along a direction in which nothing pins it."""

import numpy as np

from fourroll_app.solver.stability.equations import Equations
from fourroll_kernels.lattice import Array
from fourroll_kernels.stencils import differentiate

_FLAT = 1e-6  # a field varies along a direction if its slope is above this, in its own units


def translation_modes(equations: Equations, x: Array) -> Array:
    """Orthonormal rows d·∇x, for each d along which `x` varies but the equations do not.

    The equations vary with the bodies, and with the part of the force that drives a flow. Both
    show in the rate of the state at rest.
    """
    lattice = equations.lattice

    def slopes(field: Array) -> Array:
        size = float(np.linalg.norm(field)) + 1e-3 * equations.stress_scale * np.sqrt(field.size)
        along = [differentiate(field, axis, lattice).ravel() for axis in range(lattice.dim)]
        return np.array(along) * float(min(lattice.box) / size)

    variation = np.zeros((lattice.dim, lattice.dim))
    for vector in (equations.rate(np.zeros_like(x)), np.ones_like(x)):
        gradient = slopes(equations.on_grid(vector))
        variation += gradient @ gradient.T
    sizes, directions = np.linalg.eigh(variation)
    free = directions.T[sizes < _FLAT**2 * max(sizes.max(), 1.0)]
    if not len(free):
        return np.empty((0, x.size))
    whole = equations.on_grid(x)
    shifts = [equations.from_grid(row.reshape(whole.shape)) for row in free @ slopes(whole)]
    _, lengths, rows = np.linalg.svd(shifts, full_matrices=False)
    modes: Array = rows[lengths > 100 * _FLAT]
    return modes
