"""A sweep's rows as a graph, with the reason for every point and fit that is missing."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fourroll_app.gui.model.messages import Curve, Graph
from fourroll_app.gui.model.wording import grid_text, with_labels
from fourroll_app.studies.rows import Row, why_unsound
from fourroll_app.studies.scaling import LeftOut, Sweep, fit_scaling
from fourroll_app.studies.sweep_curves import (
    axis_label,
    is_logarithmic,
    value_on,
    varied_text,
    varying_axes,
)

_NO_CUSP = "The cusp cannot be fitted"
_UNFINISHED = "The sweep is not finished, so its fits use only the points so far."


def sweep_graph(rows: Sequence[Row], name: str, finished: bool = True, along: str = "") -> Graph:
    """The column `name` along an axis. A point that cannot be trusted leaves a gap in its curve."""
    result, along = fit_scaling(rows), along or (*varying_axes(rows), "wi")[0]
    groups: defaultdict[str, list[Row]] = defaultdict(list)
    missing: defaultdict[str, list[Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (*row.varied.values(), row.gamma, row.grid, row.wi)):
        if why := _why_missing(row, name):
            missing[why].append(row)
        groups[_place(row, without=along)].append(row)
    curves = tuple(_curve(caption, group, name, along) for caption, group in groups.items())
    gaps = [f"No point at {'; '.join(map(_place, group))}. {why}" for why, group in missing.items()]
    fits = (
        f"{varied_text(part.runs[0])}: {line}" if part.axes else line
        for part in result.parts or [result]
        if part.left_out or part.beta or not (part.axes or any(r.has_bodies for r in rows))
        for line in _fits(part)
    )
    return Graph(
        name,
        axis_label(along),
        curves,
        (is_logarithmic(rows, along), name == "mode"),
        note="\n".join(fits),
        dotted=True,
        cautions=(*[_UNFINISHED] * (not finished), *result.warnings, *gaps),
    )


def _place(row: Row | LeftOut, without: str = "") -> str:
    parts = {"wi": f"Wi {row.wi:.4g}", "gamma": f"Γ {row.gamma:.3g}"}
    parts["grid"] = grid_text(row.grid or ())
    parts.pop(without, None)
    further = varied_text(row, without) if isinstance(row, Row) else ""
    return ", ".join(filter(None, (further, *parts.values())))


def _curve(caption: str, rows: list[Row], name: str, along: str) -> Curve:
    """It runs from the first point that can be drawn to the last."""
    values = np.array([math.nan if _why_missing(row, name) else row.number(name) for row in rows])
    drawn = np.flatnonzero(np.isfinite(values))
    span = slice(drawn[0], drawn[-1] + 1) if len(drawn) else slice(0)
    warnings = [" and ".join(row.warnings.split()) * (n in drawn) for n, row in enumerate(rows)]
    x = np.array([value_on(row, along) for row in rows])
    return Curve(caption, x[span], values[span], warnings=tuple(warnings[span]))


def _why_missing(row: Row, name: str) -> str:
    if row.status not in ("steady", "finished"):
        if row.status in ("refused", "failed"):
            return with_labels(row.message)
        return f"The run reached no result (its status is {row.status})."
    if why := why_unsound(row):
        return why
    if not math.isnan(row.number(name)):
        return ""
    if name == "epsilon_fit":
        return _NO_CUSP + row.notes.partition(_NO_CUSP)[2]
    if row.has_bodies and name in ("s_xx_center", "epsilon"):
        return "The probe is in a solid."
    return row.message or "This run has no such number."


def _fits(result: Sweep) -> Iterator[str]:
    """The critical Wi at each Γ, or why there is none."""
    for found in result.wi_critical:
        error = "" if math.isnan(found.uncertainty) else f" ± {found.uncertainty:.2g}"
        yield f"Critical Wi = {found.wi_critical:.3g}{error} at Γ = {found.gamma:.3g}."
    for lost in result.left_out:
        if lost.wi is None:
            yield f"At Γ = {lost.gamma:.3g}: {lost.reason}"
    drawn = {
        (row.gamma, row.wi, row.grid) for row in result.runs if not _why_missing(row, "s_xx_center")
    }
    for lost in result.left_out:
        if lost[:3] in drawn:  # The others have been explained as gaps.
            yield f"The fit of the critical Wi leaves out {_place(lost)}. {lost.reason}"
    if result.runs and not result.wi_critical and all(x.wi is not None for x in result.left_out):
        yield "No critical Wi: that needs two grids and two values of Wi."
