"""The cases that the window opens, which use the automatic scheme unless they name another."""

from pathlib import Path

from fourroll_app.solver.case import Case
from fourroll_app.storage.case_file import preset_case, read_case_file

DEFAULTS = {"scheme": "auto"}


def window_case(file: Path | None = None, preset: str | None = None) -> Case:
    """The case of a case file or a preset, or else the one that the window opens with."""
    if file is not None:
        return read_case_file(file, DEFAULTS)
    return Case().replace(**DEFAULTS) if preset is None else preset_case(preset, DEFAULTS)
