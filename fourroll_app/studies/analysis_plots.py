"""The plots of one frame's analysis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fourroll_app.studies import plots
from fourroll_app.studies.analysis import Analysis
from fourroll_app.studies.modes import MODES


def draw_analysis(figure: Figure, analysis: Analysis) -> None:
    (cusp, spectrum), (modes, energies) = figure.subplots(2, 2)
    figure.suptitle(plots.frame_title(analysis.wi, analysis.gamma, analysis.time))
    plots.caution(figure, analysis.warnings)
    _draw_cusp(cusp, analysis)
    plots.draw_spectrum(spectrum, analysis.spectrum)
    curves = {label: analysis.modes[name] for name, (label, _) in MODES.items()}
    plots.draw_logarithms(modes, analysis.modes["time"], curves, "The grid has neither mode")
    plots.mark_scheme_change(modes, analysis.scheme_changed_at)
    modes.set(xlabel="$t$", ylabel=r"$|\hat s_{xx}|\,/\,N$")
    plots.draw_energy_spectra(energies, *analysis.energy_spectra)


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
