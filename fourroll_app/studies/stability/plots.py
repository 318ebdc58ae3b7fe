"""The figures of a stability study."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fourroll_app.solver.stability.spectrum import Eigenvalue
from fourroll_app.studies import plots
from fourroll_app.studies.stability.result import Onset, Stability, mode_picture

_MODE_DPI = 150
_MARKS = {
    "growing": ("o", "firebrick"),
    "decaying": ("o", "tab:blue"),
    "marginal": ("D", "darkorange"),
    "translation": ("s", "0.45"),
}


def save_spectrum(result: Stability, path: Path) -> None:
    with plots.figure(path, size=(4.8, 3.8)) as figure:
        axes = figure.subplots()
        _draw_spectrum(axes, result.eigenvalues)
        axes.set_title(_subject(result))
        plots.caution(figure, result.warnings)


def save_mode(result: Stability, index: int, path: Path) -> None:
    """The real part of each field. Solids are grey."""
    fields, where = mode_picture(result, index)
    value, box = result.eigenvalues[index], result.case.box
    rows = -(-len(fields) // 3)
    height = float(np.clip(2.3 * box[1] / box[0], 0.9, 4)) + 0.6
    with plots.figure(path, size=(9.6, rows * height + 0.4)) as figure:
        matplotlib.rcParams["savefig.dpi"] = _MODE_DPI  # until the figure has been saved
        for place, (name, field) in enumerate(fields.items(), 1):
            axes, shown = figure.add_subplot(rows, 3, place), field.real
            peak = float(np.nanmax(np.abs(shown))) or 1.0
            (ny, nx), (lx, ly) = shown.shape, box[:2]
            extent = (-lx / nx / 2, lx - lx / nx / 2, -ly / ny / 2, ly - ly / ny / 2)
            image = axes.imshow(
                shown, "RdBu_r", vmin=-peak, vmax=peak, origin="lower", extent=extent
            )
            letter, _, subscript = name.partition("_")
            axes.set_title(f"$\\delta {letter}_{{{subscript}}}$" if len(letter) == 1 else name)
            axes.set(xlabel="x", ylabel="y", facecolor="0.6")
            figure.colorbar(image, ax=axes)
        figure.suptitle(
            f"Mode {index}{where}: growth rate {value.growth_rate:.4g}, frequency "
            f"{value.frequency:.4g} ({value.kind}). {_subject(result)}",
            fontsize=9,
        )
        plots.caution(figure, result.warnings)


def save_onsets(result: Stability, path: Path) -> None:
    several = len(result.boundary) > 1
    with plots.figure(path, size=(9 if several else 4.8, 3.6)) as figure:
        _draw_onsets(figure, result.boundary)
        missing = [f"At Γ = {o.gamma:.4g}: {o.message}" for o in result.boundary if o.message]
        plots.caution(figure, [*missing, *result.warnings])


def _subject(result: Stability) -> str:
    case = result.case
    grid = "×".join(map(str, case.grid))
    return f"Wi = {case.wi:.5g}, Γ = {plots.short(case.gamma)}, {grid}, {case.scheme} scheme"


def _draw_spectrum(axes: Axes, eigenvalues: Sequence[Eigenvalue]) -> None:
    axes.axvline(0, color="0.6", linewidth=0.8)
    for kind, (marker, colour) in _MARKS.items():
        if these := [value for value in eigenvalues if value.kind == kind]:
            rates, frequencies = np.array([value[:2] for value in these]).T
            axes.plot([*rates, *rates], [*frequencies, *-frequencies], marker, c=colour, label=kind)
    top = 1.25 * max(0.1, *(value.frequency for value in eigenvalues))
    axes.update_datalim([(-0.02, 0), (0.02, 0)])
    axes.autoscale_view()
    axes.set(xlabel="growth rate", ylabel="frequency", ylim=(-top, top))
    plots.legend(axes, frameon=True)


def _draw_onsets(figure: Figure, boundary: Sequence[Onset]) -> None:
    panels = figure.subplots(1, min(len(boundary), 2), squeeze=False)[0]
    panels[0].axhline(0, color="0.6", linewidth=0.8)
    for onset, colour in zip(boundary, plots.colours(len(boundary)), strict=True):
        if onset.branch:
            label = f"Γ = {plots.short(onset.gamma)}"
            panels[0].plot(*zip(*onset.branch, strict=True), "o-", color=colour, label=label)
    panels[0].set(xlabel="Wi", ylabel="leading growth rate")
    plots.legend(panels[0])
    if len(panels) == 1:
        return
    onsets = sorted(boundary)
    gamma, wi, error = np.array([(o.gamma, o.wi, o.error) for o in onsets], dtype=float).T
    doubtful = np.array([bool(onset.warnings) for onset in onsets])
    panels[1].errorbar(gamma, wi, np.nan_to_num(error), fmt="o-", color="k")
    if doubtful.any():
        panels[1].plot(
            gamma[doubtful], wi[doubtful], "ko", mfc="w", zorder=3, label="has a warning"
        )
    panels[1].set(xlabel="Γ", ylabel="Wi at the onset", title="Stable below the line")
    plots.legend(panels[1])
