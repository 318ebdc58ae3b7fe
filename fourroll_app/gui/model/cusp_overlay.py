"""Adds the cusp fit to a line-out, or the reason why there is none."""

import itertools

import numpy as np

from fourroll_app.gui.model.messages import Curve, Graph, Picture, Point
from fourroll_app.solver.case import probe_point
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.studies.cusp_criteria import fit_caveat, measure_cusp


def with_cusp_fit(
    graph: Graph, picture: Picture, line: tuple[Point, Point], flow: MonitoredFlow
) -> Graph:
    if not graph.curves:
        return graph
    (profile,) = graph.curves
    point = probe_point(flow.case)
    through_point = picture.axes == ("x", "y") and all(x == point[0] for x, _ in line)
    where = f"x = {point[0]:.4g}"
    if len(point) == 3:
        where += f", z = {point[2]:.4g}"
        through_point &= abs(picture.pane.position * flow.case.box[2] - point[2]) < 1e-9
    if picture.label != "s_xx" or not through_point:
        return graph._replace(note=f"The cusp is fitted on s_xx, along {where}.")
    sample = flow.series[-1]
    velocity_and_s_xx = dict(itertools.islice(flow.fields(), len(point) + 1))
    fit = measure_cusp(velocity_and_s_xx, flow.case, flow.wi, sample)
    if isinstance(fit, str):
        return graph._replace(note=fit)
    reach = np.linspace(-1.5, 1.5, 241) * fit.window[1]
    fitted = fit.curve(reach)
    fitted[~(np.abs(fitted - profile.y.mean()) < 2 * np.ptp(profile.y))] = np.nan
    note = (
        f"Fit: ε = {fit.epsilon:.3f} ± {fit.uncertainty:.3f} on {fit.window[0]:.2g} ≤ |y′| ≤ "
        f"{fit.window[1]:.2g}. From the flow: ε = {sample.epsilon:.3f}. "
    )
    note += fit_caveat(fit, sample.epsilon)
    return graph._replace(
        curves=(profile, Curve("fit", reach, fitted, is_fit=True)), note=note.strip()
    )
