"""The stress along the surface of each body."""

import numpy as np

from fourroll_app.solver.flow import Flow
from fourroll_app.solver.state import stress_names
from fourroll_kernels.bodies import sampling
from fourroll_kernels.bodies.conditions import lever_arms
from fourroll_kernels.bodies.outline import Indices, Outline
from fourroll_kernels.bodies.shapes import wrapped
from fourroll_kernels.lattice import AXES, Array

_NEIGHBOURS = 8


def surface_profiles(flow: Flow) -> list[dict[str, Array]]:
    """For each body, columns with a row for each point of its wetted surface.

    `area` is the point's share of the surface, and `n` the normal into the fluid. `p` is the
    periodic part of the pressure, `s` the polymer stress, and `traction` the whole force on a unit
    area. In 2D the points are in order, with the solid on the left. There `arc` is the length along
    the surface, `angle` is in degrees about the centre, and `shear_stress` and `normal_stress` are
    the traction's components along the path and the normal.
    """
    if (solids := flow.solids) is None:
        return []
    outline, balance, dim = solids.outline, solids.balance, flow.lattice.dim
    surface, layers = outline.surface, outline.layers
    pressure = flow.pressure()
    solution = solids.backend.solution(flow.wi, flow.gamma)
    stress = solution.stress_factor * balance.surface_stress(solution)
    stress += balance.solvent_stress(solution, pressure)
    across = sampling.layer_nodes(outline) * np.array(flow.lattice.spacing)
    position = (surface.position[:, None] + across).reshape(-1, dim) % flow.lattice.box
    normal, owner = surface.normal.repeat(layers, axis=0), surface.owner.repeat(layers)
    traction = np.array([row @ normal.T for row in stress])

    columns = dict(zip(AXES, position.T, strict=False))
    columns |= {f"n_{axis}": n for axis, n in zip(AXES, normal.T, strict=False)}
    columns |= {"area": surface.area.repeat(layers), "p": balance.on_surface(pressure)}
    for name, component in zip(stress_names(dim), flow.stress(masked=False), strict=True):
        columns[name] = balance.on_surface(component)
    columns |= {f"traction_{axis}": t for axis, t in zip(AXES, traction, strict=False)}
    if dim == 2:
        x, y, _ = lever_arms(outline, position, owner).T
        columns["angle"] = np.degrees(np.arctan2(y, x)) % 360
        columns["shear_stress"] = traction[1] * normal[:, 0] - traction[0] * normal[:, 1]
        columns["normal_stress"] = (traction * normal.T).sum(axis=0)

    profiles = []
    for index in range(len(outline.solids)):
        rows, arc = np.flatnonzero(owner == index), {}
        if dim == 2:
            rows = rows[np.lexsort((position[rows, 0], columns["angle"][rows]))]
            order, lengths = _walk(outline, position[rows], normal[rows])
            rows, arc = rows[order], {"arc": lengths}
        profiles.append(arc | {name: values[rows] for name, values in columns.items()})
    return profiles


def _walk(outline: Outline, position: Array, normal: Array) -> tuple[Indices, Array]:
    """An order that follows each curve from one point to the next, and the length so far."""
    count, box = len(position), np.array(outline.lattice.box)
    if not count:
        return np.zeros(0, np.int64), np.zeros(0)
    tree, tangent = outline.tree(position), normal[:, ::-1] * [-1, 1]
    near = tree.query(tree.data, range(1, min(_NEIGHBOURS, count) + 1))[1]
    steps = wrapped(position[near] - position[:, None], box)
    lengths = np.linalg.norm(steps, axis=-1)
    forward = (steps * (tangent[near] + tangent[:, None])).sum(axis=-1) > -1e-6 * outline.cell
    ahead = forward & (lengths < 3 * outline.cell)
    has_behind = (~forward & (lengths < 3 * outline.cell)).any(axis=1)
    order, arc, visited = [], [], np.zeros(count, bool)
    for point in np.argsort(has_behind, kind="stable"):  # open curves first, from their ends
        step = 0.0
        while not visited[point]:
            visited[point] = True
            order.append(point)
            arc.append(step)
            options = np.flatnonzero(ahead[point] & ~visited[near[point]])
            if len(options):
                point, step = near[point, options[0]], lengths[point, options[0]]
    return np.array(order), np.cumsum(arc)
