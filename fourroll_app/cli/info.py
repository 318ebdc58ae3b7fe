"""`fourroll info`."""

import math
from pathlib import Path
from typing import Any

import click

from fourroll_app.cli import output
from fourroll_app.errors import FourrollError
from fourroll_app.solver.values import Change


@click.command()
@click.argument("file", metavar="RUN.h5", type=Path)
@output.json_option
def info(file: Path, as_json: bool) -> None:
    """Summarise a run file."""
    from fourroll_app.cli.readings import drive_rows, nematic_rows, print_loads, probe_text
    from fourroll_app.solver.case import probe_point
    from fourroll_app.solver.machine import byte_size, require_memory
    from fourroll_app.storage.case_file import plain_settings
    from fourroll_app.storage.layout import RUNNING
    from fourroll_app.storage.run_reader import Run, summary
    from fourroll_app.studies.frames import failure, frame_sample, frame_warnings, scheme_change
    from fourroll_app.studies.probe import place, probe_value

    run = Run(file)
    facts, case = summary(run), plain_settings(run.case)
    sample = frame_sample(run)
    warnings = list((failure(run) | frame_warnings(run, sample)).values())
    try:  # from the field, since an older file's diagnostics were read at (½, ½) in any box
        require_memory(run.case.grid)
        s_xx = run[-1]["s_xx"]
        if not run.case.bodies:
            facts["s_xx_center"] = probe_value(s_xx, run.case)
    except FourrollError as error:
        facts["s_xx_center"] = math.nan
        warnings.append(f"The last frame cannot be read here. {error}")
    if as_json:
        probe = probe_point(run.case)
        output.print_json({**facts, "probe": probe, "warnings": warnings, "case": case})
        return
    case.pop("changes", None)
    changed = scheme_change(run.log)
    rows: list[tuple[str, Any]] = [
        ("File", f"{file} ({byte_size(file.stat().st_size)})"),
        ("Status", "running, or killed" if run.status == RUNNING else run.status),
        ("Frames", f"{len(run)}, from t = {run.time[0]:g} to {run.time[-1]:g}"),
        ("Steps", facts["steps"]),
        ("Scheme", facts["scheme"] + ("" if changed is None else f", from t = {changed:.6g}")),
        ("Residual", f"{facts['residual']:.3g}"),
        (f"s_xx {place(run.case)}", probe_text(run.case, facts["s_xx_center"])),
        *drive_rows(run.case, facts, facts["wi"], facts["gamma"]),
        *nematic_rows(sample.extras),
        *(("Warning", warning) for warning in warnings),
        ("Written", f"{facts['created']} by Fourroll {run.version}"),
        ("With", facts["libraries"]),
        ("Case", ""),
        *(row for name, value in case.items() for row in _setting_rows(name, value)),
    ]
    events = [(change.time, _change_text(change)) for change in run.changes]
    events += [(entry.time, entry.text or entry.kind) for entry in run.log]
    rows.append(("Log", ""))
    rows += [(f"  t = {time:.6g}", text) for time, text in sorted(events, key=lambda e: e[0])]
    output.print_table(rows)
    print_loads(facts["bodies"])


def _change_text(change: Change) -> str:
    numbers = ("Wi", change.wi), ("Γ", change.gamma), ("activity", change.activity)
    return ", ".join(f"{name} = {value:.6g}" for name, value in numbers if value is not None)


def _setting_rows(name: str, value: Any) -> list[tuple[str, Any]]:
    """A list of tables has a row for each. An image's pixels are left out."""
    from fourroll_app.solver.tables import inline

    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return [_setting_rows(f"{name}.{k}", item)[0] for k, item in enumerate(value, 1)]
    if isinstance(value, dict):
        value = inline({key: entry for key, entry in value.items() if key != "pixels"})
    return [(f"  {name}", value)]
