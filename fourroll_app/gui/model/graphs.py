"""Turns a flow and its past into the window's graphs."""

import math
from collections.abc import Sequence

import numpy as np

from fourroll_app.gui.model.messages import Curve, Graph, Picture, Point
from fourroll_app.gui.model.overlays import sample
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.flow import Flow
from fourroll_app.solver.values import Change
from fourroll_app.studies.cusp import fit_cusp
from fourroll_app.studies.spectra import energy_spectra
from fourroll_kernels.lattice import Lattice

_MOST_POINTS = 1500

# Each time series: whether its axis is logarithmic, and its diagnostics with their labels.
_SERIES = {
    "s_xx_center": (False, {"s_xx_center": "s_xx"}),
    "residual": (True, {"residual": "residual"}),
    "epsilon": (False, {"epsilon": "ε"}),
    "mode": (True, {"mode": "(0, π/2h)", "nyquist_mode": "(0, π/h)"}),
    "energy": (True, {"kinetic_energy": "kinetic", "elastic_energy": "elastic"}),
    "eigenvalues": (False, {"min_eigenvalue": "smallest", "max_eigenvalue": "largest"}),
}


def _plane(picture: Picture) -> Lattice:
    points = picture.values.shape[::-1]
    box = tuple(n * h for n, h in zip(points, picture.spacing, strict=True))
    return Lattice(points, box, 2)


def marks(changes: Sequence[Change], wi: float, gamma: float) -> tuple[tuple[float, str], ...]:
    """What each change set, given the values before the first."""
    found = []
    for change in changes:
        parts = [f"Wi {change.wi:.3g}"] * (change.wi != wi)
        parts += [f"Γ {change.gamma:.3g}"] * (change.gamma != gamma)
        found.append((change.time, ", ".join(parts)))
        wi, gamma = change.wi or 0.0, change.gamma or 0.0
    return tuple(found)


def time_series(name: str, series: Sequence[Sample], now: float) -> Graph:
    log, labels = _SERIES[name]
    rows = series[::-1][:: math.ceil(len(series) / _MOST_POINTS)][::-1]
    times = np.array([row.time for row in rows])
    curves = tuple(
        Curve(label, times, np.array([getattr(row, column) for row in rows]))
        for column, label in labels.items()
    )
    index = max(int(np.searchsorted(times, now, "right")) - 1, 0)
    note = ",  ".join(
        f"{c.name}: not on this grid"
        if math.isnan(c.y[index])
        else f"{c.name} = {c.y[index]:.{3 if log else 6}g}"
        for c in curves
    )
    return Graph(name, "t", curves, (False, log), note=note)


def line_out(picture: Picture, line: tuple[Point, Point], epsilon: float) -> Graph:
    """The picture along a line, by the distance from its point nearest to (½, ½)."""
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
    offsets = (points - 0.5) @ direction
    values = sample([picture.values], points, plane)[:, 0]
    curves = [Curve(picture.label, offsets, values)]
    x_label = f"{picture.axes[main]} − ½" if abs(direction[main]) > 1 - 1e-9 else "distance"
    through_cusp = picture.axes == ("x", "y") and max(abs(start[0] - 0.5), abs(end[0] - 0.5)) < 1e-9
    if picture.label != "s_xx" or not through_cusp:
        note = "The cusp is fitted on s_xx, along x = ½."
    elif fit := fit_cusp(offsets, values):
        reach = np.linspace(-1.5, 1.5, 241) * fit.window[1]
        fitted = fit.curve(reach)
        fitted[~(np.abs(fitted - values.mean()) < 2 * np.ptp(values))] = np.nan
        curves.append(Curve("fit", reach, fitted, is_fit=True))
        note = (
            f"Fit: ε = {fit.epsilon:.3f} ± {fit.uncertainty:.3f} on {fit.window[0]:.2g} ≤ |y′| ≤ "
            f"{fit.window[1]:.2g}. From the flow: ε = {epsilon:.3f}."
        )
    else:
        note = "No cusp can be fitted to this profile."
    return Graph("line", x_label, tuple(curves), note=note)


def spectra(flow: Flow) -> Graph:
    k, kinetic, elastic = energy_spectra(dict(flow.fields()), flow.case, flow.wi, flow.gamma)
    curves = []
    for name, energy in (("kinetic", kinetic), ("elastic", elastic)):
        # Shells that are empty by symmetry would stretch the logarithmic axis.
        shown = (k > 0) & (energy > 1e-28)
        curves.append(Curve(name, k[shown], energy[shown]))
    note = "C is indefinite, so it has no elastic spectrum." if np.isnan(elastic).any() else ""
    return Graph("spectra", "k / 2π", tuple(curves), (True, True), note=note)


class Probes:
    """The first picture's values at a few points, through time. Moving one restarts its record."""

    def __init__(self) -> None:
        self._records: dict[Point, list[tuple[float, float]]] = {}
        self._pane: object = None
        self._label = ""

    def record(self, picture: Picture, points: Sequence[Point], time: float) -> None:
        old = self._records if picture.pane == self._pane else {}
        self._pane, self._label = picture.pane, picture.label
        self._records = {point: old.get(point, []) for point in points}
        for point, record in self._records.items():
            if not record or record[-1][0] < time:
                value = sample([picture.values], np.array(point), _plane(picture))[0]
                record.append((time, float(value)))
                if len(record) > _MOST_POINTS:
                    del record[1 : _MOST_POINTS // 2 : 2]

    def forget_after(self, time: float) -> None:
        for record in self._records.values():
            record[:] = [entry for entry in record if entry[0] <= time]

    def graph(self) -> Graph:
        curves = tuple(
            Curve(f"{self._label} at ({x:.3f}, {y:.3f})", *np.reshape(record, (-1, 2)).T)
            for (x, y), record in self._records.items()
        )
        note = "" if curves else "Double-click the first view to place a probe."
        return Graph("probes", "t", curves, note=note)
