"""Sparse matrices that read a field: a row for each reading, and a column for each site."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fourroll_kernels.bodies.outline import Indices, Outline, Surface
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.stencils import Space

Sparse = Any
"""A SciPy array in compressed rows."""


def flat(nodes: Indices, lattice: Lattice) -> Indices:
    """The places in a flattened field of `nodes`, whose last axis holds the indices, x first."""
    index = tuple(np.moveaxis(nodes[..., ::-1], -1, 0))
    return np.asarray(np.ravel_multi_index(index, lattice.shape, mode="wrap"))


def unflat(sites: Indices, lattice: Lattice) -> Indices:
    return np.stack(np.unravel_index(sites, lattice.shape)[::-1], axis=-1)


def offsets(reaches: Sequence[range]) -> Indices:
    """Every combination of a step along each axis, as rows, x first, in the order of a field."""
    return np.array(list(itertools.product(*reaches[::-1])))[:, ::-1]


def layer_nodes(outline: Outline) -> Indices:
    """From the section to each of its layers."""
    points = enumerate(outline.lattice.points)
    return offsets([range(n if axis in outline.uniform_axes else 1) for axis, n in points])


def stencil_rows(nodes: Indices, weights: Array, lattice: Lattice) -> Sparse:
    """Row i is the sum over k of `weights[i, k]` times the field at `nodes[i, k]`."""
    weights = np.broadcast_to(weights, nodes.shape[:2])
    rows, entries = np.nonzero(weights)
    places = rows, flat(nodes[rows, entries], lattice)
    return sparse.csr_array((weights[rows, entries], places), shape=(len(nodes), lattice.sites))


def in_every_layer(matrix: Sparse, outline: Outline) -> Sparse:
    """Each row of a matrix that reads the section becomes one row for each layer, in turn."""
    entries, layers = matrix.tocoo(), outline.layers
    rows = entries.row.astype(np.int64)[:, None] * layers + np.arange(layers)
    columns = entries.col[:, None] + flat(layer_nodes(outline), outline.lattice)
    shape = (matrix.shape[0] * layers, matrix.shape[1])
    return sparse.csr_array((entries.data.repeat(layers), (rows.ravel(), columns.ravel())), shape)


def cubic_weights(t: Array) -> Array:
    """Lagrange's, of the sites −1, 0, 1 and 2, for the places `t`."""
    a, b, c, d = t + 1, t, t - 1, t - 2
    return np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=-1)


def on_surface(points: Surface, outline: Outline) -> Sparse:
    """A field at crossings, in every layer. Each lies on a grid line, so four sites give it."""
    along = np.eye(outline.lattice.dim, dtype=np.int64)[points.axis]
    nodes = points.node[:, None] + np.arange(-1, 3)[:, None] * along[:, None]
    rows = stencil_rows(nodes, cubic_weights(points.fraction), outline.lattice)
    return in_every_layer(rows, outline)


def at_point(point: Sequence[float], lattice: Lattice) -> Sparse:
    """One row, for a field at any point."""
    cells = np.divide(point, lattice.spacing)
    corner, steps = np.floor(cells).astype(np.int64), offsets([range(-1, 3)] * lattice.dim)
    weights = cubic_weights(cells - corner)[np.arange(lattice.dim), steps + 1].prod(axis=1)
    return stencil_rows((corner + steps)[None], weights[None], lattice)


def of_stencil(matrix: Sparse, steps: Mapping[int, float], axis: int, lattice: Lattice) -> Sparse:
    """The same readings, of the sum of the field at some steps along `axis`, by their weights."""
    entries, unit = matrix.tocoo(), np.eye(lattice.dim, dtype=np.int64)[axis]
    nodes = unflat(entries.col, lattice)
    columns = np.concatenate([flat(nodes + n * unit, lattice) for n in steps])
    weights = np.concatenate([weight * entries.data for weight in steps.values()])
    return sparse.csr_array((weights, (np.tile(entries.row, len(steps)), columns)), matrix.shape)


def of_derivative(matrix: Sparse, axis: int, lattice: Lattice) -> Sparse:
    """The same readings, of the field's central difference along `axis`."""
    near, far = Space.of(lattice).first[axis]
    return of_stencil(matrix, {1: near, -1: -near, 2: far, -2: -far}, axis, lattice)


def of_solution(by_component: Sequence[Sparse], lattice: Lattice) -> list[Sparse]:
    """Readings of the velocity, as readings of the Stokes solution, which in 2D is ψ."""
    if lattice.dim == 3:
        return list(by_component)
    of_x, of_y = by_component
    matrix = of_derivative(of_x, 1, lattice) - of_derivative(of_y, 0, lattice)
    return [without_round_off(matrix)]


def scaled(factors: Array, matrix: Sparse) -> Sparse:
    """With a factor on each row."""
    return without_round_off(sparse.csr_array(matrix.multiply(factors[:, None])))


def without_round_off(matrix: Sparse) -> Sparse:
    sizes = np.abs(matrix.data)
    matrix.data[sizes <= 1e-14 * sizes.max(initial=0)] = 0
    matrix.eliminate_zeros()
    return matrix


class Reader:
    """Applies a matrix to fields of any memory layout, and reads only the sites that it needs."""

    def __init__(self, matrix: Sparse, lattice: Lattice) -> None:
        self.sites, columns = np.unique(matrix.indices, return_inverse=True)
        self.index = np.unravel_index(self.sites, lattice.shape)
        shape = (matrix.shape[0], len(self.sites))
        self.matrix = sparse.csr_array((matrix.data, columns, matrix.indptr), shape)
        """With a column for each of `sites`."""

    def __call__(self, field: Array) -> Array:
        return np.asarray(self.matrix @ field[self.index])
