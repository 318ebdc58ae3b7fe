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
@click.option("--out", metavar="DIR", help="Write tables and plots to this folder.")
@click.option("--overwrite", is_flag=True, help="Replace those files if they exist.")
@output.json_option
def analyze(
    files: tuple[Path, ...],
    frame: int | None,
    window: str | None,
    out: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Analyse a run file, or fit β and Wi_c to several.

    One run file gives the cusp fit, the modes of s_xx and the energy spectra of a frame. Several,
    or a sweep's folder, give the exponent β and the critical Wi.
    """
    if overwrite and out is None:
        raise InputError("--overwrite has no effect without --out. Give a folder, or drop it.")
    from fourroll_app.cli.scaling import print_sweep
    from fourroll_app.studies import analysis, analysis_files, sweep_files

    if len(files) == 1 and not files[0].is_dir():
        found = analysis.analyze(files[0], frame=-1 if frame is None else frame, window=window)
        if out is not None:
            analysis_files.write_analysis(found, _folder(out, analysis_files.FILES, overwrite))
        if as_json:
            output.print_json({**analysis_files.plain_analysis(found), "out": out})
        else:
            _print_analysis(found, out)
        return
    if frame is not None or window is not None:
        idle = "--window" if frame is None else "--frame"
        raise InputError(f"{idle} has no effect on several runs. Give one run file, or drop it.")
    sweep = analysis.analyze_sweep(files)
    if out is not None:
        sweep_files.write_sweep(sweep, _folder(out, sweep_files.FILES, overwrite))
    print_sweep(sweep, as_json, out)


def _folder(out: str, names: tuple[str, ...], overwrite: bool) -> Path:
    from fourroll_app.storage.destination import check_target
    from fourroll_app.studies.batch import make_folder

    folder = make_folder(out)
    for name in names:
        check_target(folder / name, overwrite)
    return folder


def _print_analysis(found: "Analysis", out: str | None) -> None:
    fit = found.cusp
    rows: list[tuple[str, Any]] = [
        ("Frame", f"t = {found.time:.6g}, Wi = {found.wi:.6g}, Γ = {found.gamma:.6g}"),
        (f"s_xx {found.place}", found.s_xx_center),
        ("ε = Wi·∂u_x/∂x", found.epsilon),
        ("ε of the cusp fit", f"{fit.epsilon:.4f} ± {fit.uncertainty:.2g}" if fit else math.nan),
    ]
    if fit:
        rows += [
            ("  A, B", f"{fit.a:.6g}, {fit.b:.6g}"),
            ("  Window", f"{fit.window[0]:.4g} ≤ |y′| ≤ {fit.window[1]:.4g}"),
        ]
    rows += [
        ("Mode (0, π/2h)", found.mode),
        ("Mode (0, π/h)", found.nyquist_mode),
        ("Kinetic energy", found.kinetic_energy),
        ("Elastic energy", found.elastic_energy),
        *(("Warning" if note in found.warnings else "Note", note) for note in found.notes),
        ("Saved to", out or "nowhere; add --out DIR for the profile, the spectra and plots"),
    ]
    output.print_table(
        (name, "none" if isinstance(value, float) and math.isnan(value) else value)
        for name, value in rows
    )
