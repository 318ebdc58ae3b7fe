"""The image forces that make a flow meet its conditions, by least squares.

The *mismatch* of a flow is what each condition lacks, and then what the mean flow lacks along each
axis. The *unknowns* are the amplitudes of the sources, by component, source and layer, and then a
uniform velocity. The matrix between them follows from one Green's function, by translation. Along a
uniform axis it is diagonal in the Fourier transform, so each wave has a small matrix of its own.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, sparse

from fourroll_kernels.algebra.matrix import Vector
from fourroll_kernels.bodies import sampling
from fourroll_kernels.bodies.conditions import Conditions
from fourroll_kernels.bodies.outline import Indices, Outline
from fourroll_kernels.bodies.sources import BLOB, blobs, place_sources
from fourroll_kernels.lattice import Array, Lattice, tensor_pairs
from fourroll_kernels.physics.stokes import Projection
from fourroll_kernels.stencils import Space, symbols

_DAMPING, _SMOOTHING = 5e-5, 1e-3
"""Tikhonov's factors on the amplitudes and on their differences, against a blob's own velocity of
order 1. Short waves along a surface would need large images, whose errors would feed the stress.
Long waves must be damped far less, or a thin solid would leak."""

PADDING = 8
"""Zeros fill the matrix out to a multiple of this each way, so that loops need no remainder."""

_SOLVE_OPERATIONS = 10**8  # in one call of SciPy's
_BLOCK = 2**17  # values of the Green's function that are gathered at a time


def wall_symbols(lattice: Lattice, axis: int) -> Array:
    """`symbols`, with the compact Laplacian as the viscous term. K² would let the images ring."""
    kh = 2 * np.pi * np.fft.fftfreq(lattice.points[axis])
    weights = enumerate(Space.of(lattice).second[axis], 1)
    compact = sum(2 * weight * (1 - np.cos(n * kh)) for n, weight in weights)
    return np.array([*symbols(lattice, axis)[:2], compact])


def estimate_cost(outline: Outline, roughly: bool) -> tuple[float, float]:
    """The bytes and the operations that finding the images will take.

    `roughly` is for thick, smooth solids, and is quick even if their surface is far too large.
    """
    if roughly:
        across = len(outline.axes) - 1
        markers = sum(outline.crossed(axis).sum() for axis in outline.axes) * (1, 0.7, 0.56)[across]
        sources = markers / 2**across
    else:
        markers, sources = len(outline.markers.node), len(place_sources(outline)[0])
    rows, columns = outline.lattice.dim * float(markers), outline.lattice.dim * float(sources)
    size = columns * outline.layers
    return 8 * size * (4 * rows + 2 * columns), 3 * size * rows * columns


class Images:
    """`by_flow` projects on the directions in which the mean velocity is set.

    There the last entries of the mismatch are what that lacks. In the other directions they are the
    mean force density that the images must have.
    """

    def __init__(self, outline: Outline, conditions: Conditions, by_flow: Array) -> None:
        self.outline, self.by_flow, lattice = outline, by_flow, outline.lattice
        self.sources, pairs = place_sources(outline)
        self.blobs = blobs(self.sources, outline)
        self.count: int = lattice.dim * self.blobs.shape[0]
        """Of the amplitudes."""
        self._layer_shape = tuple(lattice.points[axis] for axis in outline.uniform_axes[::-1])
        response, mean_response = self._responses(conditions)
        uniform = [rows[:: outline.layers].sum(axis=1) for rows in conditions.of_velocity]
        fitted = np.column_stack([response.sum(axis=2), *uniform])
        penalty = _penalty(pairs, len(self.sources), lattice.dim)
        self._waves = self._invert_waves(response, penalty) if outline.layers > 1 else None
        del response
        inverse = _constrained_inverse(fitted, self._constraints(mean_response), penalty)
        self.padded_matrix = np.zeros([n + -n % PADDING for n in inverse.shape])
        self.matrix = self.padded_matrix[: len(inverse), : inverse.shape[1]]
        """From the mismatch to the unknowns, if both are the same in all layers."""
        self.matrix[...] = inverse

    def mean_flow_rows(self) -> list[sampling.Sparse]:
        """For each component of a velocity with zero mean, its part in the set mean velocity."""
        lattice = self.outline.lattice
        weights = np.broadcast_to(self.outline.fluid_weight - 1, lattice.shape) / lattice.sites
        row = sparse.csr_array(weights.reshape(1, -1))
        rows = sparse.vstack([row] * lattice.dim, "csr")
        return [sampling.scaled(column, rows) for column in self.by_flow.T]

    def solve_in_layers(self, mismatch: Array) -> Array:
        """The unknowns, when there is a uniform axis. BLAS is avoided, for its threads' sake."""
        dim, shape = self.outline.lattice.dim, self._layer_shape
        axes = tuple(range(-len(shape), 0))
        modes = fft.rfftn(mismatch[:-dim].reshape(-1, *shape), axes=axes, norm="forward")
        by_wave = modes.reshape(len(modes), -1)
        same = np.einsum("ij,j", self.matrix, np.concatenate([by_wave[:, 0].real, mismatch[-dim:]]))
        assert self._waves is not None
        found = np.einsum("kij,kj->ik", self._waves, np.ascontiguousarray(by_wave.T))
        found[:, 0] = same[:-dim]
        amplitudes = fft.irfftn(found.reshape(-1, *modes.shape[1:]), shape, axes, "forward")
        return np.concatenate([amplitudes.ravel(), same[-dim:]])

    def _responses(self, conditions: Conditions) -> tuple[Array, Array]:
        """What each amplitude adds to the conditions, by layers apart, and to the mean flow."""
        outline, lattice, dim = self.outline, self.outline.lattice, self.outline.lattice.dim
        first_layer = [rows[:: outline.layers] for rows in conditions.of_velocity]
        reader = sampling.Reader(sparse.vstack(first_layer, "csr"), lattice)
        count = first_layer[0].shape[0]
        by_component = [reader.matrix[a * count : (a + 1) * count] for a in range(dim)]
        greens, mean_response = {}, np.zeros((dim, dim, len(self.sources)))
        weight = fft.rfftn(np.broadcast_to(outline.fluid_weight, lattice.shape))
        for a, b in tensor_pairs(dim):
            symbol = self._green_symbol(a, b)
            greens[a, b] = fft.irfftn(symbol, lattice.shape).ravel()
            in_fluid = outline.at(fft.irfftn(symbol * weight, lattice.shape), self.sources)
            mean_response[a, b] = mean_response[b, a] = in_fluid * outline.layers / lattice.sites

        sites = sampling.unflat(reader.sites, lattice)
        origins = (self.sources[:, None] - sampling.layer_nodes(outline)).reshape(-1, dim)
        response = np.zeros((count, dim, len(origins)))
        width = max(_BLOCK // max(len(sites), 1), 16)
        for part in (slice(start, start + width) for start in range(0, len(origins), width)):
            between = np.zeros((len(sites), len(origins[part])), np.int64)
            for axis, n in enumerate(lattice.points):
                table = (np.arange(n)[:, None] - origins[part, axis]) % n
                between += (table * np.prod(lattice.points[:axis], dtype=int))[sites[:, axis]]
            for (a, b), green in greens.items():
                velocity = green[between]
                for moved, pushed in {(a, b), (b, a)}:
                    response[:, pushed, part] += by_component[moved] @ velocity
        columns = dim * len(self.sources)
        return response.reshape(count, columns, outline.layers), mean_response.reshape(dim, columns)

    def _green_symbol(self, moved: int, pushed: int) -> Array:
        """The transform of one component of the flow that a blob drives along an axis."""
        lattice, rows, blob = self.outline.lattice, [], np.array(1 / self.outline.cell**2)
        for axis, n in enumerate(lattice.points):
            kept = slice(n // 2 + 1 if axis == 0 else n)
            rows.append([lattice.along(axis, row[kept]) for row in wall_symbols(lattice, axis)])
            if axis in self.outline.axes:
                phases = 2 * np.pi * np.outer(np.fft.fftfreq(n)[kept], np.arange(-2, 3))
                blob = blob * lattice.along(axis, (np.cos(phases) * BLOB).sum(axis=1))
        k, squares, compact = zip(*rows, strict=True)
        force = Vector(blob * (axis == pushed) for axis in range(lattice.dim))
        viscous = np.maximum(sum(compact), sum(squares))
        return np.asarray(Projection().solve(force, Vector(k), sum(squares), viscous)[moved])

    def _constraints(self, mean_response: Array) -> Array:
        """The rows that give the mean velocity of the fluid, or the images' mean force density."""
        outline, dim = self.outline, self.outline.lattice.dim
        each = outline.layers / (outline.cell**2 * outline.lattice.sites)
        force = np.hstack(
            [np.eye(dim).repeat(len(self.sources), axis=1) * each, np.zeros((dim, dim))]
        )
        flow = np.hstack([mean_response, outline.fluid_weight.mean() * np.eye(dim)])
        return np.asarray(self.by_flow @ flow + (np.eye(dim) - self.by_flow) @ force)

    def _invert_waves(self, response: Array, penalty: sampling.Sparse) -> NDArray[np.complex128]:
        axes = tuple(range(2, 2 + len(self._layer_shape)))
        waves = fft.rfftn(response.reshape(*response.shape[:2], *self._layer_shape), axes=axes)
        matrices = np.moveaxis(waves.reshape(*response.shape[:2], -1), -1, 0)
        adjoints = np.ascontiguousarray(matrices.conj().swapaxes(1, 2))
        lattice, cell = self.outline.lattice, self.outline.cell
        along = [
            2 * np.pi * cell * np.fft.fftfreq(lattice.points[a], lattice.spacing[a])
            for a in self.outline.uniform_axes[::-1]
        ]
        along[-1] = along[-1][: waves.shape[-1]]
        roughness = _SMOOTHING**2 * sum(k**2 for k in np.meshgrid(*along, indexing="ij"))
        normal = adjoints @ matrices + penalty.toarray()
        normal += np.reshape(roughness, (-1, 1, 1)) * np.eye(response.shape[1])
        return np.asarray(np.linalg.solve(normal, adjoints))


def _penalty(pairs: Indices, sources: int, dim: int) -> sampling.Sparse:
    """What is added to the normal equations of the amplitudes."""
    places = np.arange(len(pairs)).repeat(2), pairs.ravel()
    steps = sparse.csr_array((np.tile([1.0, -1.0], len(pairs)), places), (len(pairs), sources))
    each = _DAMPING**2 * sparse.eye_array(sources) + _SMOOTHING**2 * (steps.T @ steps)
    return sparse.kron(sparse.eye_array(dim), each, "coo")


def _constrained_inverse(fitted: Array, constraints: Array, penalty: sampling.Sparse) -> Array:
    """The matrix that gives the x with `fitted` x ≈ r and `constraints` x = c, from (r, c)."""
    count, scales = len(constraints), np.linalg.norm(constraints, axis=1)
    both = np.vstack([fitted, constraints / scales[:, None]])
    del fitted
    # SciPy's BLAS and LAPACK hold the GIL, which would freeze the window. NumPy's do not.
    normal = both.T @ both
    np.add.at(normal, (penalty.row, penalty.col), penalty.data)
    normal[np.diag_indices_from(normal)] += 1e-16 * normal.trace()  # which round-off may take off
    factor = np.linalg.cholesky(normal).T, False
    del normal
    rows, inverse = both[-count:].copy(), both.T
    width = max(_SOLVE_OPERATIONS // len(inverse) ** 2, 32)
    for start in range(0, len(both), width):  # NumPy has no such solve, so each call is short
        part = inverse[:, start : start + width]
        part[...] = linalg.cho_solve(factor, part, check_finite=False)
    pull = inverse[:, -count:] @ np.linalg.inv(rows @ inverse[:, -count:])
    lacking = -rows @ inverse
    lacking[:, -count:] += np.eye(count)
    inverse += pull @ lacking
    inverse[:, -count:] /= scales
    return np.asarray(inverse)
