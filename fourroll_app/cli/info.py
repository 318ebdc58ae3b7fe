"""`fourroll info`."""

from pathlib import Path
from typing import Any

import click

from fourroll_app.cli import output


@click.command()
@click.argument("file", metavar="RUN.h5", type=Path)
@output.json_option
def info(file: Path, as_json: bool) -> None:
    """Summarise a run file."""
    from fourroll_app.solver.machine import byte_size
    from fourroll_app.storage.case_file import plain_settings
    from fourroll_app.storage.layout import RUNNING
    from fourroll_app.storage.run_reader import Run, summary

    run = Run(file)
    facts, case = summary(run), plain_settings(run.case)
    if as_json:
        output.print_json({**facts, "case": case})
        return
    case.pop("changes", None)
    rows: list[tuple[str, Any]] = [
        ("File", f"{file} ({byte_size(file.stat().st_size)})"),
        ("Status", "running, or killed" if run.status == RUNNING else run.status),
        ("Frames", f"{len(run)}, from t = {run.time[0]:g} to {run.time[-1]:g}"),
        ("Steps", facts["steps"]),
        ("Residual", f"{facts['residual']:.3g}"),
        ("s_xx at the centre", facts["s_xx_center"]),
        ("Written", f"{facts['created']} by Fourroll {run.version}"),
        ("With", facts["libraries"]),
        ("Case", ""),
        *((f"  {name}", value) for name, value in case.items()),
    ]
    events = [(c.time, f"Wi = {c.wi:.6g}, Γ = {c.gamma:.6g}") for c in run.changes]
    events += [(entry.time, entry.text or entry.kind) for entry in run.log]
    rows.append(("Log", ""))
    rows += [(f"  t = {time:.6g}", text) for time, text in sorted(events, key=lambda e: e[0])]
    output.print_table(rows)
