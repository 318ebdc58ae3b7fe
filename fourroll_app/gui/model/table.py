"""A graph as the columns of a table."""

import itertools
from typing import Any

import numpy as np

from fourroll_app.gui.model.messages import Graph


def table_of(graph: Graph) -> dict[str, list[Any]]:
    """Curves that share their abscissa share its column. A doubtful curve has a warning column."""
    columns: dict[str, list[Any]] = {}

    def add(name: str, values: Any) -> None:
        names = (name + "'" * n for n in itertools.count())
        columns[next(name for name in names if name not in columns)] = list(values)

    last = None
    for curve in graph.curves:
        if last is None or not np.array_equal(last, curve.x):
            add(f"{graph.x_label} of {curve.name}" if columns else graph.x_label, curve.x)
        add(curve.name, curve.y)
        if any(curve.warnings):
            add(f"warning on {curve.name}", curve.warnings)
        last = curve.x
    rows = max(map(len, columns.values()), default=0)
    return {name: values + [None] * (rows - len(values)) for name, values in columns.items()}
