"""The cusp fit, or the reason why there is none: on the line-out, and on log–log axes."""

import itertools
from collections.abc import Mapping

import numpy as np

from fourroll_app.gui.model.captions import view_text
from fourroll_app.gui.model.messages import Curve, Graph, Picture, Point
from fourroll_app.gui.model.wording import point_text
from fourroll_app.solver.case import probe_point
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.studies.cusp import REACH, CuspFit, least_reach
from fourroll_app.studies.cusp_criteria import fit_caveat, measure_cusp
from fourroll_app.studies.probe import probe_profile, probe_value
from fourroll_kernels.lattice import Array

FitRange = tuple[float, float] | None

_ROUND_OFF = 1e-12  # A smaller share of s_xx would only stretch the logarithmic axis.


def with_cusp_fit(
    graph: Graph,
    picture: Picture,
    line: tuple[Point, Point],
    flow: MonitoredFlow,
    fit_range: FitRange = None,
) -> Graph:
    if not graph.curves:
        return graph
    (profile,) = graph.curves
    ends = " to ".join(map(point_text, line))
    place = f"from ({', '.join(picture.axes)}) = {ends}, {view_text(flow.case, picture)}"
    graph = graph._replace(results=(("line", place.removesuffix(", ")),))
    if flow.case.bodies:
        return graph
    point = probe_point(flow.case)
    through_point = picture.axes == ("x", "y") and all(x == point[0] for x, _ in line)
    where = f"x = {point[0]:.4g}"
    if len(point) == 3:
        where += f", z = {point[2]:.4g}"
        through_point &= abs(picture.pane.position * flow.case.box[2] - point[2]) < 1e-9
    if picture.label != "s_xx" or not through_point:
        return graph._replace(note=f"The cusp is fitted on s_xx, along {where}.")
    sample = flow.series[-1]
    fit = measure_cusp(_velocity_and_s_xx(flow), flow.case, flow.wi, sample, fit_range)
    graph = _with_findings(graph, fit, sample.epsilon, fit_range)
    if isinstance(fit, str):
        chosen = " Its range was chosen on the log–log graph." * bool(fit_range)
        return graph._replace(note=fit + chosen)
    reach = np.linspace(-1.5, 1.5, 241) * fit.window[1]
    fitted = fit.curve(reach)
    fitted[~(np.abs(fitted - profile.y.mean()) < 2 * np.ptp(profile.y))] = np.nan
    return graph._replace(curves=(profile, Curve("fit", reach, fitted, is_fit=True)))


def cusp_graph(flow: MonitoredFlow, fit_range: FitRange) -> Graph:
    """How far s_xx has fallen from its value at the probe point, against the distance |y′|.

    That value, unlike the fit's constant, does not depend on the range, so the points hold still.
    """
    case, sample, fields = flow.case, flow.series[-1], _velocity_and_s_xx(flow)
    offsets, profile = probe_profile(fields["s_xx"], case)
    peak, spacing = probe_value(fields["s_xx"], case), case.box[1] / case.grid[1]
    drop = np.abs(profile - peak)
    drop[drop <= _ROUND_OFF * np.abs(profile).max()] = np.nan
    # No fit reaches beyond a quarter of the box, which is at least halfway to the next such point.
    near = (np.abs(offsets) > spacing / 4) & (np.abs(offsets) < case.box[1] / 4 + spacing / 4)
    above, below = near & (offsets > 0), near & (offsets < 0)
    curves = [
        Curve("y′ > 0", offsets[above], drop[above]),
        Curve("y′ < 0", -offsets[below][::-1], drop[below][::-1]),
    ]
    if _coincide(*curves):
        curves = [curves[0]._replace(name="both sides")]
    fit = measure_cusp(fields, case, flow.wi, sample, fit_range)
    if isinstance(fit, str):
        shown = fit_range or (3 * spacing, max(least_reach(spacing), REACH * case.box[1]))
    else:
        shown, distances = fit.window, np.geomspace(*fit.window, 41)
        fitted = np.abs(fit.curve(distances) - peak)
        power = 1 / sample.epsilon - 2
        # It is drawn a little below the fit, so that the two slopes can be compared.
        law = 0.6 * fitted[20] * (distances / distances[20]) ** power
        curves.append(Curve("fit", distances, fitted, is_fit=True))
        curves.append(Curve(f"slope {power:.3f}, from the flow", distances, law, is_fit=True))
    graph = Graph(
        "cusp",
        f"|y′| = |y − {probe_point(case)[1]:.4g}|",
        tuple(curves),
        (True, True),
        y_label="|s_xx(y′) − s_xx(0)|",
        dotted=True,
        fit_range=shown,
    )
    return _with_findings(graph, fit, sample.epsilon, fit_range)


def _velocity_and_s_xx(flow: MonitoredFlow) -> Mapping[str, Array]:
    return dict(itertools.islice(flow.fields(), flow.lattice.dim + 1))


def _coincide(one: Curve, other: Curve) -> bool:
    return len(one.x) == len(other.x) and np.allclose(
        (one.x, one.y), (other.x, other.y), rtol=1e-3, atol=0, equal_nan=True
    )


def _with_findings(graph: Graph, fit: CuspFit | str, epsilon: float, asked: FitRange) -> Graph:
    """`graph`, with what the fit found as a note and as results. `epsilon` is the flow's own."""
    results = dict(graph.results)
    if window := asked if isinstance(fit, str) else fit.window:
        results |= {"least fitted |y′|": window[0], "greatest fitted |y′|": window[1]}
    results["ε from the flow"] = epsilon
    if isinstance(fit, str):
        return graph._replace(note=fit, results=(*results.items(), ("remark", fit)))
    exponent, error = 1 / fit.epsilon - 2, fit.uncertainty / fit.epsilon**2
    results |= {
        "ε from the fit": fit.epsilon,
        "uncertainty of ε": fit.uncertainty,
        "exponent": exponent,
        "uncertainty of the exponent": error,
        "A": fit.a,
        "B": fit.b,
    }
    if caveat := fit_caveat(fit, epsilon):
        results["remark"] = caveat
    note = (
        f"Fit: ε = {fit.epsilon:.3f} ± {fit.uncertainty:.3f} on {fit.window[0]:.3g} ≤ |y′| ≤ "
        f"{fit.window[1]:.3g}, with exponent {exponent:.3f} ± {error:.3f}. "
        f"From the flow: ε = {epsilon:.3f}. {caveat}"
    )
    return graph._replace(note=note.strip(), results=tuple(results.items()))
