"""`fourroll gui`."""

from pathlib import Path
from typing import Any

import click

from fourroll_app.cli import settings
from fourroll_app.errors import InputError
from fourroll_app.solver import values
from fourroll_app.solver.machine import require_memory


@click.command()
@click.argument("file", metavar="[CASE.toml | RUN.h5]", required=False, type=Path)
@settings.case_flags()
@click.option(
    "--screenshot",
    metavar="FILE.png",
    type=Path,
    help="Run the window to --t-end, save a picture of it, and exit.",
)
@click.option("--overwrite", is_flag=True, help="Replace the picture if it exists.")
def gui(file: Path | None, screenshot: Path | None, overwrite: bool, **flags: Any) -> int:
    """Open the window. Its scheme is auto, unless a flag, a file or a preset names another."""
    from fourroll_app.gui.launch import launch
    from fourroll_app.gui.model.opening import DEFAULTS
    from fourroll_app.solver.grid import require_whole
    from fourroll_app.storage import destination
    from fourroll_app.storage.case_file import is_run_file, presets

    if screenshot is not None:
        if screenshot.suffix.lower() != ".png":
            raise InputError(f"--screenshot writes PNG, so name the file {screenshot.stem}.png.")
        destination.check_target(destination.resolve(screenshot), overwrite)
    elif overwrite:
        raise InputError("--overwrite has no effect without --screenshot. Drop it.")
    if file is not None and is_run_file(file):
        if idle := settings.given(flags).keys() - {"t_end"}:
            raise InputError(
                f"--{min(idle).replace('_', '-')} has no effect on a run file. To start a new case "
                f"from its last frame, use --initial {file}."
            )
        return launch(file, flags["t_end"], screenshot)
    case = settings.build_case(file, flags, DEFAULTS)
    require_whole(case, "the window")
    require_memory(*case.footprint)
    if preset := presets().get(values.match_choice(flags["preset"] or "", presets())):
        return launch(case, None, screenshot, preset.title, preset.name)
    return launch(case, None, screenshot, file.name if file else "")
