"""A nematic's director and its defects, as lines over a field."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fourroll_app.gui.model.overlays import glyph_sites, glyphs, sample
from fourroll_app.gui.model.solid_section import SolidSection
from fourroll_app.solver import nematic_fields
from fourroll_kernels.lattice import Array, Lattice

_DASHES = 36  # along the longer side
_DEFECT_SIZE = 0.009  # of the longer side


def director_dashes(
    order: Mapping[str, Array], axes: tuple[int, int], plane: Lattice, solids: SolidSection | None
) -> Array:
    """They are shorter where the order is weak, or where the director leaves the plane."""
    sites, gap = glyph_sites(plane, _DASHES, solids)
    local = dict(zip(order, sample(list(order.values()), sites, plane).T, strict=True))
    degree = nematic_fields.degree_of_order(local)
    lengths = 0.42 * gap * np.sqrt(degree / max(degree.max(initial=0), 1e-300))
    half = (lengths * nematic_fields.director(local)[list(axes)]).T
    return glyphs(solids, sites - half, sites + half)


def defect_marks(
    order: Mapping[str, Array], plane: Lattice, solids: SolidSection | None
) -> dict[str, Array]:
    """A ring with a tail for each +½ defect, and a triangle that points along the arms of a −½."""
    found = nematic_fields.defects(order, plane.box)
    size, cores = _DEFECT_SIZE * max(plane.box), found.x + 1j * found.y
    shapes: dict[str, tuple[Any, Any]] = {
        "defects": (found.charge > 0, [2.8, *np.exp(2j * np.pi * np.linspace(0, 1, 13))]),
        "negative_defects": (found.charge < 0, 1.5 * np.exp(2j * np.pi * np.arange(4) / 3)),
    }
    marks = {}
    for kind, (chosen, shape) in shapes.items():
        points = cores[chosen] + size * np.outer(shape, np.exp(1j * found.angle[chosen]))
        marks[kind] = glyphs(solids, *np.stack([points.real, points.imag], axis=-1))
    return marks
