"""`fourroll sweep`."""

from pathlib import Path
from typing import Any

import click

from fourroll_app.cli import output, settings
from fourroll_app.errors import InputError, MachineError
from fourroll_app.solver.case import by


@click.command()
@click.argument("file", metavar="[CASE.toml]", required=False, type=Path)
@settings.case_flags()
@click.option("--out", metavar="DIR", required=True, help="The folder to fill.")
@click.option("--workers", metavar="N", help="How many points to run at once. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, not locally.")
@output.json_option
def sweep(
    file: Path | None, out: str, workers: Any, scheduler: str | None, as_json: bool, **flags: Any
) -> int:
    """Run every combination of Wi, Γ and grid.

    --wi, --gamma and --grid take comma lists. Without a case file, a preset or --t-end, each point
    is solved for its steady state. Run the same command again to go on after an interruption.
    """
    from fourroll_app.cli.progress import ProgressBar, StopSignals
    from fourroll_app.cli.scaling import print_sweep, status_text
    from fourroll_app.studies import sweep as study

    lists = {
        name: study.read_list(name, flags[name])
        for name in ("wi", "gamma", "grid")
        if flags[name] is not None
    }
    flags.update({name: items[0] for name, items in lists.items()})
    if all(given is None for given in (file, flags["preset"], flags["t_end"], flags["steady"])):
        flags["steady"] = True
    case = settings.build_case(file, flags)

    def tell(row: study.Row) -> None:
        point = f"Wi = {row.wi:.6g}, Γ = {row.gamma:.6g}, {by(row.grid)}: {status_text(row)}"
        parts = [f"{point}{', from before' if row.reused else ''}.", row.message]
        if row.changed_to:
            parts.append(f"It ended at Wi = {row.final_wi:.6g}, Γ = {row.final_gamma:.6g}.")
        if row.warnings:
            parts.append(f"Warnings: {', '.join(row.warnings.split())}.")
        output.say(" ".join(filter(None, parts)))

    with ProgressBar() as bar, StopSignals() as signals:
        result = study.sweep(
            case,
            out,
            **lists,
            workers=workers,
            scheduler=scheduler,
            on_row=tell,
            should_stop=lambda: signals.received,
            progress=bar.show,
        )
    print_sweep(result, as_json, out)
    if result.status == "interrupted":
        output.say("Interrupted. Finished points are kept: run the same command again to go on.")
        return output.EXIT_CODES["interrupted"]
    for status, error in (("failed", MachineError), ("refused", InputError)):
        if rows := [row for row in result.runs if row.status == status]:
            output.say(f"Error: {len(rows)} of the points could not be run. {rows[0].message}")
            return error.exit_code
    return 0
