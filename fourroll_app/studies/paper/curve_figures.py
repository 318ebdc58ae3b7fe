"""Figures 4 to 7: the cusp, the modes, their scaling, and speed. Each also writes its data."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fourroll_app.studies import plots, scaling_plots
from fourroll_app.studies.bench import Speed
from fourroll_app.studies.cusp import REACH
from fourroll_app.studies.modes import noise_floor
from fourroll_app.studies.paper import published
from fourroll_app.studies.paper.field_figures import save_arrays
from fourroll_app.studies.paper.plan import GAMMA
from fourroll_app.studies.paper.results import WINDOWS, Results
from fourroll_app.studies.spectra import spectrum_2d
from fourroll_app.studies.sweep_files import write_sweep_tables
from fourroll_app.studies.table import columns_of, write_csv

_SHOWN_WI = (0.1, 0.5, 0.8, 0.9, 1.0)


def cusp(figure: Figure, results: Results, data: Path) -> None:
    whole, peak, epsilons = figure.subplots(1, 3)
    fits = dict(zip(results.profiles, results.fits(), strict=True))
    shown = [wi for wi in results.profiles if wi in _SHOWN_WI]
    for colour, wi in zip(plots.colours(len(shown)), shown, strict=True):
        offsets, s_xx = results.profiles[wi]
        whole.plot(offsets, s_xx, color=colour, label=f"{wi:g}")
        near = np.abs(offsets) <= 1.5 * REACH
        peak.plot(offsets[near], s_xx[near], color=colour, linewidth=2.2, alpha=0.75)
        if fit := fits[wi]:
            plots.draw_fit(peak, fit, "fit" if wi == shown[0] else None)
    for axes in (whole, peak):
        axes.set(xlabel="$y'$", ylabel="$s_{xx}(0, y')$")
    plots.legend(whole, title="Wi", reverse=True, loc="upper right", handlelength=1.2)
    plots.legend(peak, loc="upper right")
    errors = [fit.uncertainty if fit else math.nan for fit in fits.values()]
    _draw_epsilons(epsilons, results, errors)
    _letter(whole, peak, epsilons)

    profiles = {f"s_xx_wi_{wi:g}": s_xx for wi, (_, s_xx) in results.profiles.items()}
    write_csv(f"{data}-profiles.csv", {"offset": offsets, **profiles})
    write_csv(
        f"{data}-epsilon.csv",
        {
            "wi": list(fits),
            "epsilon": results.strain_epsilons,
            **{f"epsilon_fit_{window:g}": results.fit_epsilons(window) for window in WINDOWS},
            f"uncertainty_{REACH:g}": errors,
        },
    )


def _draw_epsilons(axes: Axes, results: Results, errors: list[float]) -> None:
    wi = list(results.profiles)
    axes.axhline(1 / 3, color="0.7", linewidth=0.8)
    for window, line in zip(WINDOWS, ("C0v-", "C3o-", "C1^-"), strict=True):
        axes.errorbar(
            wi,
            results.fit_epsilons(window),
            errors if window == REACH else None,
            fmt=line,
            linewidth=0.7,
            markersize=3,
            label=rf"fit, $|y'| \leq {window:g}$",
        )
    strain = r"$\mathrm{Wi}\,\partial u_x/\partial x$"
    axes.plot(wi, results.strain_epsilons, "ks-", linewidth=0.7, markersize=3, label=strain)
    axes.plot(published.CUSP_WI, 1 / 3, "m*", markersize=9, zorder=5, label="the paper")
    axes.set(xlabel="Wi", ylabel=r"$\epsilon$", xlim=(0, 1.05), ylim=(0, None))
    plots.legend(axes, loc="lower right")


def modes(figure: Figure, results: Results, data: Path) -> None:
    plan = results.plan
    left, right = figure.subplots(1, 2)
    spectrum = spectrum_2d(results.run(plan.elastic)[-1]["s_xx"])
    plots.draw_spectrum(left, spectrum)
    colours = dict(zip(dict.fromkeys(c.wi for c in plan.growth), ("C0", "C2", "C3"), strict=True))
    dashes = dict(zip(plan.growth_grids, (":", "--", "-"), strict=True))
    names, records = ("time", "mode", "nyquist_mode"), []
    for case in plan.growth:
        series = results.run(case).diagnostics
        right.plot(series["time"], series["mode"], dashes[case.grid[0]], color=colours[case.wi])
        records += [
            {"wi": case.wi, "n": case.grid[0], **dict(zip(names, sample, strict=True))}
            for sample in zip(*(series[name] for name in names), strict=True)
        ]
    floor = noise_floor(0, max(plan.growth_grids))
    right.axhline(floor, color="0.7", linewidth=0.8)
    for wi, colour in reversed(colours.items()):
        right.plot([], [], color=colour, label=f"Wi = {wi:g}")
    for n, dash in dashes.items():
        right.plot([], [], "k" + dash, label=f"$N$ = {n}")
    right.set(xlabel="$t$", ylabel=plots.MODE_LABEL, yscale="log", ylim=(floor / 100, 2))
    plots.legend(
        right,
        ncols=2,
        loc="lower right",
        bbox_to_anchor=(1, 0.14),
        handlelength=1.5,
        columnspacing=0.7,
        handletextpad=0.4,
    )
    _letter(left, right)
    save_arrays(data, spectrum=spectrum)
    write_csv(f"{data}-growth.csv", columns_of(records, ("wi", "n", *names)))


def scaling(figure: Figure, results: Results, data: Path) -> None:
    panels = scaling_plots.draw_scaling(figure, results.scaling, GAMMA)
    if len(panels) == 3:
        gamma = np.linspace(0, max(results.plan.gammas), 100)
        panels[2].plot(gamma, published.critical_wi(gamma), "m--", label="the paper's formula")
        plots.legend(panels[2], loc="upper left")
    _letter(*panels)
    write_sweep_tables(results.scaling, data.parent, f"{data.name}-")


def speed(figure: Figure, results: Results, data: Path) -> None:
    axes = figure.add_subplot(xscale="log", xlabel="lattice sites, $N_x N_y$", ylabel="MLUPS")
    sites, mlups, deviation = np.transpose([measured[1:4] for measured in results.speeds])
    axes.errorbar(sites, mlups, deviation, fmt="C3o-", linewidth=0.7, label="Fourroll, on a CPU")
    plateau = (published.SATURATION_GRID**2, max(sites.max(), 1024**2))
    axes.plot(plateau, [published.PEAK_MLUPS] * 2, "m--", label="the paper, with a GPU")
    axes.set_ylim(0, 1.3 * max((mlups + np.nan_to_num(deviation)).max(), published.PEAK_MLUPS))
    plots.legend(axes, loc="upper left")
    write_csv(f"{data}.csv", columns_of((s._asdict() for s in results.speeds), Speed._fields))


def _letter(*panels: Axes) -> None:
    for letter, axes in zip("abc", panels, strict=False):
        axes.set_title(f"({letter})", loc="left")
