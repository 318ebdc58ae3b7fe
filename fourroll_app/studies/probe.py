"""The flow at a case's probe point, and along the line through it in the y direction."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.fourier import value_at
from fourroll_app.solver.state import velocity_names
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.stencils import differentiate

_ON_THE_SURFACE = 1e-6  # of a cell


class LocalFlow(NamedTuple):
    s_xx: float
    velocity: Array
    gradient: Array
    """The entry [a, b] is ∂u_a/∂x_b, by the solver's stencil."""

    @property
    def strain_rate(self) -> float:
        """∂u_x/∂x."""
        return float(self.gradient[0, 0])


def local_flow(fields: Mapping[str, Array], case: Case) -> LocalFlow:
    """The stress, the velocity and its gradient at the probe point of a frame."""
    lattice, point = _lattice(case), probe_point(case)
    velocity, gradient = np.empty(lattice.dim), np.empty((lattice.dim, lattice.dim))
    for a, name in enumerate(velocity_names(lattice.dim)):
        u = fields[name]
        velocity[a] = probe_value(u, case)
        for b in range(lattice.dim):
            axis = Lattice((lattice.points[b],), (lattice.box[b],), lattice.order)
            slope = differentiate(line_through(u, lattice, point, b), 0, axis)
            gradient[a, b] = value_at(slope.__getitem__, axis, [point[b]])
    return LocalFlow(probe_value(fields["s_xx"], case), velocity, gradient)


def probe_numbers(
    fields: Mapping[str, Array], case: Case, wi: float, sample: Sample
) -> tuple[float, float]:
    """s_xx and ε at the probe of the frame that has this sample. In a solid they are NaN."""
    if case.bodies:  # whose masked fields have no Fourier series
        return sample.s_xx_center, sample.epsilon
    flow = local_flow(fields, case)
    return flow.s_xx, wi * flow.strain_rate


def why_no_probe(case: Case) -> str:
    """Why there is no s_xx or ε at the probe; else empty."""
    if not case.bodies:
        return ""
    from fourroll_app.solver.bodies.device import outline_of  # which loads SciPy

    outline, point = outline_of(case), probe_point(case)
    if outline.distance_at(np.array([point]))[0] >= -_ON_THE_SURFACE * outline.cell:
        return ""
    return (
        f"The probe {coordinates(point)} is in a solid, so it gives no s_xx or ε. Set probe to a "
        "point in the fluid."
    )


def probe_value(field: Array, case: Case) -> float:
    return float(value_at(field.__getitem__, _lattice(case), probe_point(case)))


def line_through(field: Array, lattice: Lattice, point: Sequence[float], axis: int) -> Array:
    """A field along the line through `point` that is parallel to `axis` (0 is x)."""
    line = [None if a == axis else x for a, x in enumerate(point)]
    return np.array(value_at(field.__getitem__, lattice, line))


def probe_profile(field: Array, case: Case, solid: Array | None = None) -> tuple[Array, Array]:
    """y′, the offset in y from the probe point, and a field along the line through that point.

    With a mask of the `solid`, that is the nearest grid line, and the field is NaN in the solid.
    """
    lattice, point = _lattice(case), probe_point(case)
    offsets = lattice.coordinates(1) - point[1]
    if solid is None:
        values = line_through(field, lattice, point, 1)
    else:
        along = zip(point, lattice.spacing, lattice.points, strict=True)
        x, _, *z = (round(place / spacing) % n for place, spacing, n in along)
        line: Any = (*z, slice(None), x)
        values = np.where(solid[line], np.nan, field[line])
    if case.probe is None:
        return offsets, values
    # A chosen point may be near an edge, so the periodic line is centred on it.
    offsets -= case.box[1] * np.floor(offsets / case.box[1] + 0.5)
    order = offsets.argsort()
    return offsets[order], values[order]


def coordinates(point: Sequence[float]) -> str:
    """A point as a reader sees it: (3.14, 3.14)."""
    return "(" + ", ".join(f"{x:.3g}" for x in point) + ")"


def place(case: Case) -> str:
    """The probe point in words, such as "at (1, 2)" or "at the centre (0.5, 0.5)"."""
    point = probe_point(case)
    central = all(math.isclose(x, side / 2) for x, side in zip(point, case.box, strict=True))
    return f"at {'the centre ' * central}{coordinates(point)}"


def _lattice(case: Case) -> Lattice:
    return Lattice(case.grid, case.box, case.order)
