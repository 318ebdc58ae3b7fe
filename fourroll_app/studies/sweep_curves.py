"""Sorts a sweep's rows into curves, for its figure and for the window."""

from collections.abc import Sequence

from fourroll_app.solver.case import SETTINGS
from fourroll_app.studies import readings
from fourroll_app.studies.rows import Row

_LOGARITHMIC = 100  # the ratio of the ends of an axis from which it is drawn so


def value_on(row: Row, axis: str) -> float:
    """Where a row lies along an axis. A grid counts by its points along y."""
    if axis in row.varied:
        return row.varied[axis]
    return row.grid[1] if axis == "grid" else float(getattr(row, axis))


def varying_axes(rows: Sequence[Row]) -> list[str]:
    """The axes that have several values. The first is the one to plot against.

    That is Wi, Γ or the grid, in this order; or, if there are further axes, the longest of all.
    """
    counts = {name: len({row.varied[name] for row in rows}) for name in rows[0].varied}
    counts |= {name: len({getattr(r, name) for r in rows}) for name in ("wi", "gamma", "grid")}
    axes = [name for name, count in counts.items() if count > 1]
    return sorted(axes, key=lambda name: -counts[name]) if rows[0].varied else axes


def is_logarithmic(rows: Sequence[Row], axis: str) -> bool:
    along = [value_on(row, axis) for row in rows]
    return axis in rows[0].varied and 0 < _LOGARITHMIC * min(along) <= max(along)


def notable_readings(rows: Sequence[Row], most: int) -> list[str]:
    """Those to show where there is room for only a few."""
    return readings.first_few([*dict.fromkeys(n for row in rows for n in row.notable)], most)


def axis_label(axis: str) -> str:
    return SETTINGS[axis].label if axis in SETTINGS else axis


def varied_text(row: Row, without: str = "") -> str:
    """The row's values on the further axes, like "l2 = 50"."""
    return ", ".join(f"{name} = {v:.6g}" for name, v in row.varied.items() if name != without)
