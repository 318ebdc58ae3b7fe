"""The plots of one frame's analysis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fourroll_app.studies import plots
from fourroll_app.studies.analysis import Analysis
from fourroll_app.studies.modes import MODES
from fourroll_kernels.lattice import Array


def draw_analysis(figure: Figure, analysis: Analysis) -> None:
    (cusp, spectrum), (modes, energies) = figure.subplots(2, 2)
    figure.suptitle(
        f"Wi = {plots.short(analysis.wi)}, Γ = {plots.short(analysis.gamma)}, "
        f"t = {analysis.time:.4g}"
    )
    plots.caution(figure, analysis.warnings)
    _draw_cusp(cusp, analysis)
    plots.draw_spectrum(spectrum, analysis.spectrum)
    curves = {label: analysis.modes[name] for name, (label, _) in MODES.items()}
    _draw_logarithms(modes, analysis.modes["time"], curves, "The grid has neither mode")
    modes.set(xlabel="$t$", ylabel=r"$|\hat s_{xx}|\,/\,N$")
    k, kinetic, elastic = (column[1:] for column in analysis.energy_spectra)
    _draw_logarithms(energies, k, {"kinetic": kinetic, "elastic": elastic}, "No energy")
    energies.set(xlabel=r"$|k|/2\pi$", ylabel="energy in the shell", xscale="log")


def _draw_cusp(axes: Axes, analysis: Analysis) -> None:
    offsets, fit = analysis.profile["offset"], analysis.cusp
    near = np.abs(offsets) <= (3 * fit.window[1] if fit else np.inf)
    axes.plot(offsets[near], analysis.profile["s_xx"][near], ".-", linewidth=0.6)
    title = rf"$\mathrm{{Wi}}\,\partial u_x/\partial x$ = {analysis.epsilon:.4f}"
    if fit:
        plots.draw_fit(axes, fit)
        for side in (-1, 1):
            axes.axvspan(side * fit.window[0], side * fit.window[1], color="0.92", zorder=0)
        title += rf";  fit: $\epsilon$ = {fit.epsilon:.3f} ± {fit.uncertainty:.3f}"
    else:
        title += ";  no cusp fit"
    axes.set(xlabel=f"$y'$, which is 0 {analysis.place}", ylabel="$s_{xx}(0, y')$", title=title)


def _draw_logarithms(axes: Axes, x: Array, curves: dict[str, Array], empty: str) -> None:
    for label, y in curves.items():
        if (shown := y > 1e-28 * np.nanmax(y, initial=0)).any():  # less is squared round-off
            axes.semilogy(x[shown], y[shown], ".-", markersize=2.5, linewidth=0.8, label=label)
    if not axes.lines:
        axes.text(0.5, 0.5, empty, ha="center", transform=axes.transAxes)
    plots.legend(axes)
