"""Plots of a sweep: its runs, and the fits through them."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from fourroll_app.solver.values import by
from fourroll_app.studies import plots, readings
from fourroll_app.studies.plots import short
from fourroll_app.studies.probe import coordinates
from fourroll_app.studies.rows import Row, why_unsound
from fourroll_app.studies.scaling import Sweep, select_rows
from fourroll_app.studies.sweep_curves import (
    axis_label,
    is_logarithmic,
    notable_readings,
    value_on,
    varied_text,
    varying_axes,
)


def draw_runs(figure: Figure, sweep: Sweep) -> None:
    """The main results along one axis, with a curve for each combination of the others."""
    along, *others = varying_axes(sweep.runs) or ["wi"]
    curves: dict[str, list[Any]] = {}
    for row in sweep.runs:
        names = {path: f"{plots.literal(path)} = {value:.6g}" for path, value in row.varied.items()}
        names |= {"wi": f"Wi = {short(row.wi)}", "gamma": f"Γ = {short(row.gamma)}"}
        names["grid"] = by(row.grid)
        curves.setdefault(", ".join(names[name] for name in others), []).append(row)
    x_label = "$N$" if along == "grid" else plots.literal(axis_label(along))
    if along in ("wi", "gamma") and any(row.changed_to for row in sweep.runs):
        x_label += " at the start"
    quantities = {
        "s_xx_center": f"$s_{{xx}}$ at {coordinates(sweep.probe) if sweep.probe else 'the probe'}",
        "epsilon": r"$\epsilon = \mathrm{Wi}\,\partial u_x/\partial x$",
        "mode": plots.MODE_LABEL,
    }
    own = {name: readings.label_of(name) for name in notable_readings(sweep.runs, most=6)}
    if own:
        usual = {
            k: v for k, v in quantities.items() if any(abs(r.number(k)) > 0 for r in sweep.runs)
        }
        quantities = dict(list((own | usual).items())[:6])
    lines = -(-len(quantities) // 3)
    figure.set_figheight(figure.get_figheight() * lines)
    panels = [
        figure.add_subplot(lines, min(len(quantities), 3), k + 1) for k in range(len(quantities))
    ]
    for axes in panels[1:]:
        axes.sharex(panels[0])
    for axes, (quantity, label) in zip(panels, quantities.items(), strict=True):
        for colour, (name, rows) in zip(plots.colours(len(curves)), curves.items(), strict=True):
            x = np.array([value_on(row, along) for row in rows])
            good = np.array([_has_result(row) for row in rows])
            y = np.where(good, [row.number(quantity) for row in rows], math.nan)
            axes.plot(x, y, "o-", color=colour, label=name)
            warned = np.array([bool(row.warnings) for row in rows])
            axes.plot(x[warned], y[warned], "o", color=colour, markerfacecolor="white")
            logarithmic = np.array([row.scheme == "log" for row in rows])
            axes.plot(x[logarithmic], y[logarithmic], "s", color=colour, ms=8, mfc="none", mew=0.6)
            top = axes.get_xaxis_transform()
            axes.plot(x[~good], np.full((~good).sum(), 0.97), "x", color=colour, transform=top)
        axes.set(xlabel=x_label, ylabel=label)
        if quantity == "mode" and any(row.mode > 0 and _has_result(row) for row in sweep.runs):
            axes.set_yscale("log")
        elif quantity in own:
            plots.widen_if_flat(axes)
    if is_logarithmic(sweep.runs, along):
        panels[0].set_xscale("log")
    if any(row.warnings and _has_result(row) for row in sweep.runs):
        panels[0].plot([], [], "ko", markerfacecolor="white", label="with a warning")
    if any(row.scheme == "log" and _has_result(row) for row in sweep.runs):
        panels[0].plot([], [], "ks", ms=8, mfc="none", mew=0.6, label="log scheme")
    if not all(map(_has_result, sweep.runs)):
        panels[0].plot([], [], "kx", label="no sound result")
    handles, labels = panels[0].get_legend_handles_labels()
    if 0 < len(labels) <= 32:
        figure.legend(handles, labels, loc="outside right upper", ncols=-(-len(labels) // 16))


def _has_result(row: Row) -> bool:
    return row.status in ("steady", "finished", "snapshot") and not why_unsound(row)


def draw_parts(figure: Figure, parts: list[Sweep]) -> None:
    """The fits of each part of a sweep, one below another."""
    if not parts[0].axes:
        draw_scaling(figure, parts[0])
        return
    for strip, part in zip(figure.subfigures(len(parts), squeeze=False).flat, parts, strict=True):
        strip.suptitle(plots.literal(varied_text(part.runs[0])))
        draw_scaling(strip, part)


def draw_scaling(
    figure: Figure | SubFigure, sweep: Sweep, gamma: float | None = None
) -> list[Axes]:
    """The power laws at one Γ, β against 1/Wi, and, for several Γ, the critical Wi."""
    panels = list(figure.subplots(1, 3 if len(sweep.wi_critical) > 1 else 2))
    _draw_power_laws(panels[0], sweep, sweep.beta[0].gamma if gamma is None else gamma)
    _draw_exponents(panels[1], sweep)
    if len(panels) == 3:
        _draw_critical(panels[2], sweep)
    return panels


def _draw_power_laws(axes: Axes, sweep: Sweep, gamma: float) -> None:
    exponents = [e for e in sweep.beta if e.gamma == gamma]
    for colour, e in zip(plots.colours(len(exponents)), exponents, strict=True):
        rows, _ = select_rows(sweep.runs, gamma, e.wi)
        axes.plot(e.sizes, [row.mode for row in rows], "o", color=colour, label=short(e.wi))
        axes.plot(e.sizes, e.prefactor * np.array(e.sizes, float) ** e.beta, color=colour)
    axes.set(xlabel="$N$", ylabel=plots.MODE_LABEL, yscale="log", title=f"Γ = {short(gamma)}")
    plots.log_sizes(axes, [size for e in exponents for size in e.sizes])
    plots.legend(
        axes, title="Wi", loc="center left", bbox_to_anchor=(1, 0.5), reverse=True, handlelength=0.5
    )


def _draw_exponents(axes: Axes, sweep: Sweep) -> None:
    gammas = sorted({e.gamma for e in sweep.beta})
    axes.axhline(0, color="0.7", linewidth=0.8)
    for colour, gamma in zip(plots.colours(len(gammas)), gammas, strict=True):
        points = [(1 / e.wi, *e[2:5]) for e in sweep.beta if e.gamma == gamma and e.wi]
        x, beta, error, check = np.reshape(points, (-1, 4)).T
        axes.errorbar(x, beta, error, fmt="o", color=colour, label=f"Γ = {short(gamma)}")
        axes.plot(x, check, "k+", markersize=4, markeredgewidth=0.6, zorder=3)
        for line in (c for c in sweep.wi_critical if c.gamma == gamma):
            ends = np.array([min(1 / line.wi_critical, x.min()), x.max()])
            axes.plot(ends, line.intercept + line.slope * ends, color=colour, linewidth=0.9)
    axes.plot([], [], "k+", markeredgewidth=0.6, label=r"$2 - 1/\epsilon$")
    axes.set(xlabel="1/Wi", ylabel=r"$\beta$")
    plots.legend(axes, loc="lower left", labelspacing=0.25, handletextpad=0.2)


def _draw_critical(axes: Axes, sweep: Sweep) -> None:
    gamma, wi, error = np.transpose([critical[:3] for critical in sweep.wi_critical])
    axes.errorbar(gamma, wi, error, fmt="ko", label=r"$\beta = 0$")
    if sweep.wi_critical_fit:
        along = np.linspace(gamma.min(), gamma.max(), 100)
        inverse = np.polynomial.polynomial.polyval(along, sweep.wi_critical_fit.coefficients)
        axes.plot(along, 1 / inverse, "k", label=r"quadratic fit of $1/\mathrm{Wi}_c$")
    axes.set(xlabel="Γ", ylabel=r"$\mathrm{Wi}_c$")
    plots.legend(axes, loc="upper left")
