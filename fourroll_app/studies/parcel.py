"""A case as it travels to another machine: text, numbers and arrays, and no path objects.

A `Path` can be unpickled only on its own kind of operating system.
"""

import copy
from pathlib import Path
from typing import Any

from fourroll_app.solver.case import Case
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.storage.case_file import ARRAY, plain_settings


def pack(case: Case) -> tuple[dict[str, Any], Samples | None]:
    """The case's plain settings, and its forcing array if it has one."""
    settings = plain_settings(case)
    if isinstance(case.initial, Path):
        settings["initial_file"] = settings.pop("initial")
    return settings, _with_source(case.forcing, None) if isinstance(case.forcing, Samples) else None


def unpack(settings: dict[str, Any], force: Samples | None) -> Case:
    """The case again. Its files are only named, for the run file's record, and are never read."""
    settings = dict(settings)
    initial_file = settings.pop("initial_file", None)
    if force is not None:
        source = settings["forcing"]
        settings["forcing"] = _with_source(force, None if source == ARRAY else Path(source))
    case = Case(**settings)
    if initial_file is not None:
        # Case would look for the file here, and make another system's path a relative one.
        object.__setattr__(case, "initial", Path(initial_file))
    return case


def _with_source(force: Samples, source: Path | None) -> Samples:
    twin = copy.copy(force)
    twin.source = source
    return twin
