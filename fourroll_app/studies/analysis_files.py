"""The numbers, tables and plots of one frame's analysis."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from fourroll_app.storage import destination
from fourroll_app.studies.analysis import Analysis
from fourroll_app.studies.cusp import CuspFit
from fourroll_app.studies.table import write_csv, write_lines

_NUMBERS = (
    "time wi gamma s_xx_center epsilon epsilon_fit mode nyquist_mode kinetic_energy elastic_energy"
)
_READINGS = ("mean_velocity", "flow_rate", "pressure_gradient", "bodies")

FILES = (
    "profile.csv",
    "modes.csv",
    "energy_spectra.csv",
    "spectrum.npy",
    "analysis.png",
    "notes.txt",
)
_FILES_WITH_BODIES = ("profile.csv", "surfaces.csv", "surfaces.png", "analysis.png", "notes.txt")


def files_of(analysis: Analysis) -> tuple[str, ...]:
    return _FILES_WITH_BODIES if analysis.bodies else FILES


def plain_analysis(analysis: Analysis) -> dict[str, Any]:
    """The analysis as `--json` gives it."""
    no_fit = dict.fromkeys(field.name for field in dataclasses.fields(CuspFit))
    return {
        **{name: getattr(analysis, name) for name in _NUMBERS.split()},
        "cusp": dataclasses.asdict(analysis.cusp) if analysis.cusp else no_fit,
        "energy_spectra": {k: v.tolist() for k, v in analysis.energy_spectra._asdict().items()},
        "notes": analysis.notes,
        "warnings": analysis.warnings,
        "probe": analysis.probe,
        "scheme": analysis.scheme,
        "scheme_changed_at": analysis.scheme_changed_at,
        **{name: getattr(analysis, name) for name in _READINGS},
        "surfaces": [{k: v.tolist() for k, v in each.items()} for each in analysis.surfaces],
    }


def write_analysis(analysis: Analysis, folder: Path) -> None:
    from fourroll_app.studies import analysis_plots, plots

    profile, modes, energies, spectrum, picture, notes = (folder / name for name in FILES)
    write_lines(notes, [f"s_xx and ε are read {analysis.place}.", *analysis.notes])
    if analysis.bodies:
        _write_with_bodies(analysis, folder)
        return
    offsets = analysis.profile["offset"]
    fitted = np.full(len(offsets), np.nan)
    if fit := analysis.cusp:
        distances, slack = np.abs(offsets), 1e-6 * fit.window[0]
        inside = (fit.window[0] - slack <= distances) & (distances <= fit.window[1] + slack)
        fitted[inside] = fit.curve(offsets[inside])
    write_csv(profile, {**analysis.profile, "fit": fitted})
    write_csv(modes, analysis.modes)
    write_csv(energies, analysis.energy_spectra._asdict())
    with destination.replacing(spectrum) as draft:
        np.save(draft, analysis.spectrum)
    with plots.figure(picture, size=(8, 6.2)) as figure:
        analysis_plots.draw_analysis(figure, analysis)


def _write_with_bodies(analysis: Analysis, folder: Path) -> None:
    from fourroll_app.studies import body_plots, plots

    profile, table, along_surfaces, picture, _ = (folder / name for name in _FILES_WITH_BODIES)
    write_csv(profile, analysis.profile)
    surfaces = analysis.surfaces
    numbers = np.repeat(np.arange(len(surfaces)) + 1, [len(each["x"]) for each in surfaces])
    columns = {name: np.concatenate([each[name] for each in surfaces]) for name in surfaces[0]}
    write_csv(table, {"body": numbers, **columns})
    for path, draw in (
        (picture, body_plots.draw_frame),
        (along_surfaces, body_plots.draw_surfaces),
    ):
        with plots.figure(path, size=(10, 6.2)) as figure:
            figure.suptitle(plots.frame_title(analysis.wi, analysis.gamma, analysis.time))
            draw(figure, analysis)
