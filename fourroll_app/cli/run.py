"""`fourroll run` and `fourroll resume`."""

import contextlib
import time
from pathlib import Path
from typing import Any

import click

from fourroll_app.cli import settings
from fourroll_app.cli.output import json_option
from fourroll_app.errors import InputError
from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.ranks import require_one_rank

_SHARE_IT = "Add --backend mpi, so that they share one grid."


@click.command()
@click.argument("file", metavar="[CASE.toml]", required=False, type=Path)
@settings.case_flags()
@click.option("--out", metavar="RUN.h5", type=Path, help="The run file to write.")
@click.option("--overwrite", is_flag=True, help="Replace the run file if it exists.")
@click.option(
    "--check-grid",
    is_flag=True,
    help="Then repeat the case on coarser grids, and give each headline number with its error.",
)
@json_option
def run(
    file: Path | None,
    out: Path | None,
    overwrite: bool,
    check_grid: bool,
    as_json: bool,
    **flags: Any,
) -> int:
    """Run a case without the window. Flags override the case file."""
    began = time.perf_counter()
    case = settings.build_case(file, flags)
    if out is None and (overwrite or case.save_every is not None):
        idle = "--overwrite" if overwrite else "save_every"
        raise InputError(f"{idle} has no effect without a file to write. Add --out RUN.h5.")
    if case.backend != "mpi":
        require_one_rank(_SHARE_IT)
        require_memory(*case.footprint)
    elif check_grid:
        raise InputError("--check-grid cannot be used with backend mpi. Run a coarser grid too.")

    from fourroll_app import runner
    from fourroll_app.cli.progress import ProgressBar
    from fourroll_app.cli.watch import Watch, report
    from fourroll_app.storage.shared_writer import writer_for

    with contextlib.ExitStack() as stack:
        if writer := None if out is None else writer_for(case, out, overwrite):
            stack.callback(writer.close)
        watch = Watch(stack.enter_context(ProgressBar()))
        flow = runner.open_flow(case, watch.listener)
        if writer:
            writer.create(case)
        result = watch.run(flow, writer, check_grid)
    return report(result, flow, out, as_json, began, watch.grid_check)


@click.command()
@click.argument("file", metavar="RUN.h5", type=Path)
@settings.flags(
    ["t_end", "save_every", "backend", "threads"],
    t_end="When to stop, in relaxation times. By default, at the run's own end.",
)
@json_option
def resume(file: Path, as_json: bool, **flags: Any) -> int:
    """Go on from the last frame of a run file, and add to it."""
    began = time.perf_counter()
    from fourroll_app import runner
    from fourroll_app.cli.progress import ProgressBar
    from fourroll_app.cli.watch import Watch, report
    from fourroll_app.storage.run_reader import Run
    from fourroll_app.storage.shared_writer import writer_for

    case = Run(file).case.replace(**settings.given(flags))  # says what is wrong with either
    if case.backend != "mpi":
        require_one_rank(_SHARE_IT)
    with writer_for(case, file, overwrite=True) as writer, ProgressBar() as bar:
        stored = Run(file)  # again, now that nobody else can add to it
        case = runner.resumed_case(stored, settings.given(flags))
        watch = Watch(bar)
        flow = runner.resume_flow(stored, case, watch.listener)
        writer.reopen(case, logged=len(runner.lasting_notices(stored)))
        result = watch.run(flow, writer)
    return report(result, flow, file, as_json, began)
