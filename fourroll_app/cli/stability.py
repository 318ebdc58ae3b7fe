"""`fourroll stability`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fourroll_app.cli import output, settings
from fourroll_app.cli.columns import print_columns
from fourroll_app.errors import InputError
from fourroll_app.solver.values import by

if TYPE_CHECKING:
    from fourroll_app.studies.stability.result import Stability
    from fourroll_app.studies.stability.study import Subject

_EXIT_CODES = {**output.EXIT_CODES, "converged": 0, "no-onset": output.EXIT_CODES["not-converged"]}


@click.command()
@click.argument("file", metavar="[CASE.toml | RUN.h5]", required=False, type=Path)
@settings.case_flags(without=["save_every"])
@click.option(
    "--onset",
    metavar="LOW,HIGH",
    help="Find the Wi between these at which stability is first lost. --gamma then takes a list.",
)
@click.option(
    "--count",
    metavar="N",
    help="How many eigenvalues to seek; a conjugate pair counts as two. Default 4.",
)
@click.option("--out", metavar="DIR", help="A folder for the tables, plots and modes.")
@click.option(
    "--amplitude",
    metavar="SIZE",
    help="The size of the mode in each saved start, relative to the steady state. Default 1e-3.",
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier study in that folder.")
@output.json_option
def stability(
    file: Path | None,
    onset: str | None,
    count: str | None,
    out: str | None,
    amplitude: str | None,
    overwrite: bool,
    as_json: bool,
    **flags: Any,
) -> int:
    """Tell whether a steady state is stable, and where that ends.

    The state is that of the case, or the one that a run file's last frame leads to.
    """
    from fourroll_app.cli.progress import ProgressBar, StopSignals
    from fourroll_app.studies.stability import files, result, study
    from fourroll_app.studies.stability.base_state import Watch

    if out is None and (overwrite or amplitude is not None):
        idle = "--overwrite" if overwrite else "--amplitude"
        raise InputError(f"{idle} has no effect without a folder to write. Add --out DIR.")
    size = result.read_amplitude(result.DEFAULT_AMPLITUDE if amplitude is None else amplitude)
    gammas = flags.pop("gamma") if onset is not None or "," in (flags["gamma"] or "") else None
    request = study.read_request(study.DEFAULT_COUNT if count is None else count, onset, gammas)
    for name in ("perturb", "seed", *["wi", "changes"] * (onset is not None)):
        if flags.pop(name) is not None:
            output.say(f"Warning: --{name} has no effect on this study, and is left out.")
    subject = _subject(file, settings.given(flags))
    folder = None if out is None else files.prepare_folder(out, overwrite)
    with ProgressBar() as bar:
        with StopSignals() as signals:
            found = study.study(subject, request, Watch(bar.show, lambda: signals.received))
        if not found.has_numbers:  # so an earlier study is left alone
            folder = None
        if folder:
            bar.show("Saving")
            files.write_stability(found, folder, size)
    for warning in found.warnings:
        output.say(f"Warning: {warning}")
    if as_json:
        output.print_json(result.plain_stability(found) | {"out": folder and out})
    else:
        _print(found, out if folder else None)
    return _EXIT_CODES[found.status]


def _subject(file: Path | None, flags: dict[str, Any]) -> "Subject":
    from fourroll_app.solver.grid import require_whole
    from fourroll_app.storage.case_file import is_run_file
    from fourroll_app.storage.run_reader import Run
    from fourroll_app.studies.stability.study import subject_of, subject_of_run

    if flags.pop("steady", True) is False:
        raise InputError("Stability is that of a steady state, so --no-steady cannot be used.")
    if file is None or not is_run_file(file):
        case = settings.build_case(file, flags | {"steady": True})
        require_whole(case, "stability")
        return subject_of(case)
    if "preset" in flags:
        raise InputError("--preset has no effect with a run file. Give one or the other.")
    return subject_of_run(Run(file), flags)


def _print(found: "Stability", out: str | None) -> None:
    case = found.case
    if found.eigenvalues:
        click.echo(
            f"The steady state at Wi = {case.wi:.6g}, Γ = {case.gamma:.6g}, on {by(case.grid)} "
            f"points with scheme = {case.scheme} (residual {found.residual:.1e}):\n"
        )
        print_columns(
            ("Mode", "Growth rate", "Frequency", "Residual", "Kind"),
            (
                (index, value.growth_rate, value.frequency, f"{value.residual:.0e}", value.kind)
                for index, value in enumerate(found.eigenvalues)
            ),
        )
        click.echo()
    if len(found.boundary) > 1:
        print_columns(
            ("Γ", "Wi at the onset", "Error", "Frequency", "Why not"),
            (
                (o.gamma, o.wi, o.error and f"{o.error:.2g}", o.frequency, o.message)
                for o in found.boundary
            ),
        )
        click.echo()
    click.echo(output.printable(found.summary))
    if out is not None:
        start = f" To run along a mode: fourroll resume {Path(out) / 'along-0.h5'} --t-end 20"
        click.echo(output.printable(f"Saved to {out}.{start * bool(found.eigenvalues)}"))
