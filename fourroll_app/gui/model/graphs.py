"""Turns a flow and its past into the window's graphs."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from fourroll_app.gui.model.catalogue import NEMATIC_GRAPHS, is_offered
from fourroll_app.gui.model.messages import Curve, Event, Graph, Picture, Point
from fourroll_app.gui.model.overlays import sample
from fourroll_app.gui.model.solid_section import SolidSection
from fourroll_app.gui.model.validity import warning_for
from fourroll_app.gui.model.wording import point_text
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.diagnostics import MEANINGS, Sample
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.studies.probe import why_no_probe
from fourroll_app.studies.spectra import (
    EnergySpectra,
    energy_spectra,
    why_no_elastic,
    why_no_spectra,
)
from fourroll_kernels.lattice import Lattice

_MOST_POINTS = 1500

# Each time series: whether its axis is logarithmic, and its diagnostics with their labels.
_SERIES = {
    "s_xx_center": (False, {"s_xx_center": "s_xx at {point}"}),
    "residual": (True, {"residual": "residual"}),
    "epsilon": (False, {"epsilon": "ε at {point}"}),
    "mode": (True, {"mode": "(0, π/2h)", "nyquist_mode": "(0, π/h)"}),
    "energy": (True, {"kinetic_energy": "kinetic", "elastic_energy": "elastic"}),
    "eigenvalues": (False, {"min_eigenvalue": "smallest", "max_eigenvalue": "largest"}),
    "defect_count": (False, {"positive_defects": "+½", "negative_defects": "−½"}),
    "mean_order": (False, {"order": "mean S"}),
    "numerical_diffusion": (
        True,
        {"numerical_diffusion": "numerical diffusion", "spectral_tail": "spectral tail"},
    ),
}


def why_no_graph(name: str, case: Case) -> str:
    """Why a graph is empty for a flow of `case`; else empty."""
    if name in ("mode", "spectra", "mean_spectra"):
        return why_no_spectra(case)
    if name == "cusp" and case.bodies:
        return "The cusp is not fitted with bodies, since its law is that of the periodic mill."
    if is_offered(name, case):
        return ""
    if name in NEMATIC_GRAPHS:
        return "Defects are counted only in 2D." if case.nematic else "This flow has no nematic."
    return "The flow is 2D." if case.bodies else "This flow has no bodies. Add one under Bodies."


def _plane(picture: Picture) -> Lattice:
    points = picture.values.shape[::-1]
    box = tuple(n * h for n, h in zip(points, picture.spacing, strict=True))
    return Lattice(points, box, 2)


def curve_in_time(
    name: str, points: Sequence[tuple[float, float, str]], events: Sequence[Event]
) -> Curve:
    """The curve through (time, value, warning) points, with a gap for each steady solve."""
    for event in events:
        if event.end is not None and points and points[0][0] < event.end:
            gap = ((event.time + event.end) / 2, math.nan, "")
            before = [point for point in points if point[0] <= event.time]
            points = [*before, gap, *(point for point in points if point[0] >= event.end)]
    times, values = (np.array([point[k] for point in points], float) for k in (0, 1))
    return Curve(name, times, values, warnings=tuple(point[2] for point in points))


def time_series(
    name: str, series: Sequence[Sample], events: Sequence[Event], flow: MonitoredFlow
) -> Graph:
    """A graph of diagnostics whose names are the same in every case."""
    log, templates = _SERIES[name]
    point = point_text(probe_point(flow.case))
    labels = {column: template.format(point=point) for column, template in templates.items()}
    if flow.case.bodies:
        labels.pop("spectral_tail", None)
    elif name == "numerical_diffusion" and not any(row.numerical_diffusion for row in series):
        del labels[name]  # The paper's scheme has none.
    graph = series_graph(name, labels, series, events, flow, log)
    if name in ("s_xx_center", "epsilon") and (reason := why_no_probe(flow.case)):
        return graph._replace(note=reason.replace("Set probe", "In Settings, set Probe"))
    return graph


def _reading(sample: Sample, column: str) -> float:
    return getattr(sample, column) if column in MEANINGS else sample.extras.get(column, math.nan)


def series_graph(
    name: str,
    labels: Mapping[str, str],
    series: Sequence[Sample],
    events: Sequence[Event],
    flow: MonitoredFlow,
    log: bool = False,
) -> Graph:
    """The diagnostics in `labels` against time, with a note of their present values."""
    stride, ends = math.ceil(len(series) / _MOST_POINTS), {event.end for event in events}
    rows = [
        (row, warning_for(row, flow.health.notices))
        for index, row in enumerate(series, 1 - len(series))
        if index % stride == 0 or row.time in ends
    ]
    curves, readings = [], []
    for column, label in labels.items():
        value = _reading(flow.series[-1], column) + 0.0  # with no negative zero
        points = [(row.time, _reading(row, column), warning) for row, warning in rows]
        if column not in MEANINGS:  # Its curve begins when its body or its nematic was added.
            points = list(itertools.dropwhile(lambda point: math.isnan(point[1]), points))
        curves.append(curve_in_time(label, points, events))
        reading = ": not available" if math.isnan(value) else f" = {value:.{3 if log else 6}g}"
        readings.append(label + reading)
    return Graph(name, "t", tuple(curves), (False, log), note=",  ".join(readings))


def with_warning(graph: Graph, warning: str) -> Graph:
    """A graph of one state, with what is wrong with that state attached to every point."""
    curves = (curve._replace(warnings=(warning,) * len(curve.x)) for curve in graph.curves)
    return graph._replace(curves=tuple(curves))


def line_out(
    picture: Picture, line: tuple[Point, Point], origin: Point, solids: SolidSection | None = None
) -> Graph:
    """The picture along a line, against the distance from its point nearest to `origin`."""
    plane, (start, end) = _plane(picture), np.array(line)
    length = math.dist(start, end)
    if length < min(plane.spacing):
        return Graph("line", "distance", (), note="Drag the ends of the line apart.")
    direction = (end - start) / length
    main = int(np.abs(direction).argmax())
    direction *= np.sign(direction[main])
    # One point at each grid line that it crosses, so that a line along an axis is exact.
    low, high = sorted((start[main] / plane.spacing[main], end[main] / plane.spacing[main]))
    crossings = np.arange(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1) * plane.spacing[main]
    points = start + np.outer((crossings - start[main]) / direction[main], direction)
    offsets = (points - origin) @ direction
    values = sample([picture.values], points, plane)[:, 0]
    along_axis = abs(direction[main]) > 1 - 1e-9
    x_label = f"{picture.axes[main]} − {origin[main]:.4g}" if along_axis else "distance"
    note = ""
    if solids and (covered := solids.in_solid(points)).any():
        values[covered] = np.nan
        note = "The line lies in a solid." if covered.all() else "It has no values in the solids."
    return Graph("line", x_label, (Curve(picture.label, offsets, values),), note=note)


def spectra(flow: MonitoredFlow) -> Graph:
    return spectra_graph(
        energy_spectra(dict(flow.fields()), flow.case, flow.wi, flow.gamma), flow.case
    )


def spectra_graph(found: EnergySpectra, case: Case) -> Graph:
    k, kinetic, elastic = found
    curves = []
    for name, energy in (("kinetic", kinetic), ("elastic", elastic)):
        # Shells that are empty by symmetry would stretch the logarithmic axis.
        shown = (k > 0) & (energy > 1e-28)
        curves.append(Curve(name, k[shown], energy[shown]))
    note = why_no_elastic(case) if np.isnan(elastic).any() else ""
    return Graph("spectra", "k / 2π", tuple(curves), (True, True), note=note)


class Probes:
    """The first picture's values at a few points, through time. Moving one restarts its record."""

    def __init__(self) -> None:
        self._records: dict[Point, list[tuple[float, float, str]]] = {}
        self._pane: object = None
        self._label = ""
        self._covered: list[Point] = []

    def record(
        self,
        picture: Picture,
        points: Sequence[Point],
        time: float,
        warning: str,
        solids: SolidSection | None = None,
    ) -> None:
        old = self._records if picture.pane == self._pane else {}
        self._pane, self._label = picture.pane, picture.label
        self._records = {point: old.get(point, []) for point in points}
        self._covered = [p for p in points if solids and solids.in_solid(np.array(p))]
        for point, record in self._records.items():
            if not record or record[-1][0] < time:
                value = sample([picture.values], np.array(point), _plane(picture))[0]
                record.append((time, math.nan if point in self._covered else float(value), warning))
                if len(record) > _MOST_POINTS:
                    del record[1 : _MOST_POINTS // 2 : 2]

    def forget_after(self, time: float) -> None:
        for record in self._records.values():
            record[:] = [entry for entry in record if entry[0] <= time]

    def graph(self, events: Sequence[Event]) -> Graph:
        curves = tuple(
            curve_in_time(f"{self._label} at ({x:.3f}, {y:.3f})", record, events)
            for (x, y), record in self._records.items()
        )
        note = "" if curves else "Double-click the first view to place a probe."
        note += " ".join(
            f"The probe at ({x:.3f}, {y:.3f}) is in a solid." for x, y in self._covered
        )
        return Graph("probes", "t", curves, note=note)
