"""Continues a field from the fluid into the solids, so that stencils may reach across a surface.

A plane is fitted to the evolved sites near each marker, by weighted least squares. A site in or
beside a solid takes its value from the nearest plane, tapered to zero with depth. A parabola would
be more accurate, but it makes a steep stress unstable.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fourroll_kernels.bodies import sampling
from fourroll_kernels.bodies.outline import EDGE, Indices, Outline
from fourroll_kernels.bodies.shapes import wrapped
from fourroll_kernels.lattice import Array

# These are in cells.
_FIT_RADIUS, _FIT_WIDTH = 3.25, 2.0
_TAPER = (2.0, 7.0)  # the depths at which it begins and ends
_LEAST_VARIANCE = 0.15  # of the sites of a fit, along a direction in which it finds a slope


class _Planes(NamedTuple):
    anchor: Array
    """Where a marker's normal meets the edge of the evolved sites."""
    normal: Array
    centroid: Array
    """Of its sites, in the coordinates of `_unbent`."""
    fit: sampling.Sparse
    """For each in turn, a row for its value at the centroid, and one for each slope."""


class Extension:
    """`field[sites] = fill @ (fit @ field)`, where `fit` reads only evolved sites."""

    def __init__(self, outline: Outline) -> None:
        lattice, spacing = outline.lattice, np.array(outline.lattice.spacing)
        band = ~outline.evolved & (outline.clearance > -_TAPER[1])
        nodes, layers, planes = outline.nodes(band), sampling.layer_nodes(outline), _fit(outline)
        depth = np.clip((-outline.clearance[band] - _TAPER[0]) / np.diff(_TAPER), 0, 1)
        taper = np.cos(np.pi / 2 * depth) ** 2

        own = outline.nearest(planes.anchor, nodes * spacing, math.inf)[1]
        reach = _unbent(outline, nodes, planes.anchor[own], planes.normal[own])
        terms = taper[:, None] * np.column_stack(
            [np.ones(len(nodes)), reach - planes.centroid[own]]
        )
        rows, term = np.indices(terms.shape)
        places = rows.ravel(), (own[:, None] * terms.shape[1] + term).ravel()
        fill = sparse.csr_array((terms.ravel(), places), (len(nodes), planes.fit.shape[0]))

        self.sites = sampling.flat(nodes[:, None] + layers, lattice).ravel()
        self.fit = sampling.in_every_layer(planes.fit, outline)
        for axis in outline.uniform_axes:
            self.fit = _smoothed(self.fit, axis, outline)
        self.fill = sparse.csr_array(sparse.kron(fill, sparse.eye_array(outline.layers), "csr"))

        shore = outline.nodes(outline.evolved & (outline.clearance < EDGE + 2))
        nearest = shore[outline.nearest(shore * spacing, nodes * spacing, math.inf)[1]]
        self._shape, self._evolved = lattice.shape, outline.evolved
        self._nearest = sampling.flat(nearest[:, None] + layers, lattice).ravel()
        self._taper = taper.repeat(outline.layers)

    def of_readings(self, matrix: sampling.Sparse) -> sampling.Sparse:
        """The same readings of the extended field, from its evolved sites alone."""
        evolved = np.broadcast_to(self._evolved, self._shape).ravel()
        direct = matrix.copy()
        direct.data *= evolved[direct.indices]
        direct.eliminate_zeros()
        return direct + (matrix[:, self.sites] @ self.fill) @ self.fit

    def extended(self, field: Array) -> Array:
        values = np.ascontiguousarray(np.where(self._evolved, field, 0.0))
        values.flat[self.sites] = self.fill @ (self.fit @ values.ravel())
        return values

    def continued(self, fields: Array) -> Array:
        """Fields with the nearest evolved site's value, tapered, in place of the plane's.

        Unlike a plane, that never leaves the range of the conformation tensor.
        """
        values = np.ascontiguousarray(np.where(self._evolved, fields, 0.0))
        by_site = values.reshape(len(values), -1)
        by_site[:, self.sites] = self._taper * by_site[:, self._nearest]
        return values


def _unbent(outline: Outline, nodes: Indices, anchor: Array, normal: Array) -> Array:
    """The offsets of sites from an anchor, in cells, as they would be if the surface were flat."""
    offsets = wrapped(nodes * outline.lattice.spacing - anchor, np.array(outline.lattice.box))
    offsets /= outline.cell
    bend = outline.at(outline.clearance, nodes) - EDGE - (offsets * normal).sum(axis=-1)
    return np.asarray((offsets + bend[..., None] * normal)[..., outline.axes])


def _fit(outline: Outline) -> _Planes:
    lattice, markers, cell = outline.lattice, outline.markers, outline.cell
    spacing, axes = np.array(lattice.spacing), outline.axes
    anchors = markers.position + EDGE * cell * markers.normal
    reach = [round(_FIT_RADIUS * cell / h) * (a in axes) for a, h in enumerate(lattice.spacing)]
    steps = sampling.offsets([range(-n, n + 1) for n in reach])
    nodes = np.round(anchors / spacing).astype(np.int64)[:, None] + steps
    squares = (((nodes * spacing - anchors[:, None]) / cell) ** 2).sum(axis=-1)
    usable = outline.at(outline.evolved, nodes) & (squares < _FIT_RADIUS**2)
    kept = usable.any(axis=1)  # the tip of a cusp between two solids has no such site
    nodes, anchors, normals = nodes[kept], anchors[kept], markers.normal[kept]
    weights = (usable * np.exp(-squares / _FIT_WIDTH**2))[kept]
    weights /= weights.sum(axis=1, keepdims=True)

    offsets = _unbent(outline, nodes, anchors[:, None], normals[:, None])
    centroids = np.einsum("ik,ika->ia", weights, offsets)
    centred = offsets - centroids[:, None]
    moments = weights[..., None] * centred
    variances, directions = np.linalg.eigh(np.einsum("ika,ikb->iab", moments, centred))
    inverses = np.where(variances > _LEAST_VARIANCE, 1 / np.maximum(variances, _LEAST_VARIANCE), 0)
    inverse = np.einsum("iac,ic,ibc->iab", directions, inverses, directions)
    terms = np.concatenate([weights[:, None], np.einsum("iab,ikb->iak", inverse, moments)], axis=1)
    nodes = nodes.repeat(terms.shape[1], axis=0)
    rows = sampling.stencil_rows(nodes, terms.reshape(-1, len(steps)), lattice)
    return _Planes(anchors, normals, centroids, rows)


def _smoothed(fit: sampling.Sparse, axis: int, outline: Outline) -> sampling.Sparse:
    """With the weights that a fit along this axis too would have. They keep short waves out."""
    cells = outline.lattice.spacing[axis] / outline.cell
    steps = np.arange(-int(_FIT_RADIUS / cells), int(_FIT_RADIUS / cells) + 1)
    weights = np.exp(-((steps * cells / _FIT_WIDTH) ** 2))
    stencil = dict(zip(steps.tolist(), weights / weights.sum(), strict=True))
    return sampling.of_stencil(fit, stencil, axis, outline.lattice)
