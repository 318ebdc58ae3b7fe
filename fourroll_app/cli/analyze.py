"""`fourroll analyze`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fourroll_app.cli import output
from fourroll_app.errors import InputError

if TYPE_CHECKING:
    from fourroll_app.studies.analysis import Analysis


@click.command()
@click.argument("files", metavar="RUN.h5... | DIR", nargs=-1, required=True, type=Path)
@click.option("--frame", metavar="N", type=int, help="Which frame, from 0. Default -1, the last.")
@click.option(
    "--window",
    metavar="[LEAST,]GREATEST",
    help="The range of |y′| for the cusp fit. Default: from the third point to 0.05 of "
    "the flow's period.",
)
@click.option(
    "--average",
    metavar="FROM[,TO]",
    help="Average the frames between these times, in place of analysing one.",
)
@click.option(
    "--check-grid",
    is_flag=True,
    help="Repeat the run on coarser grids, and give the errors of its last frame's numbers.",
)
@click.option("--out", metavar="DIR", help="Write tables and plots to this folder.")
@click.option("--overwrite", is_flag=True, help="Replace those files if they exist.")
@output.json_option
def analyze(
    files: tuple[Path, ...],
    frame: int | None,
    window: str | None,
    average: str | None,
    check_grid: bool,
    out: str | None,
    overwrite: bool,
    as_json: bool,
) -> int:
    """Analyse a run file, or fit β and Wi_c to several.

    One run file gives the cusp fit, the modes of s_xx and the energy spectra of a frame; or with
    bodies, their loads and the stress along their surfaces. Several run files, or a sweep's folder,
    give the exponent β and the critical Wi.
    """
    if overwrite and out is None:
        raise InputError("--overwrite has no effect without --out. Give a folder, or drop it.")
    options = {"--average": average, "--frame": frame, "--window": window}
    given = ["--check-grid"] * check_grid + [k for k, v in options.items() if v is not None]
    if len(files) > 1 or files[0].is_dir():
        if given:
            raise InputError(
                f"{given[0]} has no effect on several runs. Give one run file, or drop it."
            )
        _sweep(files, out, overwrite, as_json)
        return 0
    given += ["--out"] * (check_grid and out is not None)
    if (check_grid or average is not None) and len(given) > 1:
        raise InputError(f"{given[1]} has no effect with {given[0]}. Give one or the other.")
    if check_grid:
        return _check_grid(files[0], as_json)
    if average is not None:
        _average(files[0], average, out, overwrite, as_json)
    else:
        _frame(files[0], -1 if frame is None else frame, window, out, overwrite, as_json)
    return 0


def _frame(
    file: Path, frame: int, window: str | None, out: str | None, overwrite: bool, as_json: bool
) -> None:
    from fourroll_app.studies import analysis, analysis_files, batch

    found = analysis.analyze(file, frame=frame, window=window)
    if out is not None:
        analysis_files.write_analysis(
            found, batch.folder_for(out, analysis_files.files_of(found), overwrite)
        )
    if as_json:
        output.print_json({**analysis_files.plain_analysis(found), "out": out})
    else:
        _print_analysis(found, out)


def _sweep(files: tuple[Path, ...], out: str | None, overwrite: bool, as_json: bool) -> None:
    from fourroll_app.cli.scaling import print_sweep
    from fourroll_app.studies import analysis, batch, sweep_files

    sweep = analysis.analyze_sweep(files)
    if out is not None:
        sweep_files.write_sweep(sweep, batch.folder_for(out, sweep_files.FILES, overwrite))
    print_sweep(sweep, as_json, out)


def _average(file: Path, times: str, out: str | None, overwrite: bool, as_json: bool) -> None:
    from fourroll_app.cli.columns import print_columns
    from fourroll_app.cli.progress import ProgressBar
    from fourroll_app.studies.analysis import time_average
    from fourroll_app.studies.average_files import plain_average
    from fourroll_app.studies.time_series import label_of

    ends: list[Any] = times.split(",")
    if len(ends) > 2:
        raise InputError("--average takes one time or two, like 20 or 20,50.")
    with ProgressBar() as bar:
        found = time_average(file, *ends, out=out, overwrite=overwrite, progress=bar.show)
    if as_json:
        output.print_json({**plain_average(found), "out": out})
        return
    peaks = found.peak_frequencies()
    print_columns(
        ("Time average", "Mean", "RMS fluctuation", "Sampling error", "Behaviour", "Frequency"),
        (
            (label_of(name), mean, _rough(rms), _rough(error), behaviour, _rough(peaks[name]))
            for name, (mean, rms, error, behaviour) in found.statistics.items()
        ),
    )
    click.echo()
    output.print_table(
        [
            ("Frames", f"{found.frames}, from t = {found.start:g} to {found.end:g}"),
            *(("Warning", warning) for warning in found.warnings),
            *(("Note", note) for note in found.notes),
            ("Saved to", out or "nowhere; add --out DIR for the mean fields, spectra and plots"),
        ]
    )


def _rough(number: float) -> float:
    return float(f"{number:.3g}")


def _check_grid(file: Path, as_json: bool) -> int:
    from fourroll_app.api import check_grid
    from fourroll_app.cli.grid_check import exit_code, plain_check, print_check
    from fourroll_app.cli.progress import ProgressBar, StopSignals

    with ProgressBar() as bar, StopSignals() as signals:
        check = check_grid(file, progress=bar.show, should_stop=lambda: signals.received)
    if as_json:
        output.print_json({"grid_check": plain_check(check)})
    else:
        print_check(check)
    return exit_code(check)


def _print_analysis(found: "Analysis", out: str | None) -> None:
    from fourroll_app.cli.readings import drive_rows, print_loads

    fit, has_bodies = found.cusp, bool(found.bodies)
    rows: list[tuple[str, Any]] = [
        ("Frame", f"t = {found.time:.6g}, Wi = {found.wi:.6g}, Γ = {found.gamma:.6g}"),
        ("Scheme", found.scheme),
        (f"s_xx {found.place}", found.s_xx_center),
        ("ε = Wi·∂u_x/∂x", found.epsilon),
        *drive_rows(found.case, vars(found), found.wi, found.gamma),
    ]
    if not has_bodies:
        epsilon = f"{fit.epsilon:.4f} ± {fit.uncertainty:.2g}" if fit else math.nan
        rows.append(("ε of the cusp fit", epsilon))
    if fit:
        rows += [
            ("  A, B", f"{fit.a:.6g}, {fit.b:.6g}"),
            ("  Window", f"{fit.window[0]:.4g} ≤ |y′| ≤ {fit.window[1]:.4g}"),
        ]
    if not has_bodies:
        rows += [("Mode (0, π/2h)", found.mode), ("Mode (0, π/h)", found.nyquist_mode)]
    tables = "the stress along each surface" if has_bodies else "the profile, the spectra"
    rows += [
        ("Kinetic energy", found.kinetic_energy),
        ("Elastic energy", found.elastic_energy),
        *(("Warning" if note in found.warnings else "Note", note) for note in found.notes),
        ("Saved to", out or f"nowhere; add --out DIR for {tables} and plots"),
    ]
    output.print_table(
        (name, "none" if isinstance(value, float) and math.isnan(value) else value)
        for name, value in rows
    )
    print_loads(found.bodies)
