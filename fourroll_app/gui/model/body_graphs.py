"""The graphs of a flow with bodies: their loads and the driving in time, and their surfaces."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fourroll_app.gui.model.catalogue import DRIVING_GRAPHS, GRAPHS
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.graphs import series_graph
from fourroll_app.gui.model.messages import Curve, Event, Graph, Pane
from fourroll_app.solver.bodies.readings import PARTS, load_name
from fourroll_app.solver.bodies.setting import body_label
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.state import stress_names
from fourroll_kernels.bodies.shapes import wrapped
from fourroll_kernels.lattice import AXES, Array

SURFACE_GRAPHS = ("surface_stress", "traction")

_ROUND_SHAPES = ("circle", "sphere", "ellipse")


def _title(name: str, case: Case, body: int) -> str:
    title = GRAPHS[name].format(body=body_label(case.bodies, body) if case.bodies else "")
    return title[0].lower() + title[1:]


def readings_in_time(
    name: str, body: int, series: Sequence[Sample], events: Sequence[Event], flow: MonitoredFlow
) -> Graph:
    """A load on a body with its parts, or the components of the flow rate or pressure gradient."""
    axes = AXES[: flow.lattice.dim]
    if name in DRIVING_GRAPHS:
        labels = {f"{name}_{a}": f"Q_{a}" if name == "flow_rate" else f"∂p/∂{a}" for a in axes}
    else:
        load, _, axis = name.partition("_")
        in_3d = load == "torque" and len(axes) == 3
        labels = {}
        for each in axes if in_3d else [axis]:
            symbol = "_".join(filter(None, (load[0].upper(), each)))
            for part in PARTS:
                label = f"{part.removesuffix('_')} {symbol * in_3d}".strip() if part else symbol
                labels[load_name(body, part, load, each)] = label
    graph = series_graph(name, labels, series, events, flow)
    return graph._replace(y_label=_title(name, flow.case, body))


def along_surface(name: str, body: int, pane: Pane, flow: MonitoredFlow) -> Graph:
    """The stress on a body's surface, or in 3D on the part of that in the pane's slice."""
    from fourroll_app.solver.bodies.profile import surface_profiles  # which loads SciPy

    case, profile = flow.case, surface_profiles(flow)[body]
    if len(case.grid) == 2:
        x_label, rows, x, note = _path_in_2d(case, body, profile)
        tractions = {"shear_stress": "shear", "normal_stress": "normal"}
    else:
        x_label, rows, x, note = _path_in_slice(case, body, profile, Cut.of(case, pane))
        tractions = {f"traction_{axis}": f"along {axis}" for axis in AXES}
    labels = {name: name for name in stress_names(len(case.grid))}
    if name == "traction":
        labels = tractions | {"p": "pressure"}
    curves = tuple(
        Curve(label, x, np.where(rows < 0, np.nan, profile[column][rows]))
        for column, label in labels.items()
        if len(rows)
    )
    return Graph(name, x_label, curves, note=note, y_label=_title(name, case, body))


_Rows = NDArray[np.intp]
_Path = tuple[str, _Rows, Array, str]
"""The horizontal axis's name; rows of a profile, with −1 for a gap; their places; and a note."""


def _with_gaps(rows: _Rows, x: Array, before: _Rows) -> tuple[_Rows, Array]:
    return np.insert(rows, before, -1), np.insert(x, before, x[before])


def _round_about(angles: Array, rows: _Rows, closest_gap: float) -> tuple[_Rows, Array]:
    """`rows` in order of their angles, with gaps where another solid covers the surface."""
    order = np.argsort(angles)
    steps = np.diff(angles[order])
    widest = max(closest_gap, 6 * float(np.median(steps))) if len(steps) else 0
    return _with_gaps(rows[order], angles[order], np.flatnonzero(steps > widest) + 1)


def _path_in_2d(case: Case, body: int, profile: dict[str, Array]) -> _Path:
    rows = np.arange(len(profile["arc"]))
    if not len(rows):
        return "", rows, profile["arc"], "No fluid touches this body."
    if case.bodies[body].shape in _ROUND_SHAPES:
        note = "The angle runs anticlockwise from +x."
        return "angle in degrees", *_round_about(profile["angle"], rows, 10), note
    steps = np.c_[np.diff(profile["x"]), np.diff(profile["y"])]
    steps = np.hypot(*wrapped(steps, np.array(case.box)).T)
    breaks = np.flatnonzero(steps > 3 * Cut.of(case, Pane("")).cell) + 1
    note = (
        f"It starts at ({profile['x'][0]:.3g}, {profile['y'][0]:.3g}), with the solid on the left."
    )
    return "length along the surface", *_with_gaps(rows, profile["arc"], breaks), note


def _path_in_slice(case: Case, body: int, profile: dict[str, Array], cut: Cut) -> _Path:
    from fourroll_app.solver.bodies.device import outline_of

    where = f"the first view's slice, {AXES[cut.normal]} = {cut.depth:.4g}"
    rows = np.flatnonzero(np.abs(profile[AXES[cut.normal]] - cut.depth) < 1e-6 * cut.cell)
    shape = outline_of(case).solids[body].shape
    endless = [axis for axis in cut.axes if shape.extents[axis] == np.inf]
    if not len(rows) or len(endless) == 2:
        return "", rows[:0], np.zeros(0), f"The surface does not cross {where}."
    if endless:  # The slice cuts it in two straight faces.
        along, across = AXES[endless[0]], AXES[sum(cut.axes) - endless[0]]
        rows = rows[np.lexsort((profile[along][rows], profile[across][rows].round(9)))]
        x = profile[along][rows]
        gaps = np.flatnonzero(np.diff(x) < 0) + 1
        return along, *_with_gaps(rows, x, gaps), f"Each face in {where}."
    h, v = (wrapped(profile[AXES[a]][rows] - shape.center[a], case.box[a]) for a in cut.axes)
    note = f"In {where}. The angle runs anticlockwise from +{AXES[cut.axes[0]]}."
    return "angle in degrees", *_round_about(np.degrees(np.arctan2(v, h)) % 360, rows, 30), note
