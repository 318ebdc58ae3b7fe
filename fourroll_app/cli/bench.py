"""`fourroll bench`."""

import functools
from pathlib import Path
from typing import Any

import click

from fourroll_app.cli import output, settings
from fourroll_app.cli.columns import print_columns
from fourroll_app.errors import InputError
from fourroll_app.solver import machine, values
from fourroll_app.solver.values import by


@click.command()
@click.argument("file", metavar="[CASE.toml]", required=False, type=Path)
@settings.case_flags(
    without=["t_end", "steady", "tol", "symmetry", "changes", "save_every", "probe"]
)
@click.option(
    "--repeats", metavar="N", type=click.IntRange(1, 1000), default=5, help="Timings a grid (5)."
)
@click.option("--seconds", metavar="S", default="0.3", help="The least length of each (0.3).")
@output.json_option
def bench(file: Path | None, repeats: int, seconds: str, as_json: bool, **flags: Any) -> None:
    """Measure the speed of stepping against grid size.

    --grid takes a comma list; the default is 32 to 1024, or the grid of a case file or a preset.
    Step control and health checks are included.
    """
    from fourroll_app.cli.progress import ProgressBar
    from fourroll_app.studies.bench import SIZES, measure_speed
    from fourroll_app.studies.sweep import read_list

    try:
        length = values.positive(seconds)
    except ValueError as error:
        raise InputError(f"--seconds {error}.") from None
    grids = flags.pop("grid")
    if grids is None:
        has_grid = file or flags["preset"] or str(flags["forcing"]).lower().endswith(".npy")
        grids = None if has_grid else SIZES
    cases = [
        settings.build_case(file, {**flags, "grid": grid})
        for grid in ([None] if grids is None else read_list("grid", grids))
    ]
    for case in cases:
        machine.require_memory(*case.footprint)
    speeds = []
    with ProgressBar() as bar:
        for done, case in enumerate(cases):
            show = functools.partial(bar.show, f"Timing {by(case.grid)}", done / len(cases))
            show()
            speeds.append(measure_speed(case, repeats, length, show))
    if as_json:
        results = [speed._asdict() for speed in speeds]
        output.print_json({"cores": machine.available_cores(), "results": results})
        return
    print_columns(
        ("Grid", "MLUPS", "±", "ms a step", "Threads", "Back end", "Scheme"),
        (
            (s.grid, round(s.mlups, 1), round(s.deviation, 1), f"{s.ms_per_step:.3g}", *s[-3:])
            for s in speeds
        ),
    )
