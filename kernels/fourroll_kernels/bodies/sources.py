"""Where the image forces act: smooth blobs on sites inside the solids."""

from typing import Any

import numpy as np

from fourroll_kernels.bodies import sampling
from fourroll_kernels.bodies.outline import Indices, Mask, Outline
from fourroll_kernels.lattice import Array

BLOB = np.array([1, 4, 6, 4, 1]) / 16
"""Along each axis. It has no wave at the grid scale, which the projection would spread afar."""

_SPACINGS = {4.0: 1.9, 3.5: 1.3, 3.0: 1.1, 2.5: 0.95, 2.0: 0.7}
"""By a source's depth, how near its marker may be to another source's; both in cells. The shallow
ones are for corners, tight curves and thin solids. Under a flat face all are the widest apart."""

_ROOM = 2.25  # the solid must go on getting deeper to about this many times a source's depth
_APART = 2.0  # cells, between the sources of the two faces of a flat solid
_SHALLOWEST, _NEIGHBOURS = 1.4, 3.3  # cells


def place_sources(outline: Outline) -> tuple[Indices, Indices]:
    """Their sites in the section, each under a marker, and as deep as the solid allows.

    Also gives the pairs of them that are neighbours under the same face.
    """
    markers, spacing = outline.markers, np.array(outline.lattice.spacing)

    def under_markers(depth: float) -> tuple[Indices, Array]:
        """The nearest sites, and how deep they really are."""
        position = markers.position - depth * outline.cell * markers.normal
        nodes = np.asarray(np.round(position / spacing), np.int64)
        return nodes, -outline.at(outline.clearance, nodes)

    tree = outline.tree(markers.position)
    flat, widest = _is_flat(outline, tree), max(_SPACINGS.values())
    sources, unseen = np.zeros_like(markers.node), np.ones(len(markers.node), bool)
    kept = ~unseen
    for depth, least in _SPACINGS.items():
        nodes, found = under_markers(depth)
        fits = under_markers(_ROOM * depth)[1] >= _ROOM * depth - 1.1
        further = nodes * spacing - _APART / 2 * outline.cell * markers.normal
        fits |= flat & (-outline.distance_at(further) / outline.cell >= found + 0.49 * _APART)
        fits = unseen & (fits if depth > min(_SPACINGS) else found >= _SHALLOWEST)
        crowds = tree.query_ball_point(tree.data[fits], np.where(flat, widest, least)[fits])
        for k, neighbours in zip(np.flatnonzero(fits), crowds, strict=True):
            kept[k] = not kept[neighbours].any()
        sources[fits] = nodes[fits]
        unseen &= ~fits
    sites, first = np.unique(sources[kept] % outline.lattice.points, return_index=True, axis=0)
    above = markers.select(np.flatnonzero(kept)[first])
    pairs = outline.tree(above.position).query_pairs(_NEIGHBOURS, output_type="ndarray")
    return sites, pairs[np.einsum("ia,ia->i", *above.normal[pairs.T]) > 0.5]


def _is_flat(outline: Outline, tree: Any) -> Mask:
    """Whether the surface hardly turns near each marker. Then even a thin solid has room."""
    normal, turns = outline.markers.normal, np.zeros(len(outline.markers.node), bool)
    pairs = tree.query_pairs(5.0, output_type="ndarray")
    alignment = np.einsum("ia,ia->i", *normal[pairs.T])
    turns[pairs[alignment < np.cos(5 / (_ROOM * max(_SPACINGS)))]] = True
    return ~turns


def blobs(sources: Indices, outline: Outline) -> sampling.Sparse:
    """A row for each source and layer, with the force density of a unit amplitude at each site."""
    steps = sampling.offsets(
        [range(-2, 3) if axis in outline.axes else range(1) for axis in range(outline.lattice.dim)]
    )
    weights = BLOB[steps[:, outline.axes] + 2].prod(axis=1) / outline.cell**2
    rows = sampling.stencil_rows(sources[:, None] + steps, weights, outline.lattice)
    return sampling.in_every_layer(rows, outline)
