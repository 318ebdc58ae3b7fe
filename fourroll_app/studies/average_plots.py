"""The plots of a time average."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fourroll_app.solver.nematic_fields import degree_of_order
from fourroll_app.solver.state import velocity_names
from fourroll_app.studies import plots, readings
from fourroll_app.studies.averages import Average
from fourroll_app.studies.probe import coordinates
from fourroll_kernels.lattice import AXES

_CURVES = {
    "s_xx_center": "$s_{xx}$ at the probe",
    "kinetic_energy": "kinetic energy",
    "elastic_energy": "elastic energy",
}


def draw_average(figure: Figure, average: Average) -> None:
    figure.suptitle(
        f"Wi = {plots.short(average.wi)}, Γ = {plots.short(average.gamma)}: {average.frames} "
        f"frames from t = {average.start:.4g} to {average.end:.4g}, with the probe at "
        f"{coordinates(average.probe)}"
    )
    plots.caution(figure, average.warnings)
    curves = _curves(average)
    last = "energy" if average.energy_spectra else "frequency"
    panels = figure.subplot_mosaic(
        [["trace", "speed", "rms"], list(curves), [last, "frequency", "frequency"]],
        height_ratios=(1.25, 0.7, 1),
    )
    dim = len(average.case.grid)
    trace = np.sum([average.mean[f"s_{axis * 2}"] for axis in AXES[:dim]], axis=0)
    speed, fluctuation = (
        np.linalg.norm([fields[name] for name in velocity_names(dim)], axis=0)
        for fields in (average.mean, average.rms)
    )
    first = trace, "Mean of tr $s$"
    if not average.case.has_polymers:
        first = degree_of_order(average.mean), "Order of the mean $Q$"
    for name, field, title, colours in (
        ("trace", *first, "magma"),
        ("speed", speed, "Speed of the mean flow", "viridis"),
        ("rms", fluctuation, "RMS fluctuation of $u$", "viridis"),
    ):
        plots.draw_field(panels[name], average.case, field, average.solid, title, colours)
    for index, (name, label) in enumerate(curves.items()):
        axes = panels[name]
        axes.plot(average.series["time"], average.series[name], f"C{index}", linewidth=0.8)
        if found := average.statistics.get(name):
            axes.axhline(found.mean, color="k", linestyle="--", linewidth=0.7)
        plots.widen_if_flat(axes)
        plots.mark_scheme_change(axes, average.scheme_changed_at)
        axes.set(xlabel="$t$", ylabel=label)
    if average.energy_spectra:
        plots.draw_energy_spectra(panels["energy"], *average.energy_spectra)
        panels["energy"].set_title("Mean energy spectra")
    _draw_frequencies(panels["frequency"], average)


def _curves(average: Average) -> dict[str, str]:
    """Three time series with their labels: the case's own readings first, if it has any."""
    own = readings.first_few(readings.notable(average.series, average.case), most=3)
    curves = {name: readings.label_of(name) for name in own}
    curves |= {name: label for name, label in _CURVES.items() if name in average.series}
    return dict([*curves.items(), ("max_eigenvalue", "largest eigenvalue of $C$")][:3])


def _draw_frequencies(axes: Axes, average: Average) -> None:
    spectra, peaks = average.frequency_spectra(), average.peak_frequencies()
    for index, (name, label) in enumerate(_curves(average).items()):
        found = average.statistics.get(name)
        if found and found.behaviour != "steady" and len(spectra[name]):
            peak = "" if np.isnan(peaks[name]) else f", strongest at {peaks[name]:.3g}"
            density = spectra[name] / found.rms**2
            axes.loglog(spectra["frequency"], density, f"C{index}", lw=0.8, label=label + peak)
    if not axes.lines:
        reason = "The flow is steady" if len(spectra["frequency"]) else "Too few samples"
        axes.text(0.5, 0.5, reason, ha="center", transform=axes.transAxes)
    axes.set(xlabel="cycles in a relaxation time", ylabel="power density / variance")
    axes.set_title("Frequency spectra")
    plots.legend(axes)
