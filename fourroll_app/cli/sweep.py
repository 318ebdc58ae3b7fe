"""`fourroll sweep`."""

from pathlib import Path
from typing import Any

import click

from fourroll_app.cli import output, settings
from fourroll_app.errors import InputError, MachineError
from fourroll_app.solver.values import by, shown


@click.command()
@click.argument("file", metavar="[CASE.toml]", required=False, type=Path)
@settings.case_flags()
@click.option(
    "--vary",
    metavar="PATH=LIST",
    multiple=True,
    help="Another axis, like nematic.activity=1,2 or bodies.1.radius=0.5,1. May be repeated.",
)
@click.option("--out", metavar="DIR", required=True, help="The folder to fill.")
@click.option("--workers", metavar="N", help="How many points to run at once. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, not locally.")
@output.json_option
def sweep(
    file: Path | None,
    vary: tuple[str, ...],
    out: str,
    workers: Any,
    scheduler: str | None,
    as_json: bool,
    **flags: Any,
) -> int:
    """Run every combination of some settings.

    --grid, and each flag that is one number, such as --wi or --l2, take comma lists. Without a
    case file, a preset or --t-end, each point is solved for its steady state, unless the forcing
    varies in time. Run the same command again to go on after an interruption.
    """
    from fourroll_app.cli.progress import ProgressBar, StopSignals
    from fourroll_app.cli.scaling import print_sweep, status_text
    from fourroll_app.studies import sweep as study
    from fourroll_app.studies.axes import OWN_LISTS, scalar_settings
    from fourroll_app.studies.sweep_curves import varied_text

    listed = [name for name in scalar_settings() if "," in (flags[name] or "")]
    lists = {
        name: study.read_list(name, flags[name])
        for name in dict.fromkeys([*OWN_LISTS, *listed])
        if flags[name] is not None
    }
    flags.update({name: items[0] for name, items in lists.items()})
    further = _with_paths({name: lists.pop(name) for name in listed if name not in OWN_LISTS}, vary)
    by_default = all(flags[name] is None for name in ("preset", "t_end", "steady"))
    by_default = by_default and file is None and "t_end" not in further
    if (
        by_default
        and not settings.build_case(None, flags | {"tol": None, "symmetry": None}).varies_in_time
    ):
        flags["steady"] = True
    case = settings.build_case(file, flags)

    def tell(row: study.Row) -> None:
        point = f"Wi = {row.wi:.6g}, Γ = {row.gamma:.6g}, {by(row.grid)}: {status_text(row)}"
        point = ", ".join(filter(None, (varied_text(row), point)))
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
            vary=further,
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


def _with_paths(axes: dict[str, Any], vary: tuple[str, ...]) -> dict[str, Any]:
    """`axes`, and the list of each --vary."""
    for text in vary:
        path, equals, items = (part.strip() for part in text.rpartition("="))
        if not equals:
            raise InputError(f"--vary takes a path and a list, like l2=10,50, not {shown(text)}.")
        if path in axes:
            raise InputError(f"{path} has two lists of values. Keep one.")
        axes[path] = items
    return axes
