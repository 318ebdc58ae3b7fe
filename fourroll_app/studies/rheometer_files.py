"""The rheometer's results as JSON, tables and a figure."""

from pathlib import Path
from typing import Any

import numpy as np

from fourroll_app.studies.rheometer import Rheology
from fourroll_app.studies.rheometer_graphs import panels
from fourroll_app.studies.table import write_csv, write_lines

_TABLES = ("steady", "start_up", "oscillation")
FILES = (*(f"{name}.csv" for name in _TABLES), "rheology.png", "notes.txt")


def plain_rheology(found: Rheology) -> dict[str, Any]:
    """The result as `--json` gives it."""
    tables = {
        table: {name: column.tolist() for name, column in getattr(found, table).items()}
        for table in _TABLES
    }
    return {**tables, "warnings": found.warnings, "notes": found.notes}


def write_rheology(found: Rheology, folder: Path) -> None:
    from fourroll_app.studies import plots

    for name in _TABLES:
        write_csv(folder / f"{name}.csv", getattr(found, name))
    write_lines(folder / "notes.txt", [*found.warnings, *found.notes])
    with plots.figure(folder / "rheology.png", size=(10, 6)) as figure:
        for axes, panel in zip(figure.subplots(2, 3).flat, panels(found), strict=True):
            colours: dict[str, str] = {}  # the two extensions at one rate share theirs
            for name, x, y in panel.lines:
                colour = colours.setdefault(name.split(", ")[-1], f"C{len(colours)}")
                if (y > 0).any():
                    style = "." * (len(x) < 20) + ("--" if name.startswith("uniaxial") else "-")
                    axes.loglog(x, np.where(y > 0, y, np.nan), style, color=colour, label=name)
            axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
            if not axes.lines:
                axes.text(0.5, 0.5, "No positive values", ha="center", transform=axes.transAxes)
            elif panel.name != "n1":
                plots.legend(axes)
        plots.caution(figure, found.warnings)
