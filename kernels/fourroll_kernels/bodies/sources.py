"""Where the image forces act: smooth blobs on sites inside the solids."""

import numpy as np

from fourroll_kernels.bodies import sampling
from fourroll_kernels.bodies.outline import Indices, Outline
from fourroll_kernels.lattice import Array

BLOB = np.array([1, 26, 66, 26, 1]) / 120
"""The quintic B-spline at the sites around its centre."""

_DEPTHS = (4.0, 3.5, 3.0, 2.5, 2.0)  # in cells; the later ones are for corners and thin solids
_SHALLOWEST = 1.4


def place_sources(outline: Outline) -> Indices:
    """Their sites in the section: as deep as the solid allows, and half their depth apart."""
    markers, spacing = outline.markers, np.array(outline.lattice.spacing)

    def under_markers(depth: float) -> Indices:
        position = markers.position - depth * outline.cell * markers.normal
        return np.asarray(np.round(position / spacing), np.int64)

    def depth_of(nodes: Indices) -> Array:
        return -outline.at(outline.clearance, nodes)

    nodes, depths, unplaced = [], [], np.ones(len(markers.node), bool)
    for depth in _DEPTHS:
        found = under_markers(depth)
        # A source must stay on its own side of the solid's middle.
        has_room = depth_of(under_markers(depth + 1.5)) >= depth + 0.4
        fits = has_room if depth > _DEPTHS[-1] else depth_of(found) >= _SHALLOWEST
        nodes.append(found[unplaced & fits])
        depths.append(np.full(len(nodes[-1]), depth))
        unplaced &= ~fits
    candidates = np.concatenate(nodes)
    tree = outline.tree(candidates * spacing)
    crowding = tree.query_ball_point(tree.data, 0.475 * np.concatenate(depths))
    kept = np.zeros(len(candidates), bool)
    for k, neighbours in enumerate(crowding):
        kept[k] = not kept[neighbours].any()
    return np.asarray(candidates[kept] % outline.lattice.points)


def blobs(sources: Indices, outline: Outline) -> sampling.Sparse:
    """A row for each source and layer, with the force density of a unit amplitude at each site."""
    steps = sampling.offsets(
        [range(-2, 3) if axis in outline.axes else range(1) for axis in range(outline.lattice.dim)]
    )
    weights = BLOB[steps[:, outline.axes] + 2].prod(axis=1) / outline.cell**2
    rows = sampling.stencil_rows(sources[:, None] + steps, weights, outline.lattice)
    return sampling.in_every_layer(rows, outline)
