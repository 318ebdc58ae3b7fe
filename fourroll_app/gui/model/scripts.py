"""A case as a command line, as Python, and as files that stand alone."""

import datetime
import os
import shlex
import subprocess
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from fourroll_app.solver.case import Case
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.storage import destination
from fourroll_app.storage.case_file import case_toml, changed_settings, setting_text


def unique_stamp() -> str:
    """A part of a file name that keeps it from clashing with any earlier one."""
    return f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"


def _settings_to_spell(case: Case) -> dict[str, Any]:
    """The scheme is always among them, since its default differs in the window."""
    return {**changed_settings(case), "scheme": case.scheme}


def as_command(case: Case) -> str:
    words = ["fourroll", "run"]
    for name, value in _settings_to_spell(case).items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            words.append(f"--{flag}={setting_text(name, value)}")
    words.append(f"--out=run-{unique_stamp()}.h5")
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def as_python(case: Case) -> str:
    settings = "".join(
        f"    {name}={value!r},\n" for name, value in _settings_to_spell(case).items()
    )
    return (
        "from fourroll_app import Case, Simulation\n\n"
        f"case = Case(\n{settings})\n"
        "simulation = Simulation(case)\n"
        "simulation.run()\n"
        "fields = simulation.fields()\n"
    )


def with_force_file(case: Case, beside: Path) -> Case:
    """`case`, with a force that is only an array written to a new file named after `beside`."""
    if not isinstance(case.forcing, Samples) or case.forcing.source:
        return case
    names = (beside.with_name(f"{beside.stem}-force{n or ''}.npy") for n in range(10_000))
    path = next(name for name in names if not name.exists())
    with destination.replacing(path, overwrite=False) as draft:
        np.save(draft, case.forcing.values)
    return case.replace(forcing=Samples(case.forcing.values, path))


def save_case(case: Case, path: Path) -> None:
    with destination.replacing(path) as draft:
        draft.write_text(case_toml(with_force_file(case, path)), encoding="utf-8")
