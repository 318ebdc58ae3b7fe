"""What the flow must do at the surfaces: one condition for each direction, marker and layer."""

import numpy as np
from scipy import sparse

from fourroll_kernels.bodies import sampling
from fourroll_kernels.bodies.outline import Indices, Outline
from fourroll_kernels.bodies.shapes import wrapped
from fourroll_kernels.lattice import Array, tensor_pairs


class Conditions:
    """Each is a reading of the velocity, plus one of the stress, that must have a set value.

    The normal velocity is the surface's. Along each tangent so is the velocity, or on a free-slip
    surface the shear stress is zero. That is multiplied by a cell, to weigh as a velocity does.
    """

    def __init__(self, outline: Outline) -> None:
        self._outline, markers, lattice = outline, outline.markers, outline.lattice
        dim, axes = lattice.dim, range(lattice.dim)
        slips = np.array([solid.free_slip for solid in outline.solids], bool)[markers.owner]
        frames = np.where(
            slips[:, None], _normal_and_tangents(markers.normal), np.eye(dim)[:, None]
        )
        is_shear = ((np.arange(dim) > 0)[:, None] & slips)[..., None]
        self._directions = np.where(is_shear, 0.0, frames)
        tangents = np.where(is_shear, outline.cell * frames, 0.0)
        values = sparse.vstack([sampling.on_surface(markers, outline)] * dim, "csr")

        def rows(factors: Array) -> sampling.Sparse:
            return sampling.scaled(factors.ravel().repeat(outline.layers), values)

        def shear(a: int, b: int) -> Array:
            return tangents[..., a] * markers.normal[:, b] + tangents[..., b] * markers.normal[:, a]

        self.of_velocity = [
            sum(
                (sampling.of_derivative(rows(shear(a, b)), b, lattice) for b in axes),
                rows(self._directions[..., a]),
            )
            for a in axes
        ]
        """A matrix for each component."""
        self.of_stress = [rows(shear(a, b) / (1 + (a == b))) for a, b in tensor_pairs(dim)]
        """The same for the stress that is not the solvent's."""
        self.is_velocity = ~is_shear.ravel().repeat(outline.layers)
        self.count: int = values.shape[0]

    def targets(self, velocities: Array, spins: Array) -> Array:
        """Their set values, when the solids' surfaces move as in `surface_velocity`."""
        outline, markers = self._outline, self._outline.markers
        moving = surface_velocity(outline, markers.position, markers.owner, velocities, spins)
        return np.asarray((self._directions * moving).sum(axis=-1).ravel().repeat(outline.layers))


def lever_arms(outline: Outline, positions: Array, owners: Indices) -> Array:
    """From the centre of each position's owner, as vectors in 3D."""
    box, dim = np.array(outline.lattice.box), outline.lattice.dim
    centers = np.reshape([solid.shape.center for solid in outline.solids], (-1, dim))
    return in_3d(wrapped(positions - centers[owners], box))


def surface_velocity(
    outline: Outline, positions: Array, owners: Indices, velocities: Array, spins: Array
) -> Array:
    """Of solids that slide at `velocities`, and turn about their centres at `spins`, in 3D."""
    turning = np.cross(spins[owners], lever_arms(outline, positions, owners))
    return np.asarray(velocities[owners] + turning[:, : outline.lattice.dim])


def in_3d(vectors: Array) -> Array:
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])


def _normal_and_tangents(normal: Array) -> Array:
    if normal.shape[1] == 2:
        return np.array([normal, normal[:, ::-1] * [-1, 1]])
    tangent = np.cross(normal, np.eye(3)[np.abs(normal).argmin(axis=1)])
    tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
    return np.array([normal, tangent, np.cross(normal, tangent)])
