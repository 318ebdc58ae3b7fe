"""The forces and torques that the fluid puts on the solids.

A solid is in balance with the images and the force density inside it, so their sum gives its load,
as accurately as the flow is known. That fails for a solid that touches another, and for the torque
on one that joins its own periodic images. Those come from the stress on the surface instead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.bodies import sampling, topology
from fourroll_kernels.bodies.conditions import in_3d, lever_arms
from fourroll_kernels.bodies.outline import Indices
from fourroll_kernels.bodies.walls import Solution, Walls
from fourroll_kernels.lattice import Array
from fourroll_kernels.physics.nematic import traceless


class Loads(NamedTuple):
    """Each load has a row for each solid, of three components of force and three of torque."""

    total: Array
    polymer: Array
    """The part that is due to the material's own stress on the surface."""
    mean_velocity: Array
    """Over the whole box, with zero for the solid."""
    pressure_gradient: Array
    slip: float
    """The root mean square of what the velocity conditions lack, over that of the velocity."""


class Balance:
    """Weighs the solids of some `Walls`."""

    def __init__(self, walls: Walls) -> None:
        self._walls, outline = walls, walls.outline
        lattice, surface, spacing = (
            outline.lattice,
            outline.surface,
            np.array(outline.lattice.spacing),
        )
        self._cell_volume, self._count = np.prod(spacing), len(outline.solids)
        values = sampling.on_surface(surface, outline)
        slopes = [sampling.of_derivative(values, axis, lattice) for axis in range(lattice.dim)]
        self.on_surface = sampling.Reader(values, lattice)
        """Reads a field at each crossing and layer."""
        self._slopes = sampling.Reader(sparse.vstack(slopes, "csr"), lattice)
        rows = walls.conditions.is_velocity
        self._conditions = [sampling.Reader(m[rows], lattice) for m in walls.conditions.of_velocity]
        self._normals = surface.normal.repeat(outline.layers, axis=0)
        self._over_surface = self._summing(surface.position, surface.owner, surface.area)

        owner, sources = outline.levels.owner, walls.images.sources
        each = np.full(len(sources), self._cell_volume / outline.cell**2)
        self._over_images = self._summing(sources * spacing, outline.at(owner, sources), each)
        inside = outline.fluid_weight != 1
        nodes, volumes = (
            outline.nodes(inside),
            (1 - outline.fluid_weight[inside]) * self._cell_volume,
        )
        self._over_inside = self._summing(nodes * spacing, owner[inside], volumes)
        within = (nodes[:, None] + sampling.layer_nodes(outline)).reshape(-1, lattice.dim)
        self._inside = tuple(within.T[::-1])
        self._volumes = np.bincount(owner[inside], volumes, self._count) * outline.layers
        self._areas = np.bincount(surface.owner, surface.area, self._count)
        self._group, self._stands_free = self._find_groups()

    def weigh(self, solution: Solution, pressure: Callable[[], Array]) -> Loads:
        """`pressure` gives the periodic part of p, and is called only if that is needed."""
        outline, dim = self._walls.outline, self._walls.outline.lattice.dim
        polymer = self._integrate(solution.stress_factor * self.surface_stress(solution))
        total = -self._over_images(solution.amplitudes.reshape(dim, -1).T)
        gradient = solution.amplitudes.sum(axis=(1, 2)) / (outline.cell**2 * outline.lattice.sites)
        if solution.force is not None:
            total -= self._over_inside(solution.force[(slice(None), *self._inside)].T)
            gradient += solution.force.reshape(dim, -1).mean(axis=1)
        if not self._stands_free.all():
            direct = polymer + self._integrate(self.solvent_stress(solution, pressure()))
            direct[:, :dim] -= np.outer(self._volumes, gradient)
            # The solids of a group share what their forces lack of its own, by their areas.
            together = self._group[:, None] == self._group
            shares = self._areas / np.maximum(together @ self._areas, 1e-300)
            direct[:, :3] += shares[:, None] * (together @ (total - direct)[:, :3])
            total = np.where(self._stands_free[:, None], total, direct)
        return Loads(total, polymer, self._mean(solution.velocity), gradient, self._slip(solution))

    def surface_stress(self, solution: Solution) -> Matrix:
        dim, components = len(solution.velocity), [*map(self.on_surface, solution.stress)]
        whole = len(components) == self._walls.outline.lattice.components
        return Matrix.symmetric(dim, components) if whole else traceless(dim, components)

    def solvent_stress(self, solution: Solution, pressure: Array) -> Matrix:
        """L + Lᵀ − p I at the surface."""
        dim = len(solution.velocity)
        gradient = Matrix(self._slopes(u).reshape(dim, -1) for u in solution.velocity)
        return gradient + gradient.T - self.on_surface(pressure) * gradient.identity

    def _integrate(self, stress: Matrix) -> Array:
        return self._over_surface(np.column_stack([row @ self._normals.T for row in stress]))

    def _summing(
        self, positions: Array, owners: Indices, weights: Array
    ) -> Callable[[Array], Array]:
        """A function that sums forces at these places, in each layer, to each solid's load."""
        outline = self._walls.outline
        across = sampling.layer_nodes(outline) * np.array(outline.lattice.spacing)
        arms = lever_arms(outline, positions, owners)
        # A place that is half a box away has an equal arm on each side.
        arms[np.isclose(2 * np.abs(arms), (*outline.lattice.box, np.inf)[:3])] = 0
        arms[:, outline.uniform_axes] = 0
        # Along a uniform axis, arms count from the middle of the layers.
        arms = (arms[:, None] + in_3d(across - across.mean(axis=0))).reshape(-1, 3)
        places = owners.repeat(outline.layers), np.arange(len(arms))
        sums = sparse.csr_array((weights.repeat(outline.layers), places), (self._count, len(arms)))

        def summed(forces: Array) -> Array:
            return np.asarray(sums @ np.hstack([in_3d(forces), np.cross(arms, in_3d(forces))]))

        return summed

    def _find_groups(self) -> tuple[Indices, Array]:
        """The group of touching solids that each is in, and whether it has fluid all round it."""
        outline = self._walls.outline
        regions = topology.regions(outline, outline.solid)
        owners, labels = outline.levels.owner[outline.solid], regions.label[outline.solid]
        shape = self._count, labels.max(initial=0) + 1
        touches = sparse.csr_array((np.ones(len(owners)), (owners, labels)), shape)
        group = connected_components(touches @ touches.T)[1]
        endless = np.zeros(shape[1])
        endless[[label for label, periods in regions.periods.items() if periods]] = 1
        return group, (np.bincount(group)[group] == 1) & (touches @ endless == 0)

    def _mean(self, velocity: Array) -> Array:
        weighted = velocity * self._walls.outline.fluid_weight
        return np.asarray(weighted.reshape(len(velocity), -1).mean(axis=1))

    def _slip(self, solution: Solution) -> float:
        targets = solution.targets[self._walls.conditions.is_velocity]
        found = sum(read(u) for read, u in zip(self._conditions, solution.velocity, strict=True))
        outline = self._walls.outline
        squares = np.einsum("a...,a...", solution.velocity, solution.velocity)
        speed = squares.mean(where=np.broadcast_to(~outline.solid, squares.shape))
        markers = len(outline.markers.node) * outline.layers
        return float(np.sqrt(np.sum((found - targets) ** 2) / (markers * speed or np.inf)))
