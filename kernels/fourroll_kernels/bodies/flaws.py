"""Finds a solid or a gap that is too thin for the grid."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from fourroll_kernels.bodies.outline import Outline
from fourroll_kernels.lattice import Array

THINNEST = {"solid": 6, "gap": 4}
"""In cells. A solid must hold the images of both its faces, and a gap the sites of a fit."""

AMPLE = {"solid": 10, "gap": 6}
"""Below these, forces may be wrong by a few per cent."""

_FACING = -0.95  # two normals whose product is below this face each other; a corner's do not
_STEP = 0.25  # cells
_MARKERS_AT_ONCE = 4096
_TOUCHING = 0.05  # cells


class Flaw(NamedTuple):
    kind: Literal["solid", "gap"]
    owners: tuple[int, ...]
    width: float
    """In cells, or 0 if the grid does not see it at all."""
    position: Array


def find_flaws(outline: Outline, least: Mapping[str, int] = THINNEST) -> Iterator[Flaw]:
    """The quickest checks come first, so ask only for the first flaw."""
    for index, solid in enumerate(outline.solids):
        kind: Literal["solid", "gap"] = "gap" if solid.outside else "solid"
        if (width := solid.shape.thickness / outline.cell) < least[kind] - 1e-6:
            yield Flaw(kind, (index,), width, np.array(solid.shape.center))
    yield from _gaps_between_solids(outline, least["gap"])
    yield from _facing_surfaces(outline, "solid", least["solid"])
    yield from _facing_surfaces(outline, "gap", least["gap"])
    yield from _unseen_parts(outline)


def _gaps_between_solids(outline: Outline, least: int) -> Iterator[Flaw]:
    """The sum of the distances from two solids is least across their gap, and equals it there."""
    levels, cell = outline.levels, outline.cell
    sums = (levels.distance + levels.second_distance) / cell
    near = (sums < least - 1e-6) & (levels.distance > -2 * cell)
    pairs = np.sort([levels.owner[near], levels.second_owner[near]], axis=0).T
    positions = outline.nodes(near) * np.array(outline.lattice.spacing)
    for pair in np.unique(pairs, axis=0):
        widths = np.where((pairs == pair).all(axis=1), sums[near], np.inf)
        if widths.min() > _TOUCHING:
            owners = tuple(dict.fromkeys(pair.tolist()))
            yield Flaw("gap", owners, float(widths.min()), positions[widths.argmin()])


def _facing_surfaces(outline: Outline, kind: Literal["solid", "gap"], least: int) -> Iterator[Flaw]:
    """Go along each normal until the other side. Two bodies that touch leave a cusp, not a gap."""
    markers, inward = outline.markers, kind == "solid"
    widths, depths = np.arange(_STEP, least, _STEP), (-1 if inward else 1) * outline.cell
    for start in range(0, len(markers.node), _MARKERS_AT_ONCE):
        some = markers.select(np.arange(len(markers.node))[start : start + _MARKERS_AT_ONCE])
        rays = some.position + depths * widths[:, None, None] * some.normal
        levels = outline.levels_at(list(np.moveaxis(rays, -1, 0)))
        across = outline.is_solid(levels.distance) != inward
        which = np.flatnonzero(across.any(axis=0))
        step, found = across.argmax(axis=0)[which], some.select(which)
        facing = (outline.normal_at(rays[step, which]) * found.normal).sum(axis=1) < _FACING
        facing &= inward | (levels.owner[step, which] == found.owner)
        for k in sorted(np.flatnonzero(facing), key=lambda k: step[k]):
            yield Flaw(kind, (int(found.owner[k]),), float(widths[step[k]]), found.position[k])


def _unseen_parts(outline: Outline) -> Iterator[Flaw]:
    """A sliver may pass between the sites, and a speck may have no inside."""
    spacing, markers = np.array(outline.lattice.spacing), outline.markers
    beside = ~outline.solid & (outline.levels.distance < 0.75 * outline.cell)
    positions = outline.nodes(beside) * spacing
    for k in np.flatnonzero(outline.nearest(outline.surface.position, positions, 6)[0] >= 6):
        yield Flaw("solid", (int(outline.levels.owner[beside][k]),), 0.0, positions[k])
    core = outline.nodes((outline.clearance < -2) & (outline.clearance > -4)) * spacing
    for k in np.flatnonzero(outline.nearest(core, markers.position, 15)[0] >= 15):
        yield Flaw("solid", (int(markers.owner[k]),), 0.0, markers.position[k])
