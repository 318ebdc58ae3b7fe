"""The tables and plots of a sweep."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from fourroll_app.solver.case import SETTINGS
from fourroll_app.solver.values import by
from fourroll_app.studies.readings import columns_in
from fourroll_app.studies.rows import Row
from fourroll_app.studies.scaling import Critical, Exponent, LeftOut, Sweep
from fourroll_app.studies.sweep_warnings import warning_kinds
from fourroll_app.studies.table import columns_of, write_csv, write_lines

_ROW_KEYS = (
    *(name for name in Row._fields if name not in ("changed_to", "notable")),
    "final_wi",
    "final_gamma",
)
_NOT_COLUMNS = ("reused", "varied", "readings")
_FITS = {"beta": Exponent._fields, "wi_critical": Critical._fields, "left_out": LeftOut._fields}
_MOST_PLOTTED_PARTS = 8
_TABLES = ("sweep", "beta", "wi_critical", "wi_critical_fit", "left_out")
_PLOTS = ("sweep.png", "scaling.png")
FILES = (*(f"{name}.csv" for name in _TABLES), *_PLOTS, "notes.txt")


def plain_sweep(sweep: Sweep) -> dict[str, Any]:
    """The sweep as `--json` gives it."""
    return {
        "status": sweep.status,
        "runs": _records(sweep.runs, _ROW_KEYS),
        **_plain_fits(sweep),
        "warnings": sweep.warnings,
        "probe": sweep.probe,
        "axes": sweep.axes,
        "parts": [{"varied": part.runs[0].varied, **_plain_fits(part)} for part in sweep.parts],
    }


def _plain_fits(sweep: Sweep) -> dict[str, Any]:
    curve = sweep.wi_critical_fit
    return {
        **{name: _records(getattr(sweep, name)) for name in _FITS},
        "wi_critical_fit": curve
        and {**curve._asdict(), "warnings": warning_kinds(sweep.wi_critical)},
    }


def write_sweep_tables(sweep: Sweep, folder: Path, prefix: str = "") -> None:
    """Write every table, even an empty one, so that none is left from an earlier sweep.

    Each ends with a column for each further axis.
    """

    def write(name: str, records: Iterable[dict[str, Any]], keys: Iterable[str]) -> None:
        rows = ({key: _cell(value) for key, value in record.items()} for record in records)
        write_csv(folder / f"{prefix}{name}.csv", columns_of(rows, [*keys, *sweep.axes]))

    read = columns_in(row.readings for row in sweep.runs)
    runs = [
        dict.fromkeys(read) | run | run["readings"] | run["varied"]
        for run in _records(sweep.runs, _ROW_KEYS)
    ]
    write("sweep", runs, [*(name for name in _ROW_KEYS if name not in _NOT_COLUMNS), *read])
    parts = [(part, part.runs[0].varied) for part in sweep.parts or [sweep] if part.runs]
    for name, fields in _FITS.items():
        fits = (fit | varied for part, varied in parts for fit in _records(getattr(part, name)))
        write(name, fits, fields)
    terms = (term | varied for part, varied in parts for term in _terms(part))
    write("wi_critical_fit", terms, ("power", "coefficient", "uncertainty", "warnings"))
    write_lines(folder / f"{prefix}notes.txt", sweep.warnings)


def axes_in(folder: Path) -> list[str]:
    """The further axes of the last sweep into `folder`, by the header of its table."""
    try:
        with (folder / "sweep.csv").open(encoding="utf-8", newline="") as file:
            header = next(csv.reader(file), [])
    except (OSError, ValueError, csv.Error):
        return []
    return [name for name in header if name not in _ROW_KEYS and name.split(".")[0] in SETTINGS]


def _terms(sweep: Sweep) -> Iterator[dict[str, Any]]:
    warnings = warning_kinds(sweep.wi_critical)
    for power, (value, error) in enumerate(zip(*sweep.wi_critical_fit or (), strict=True)):
        yield {"power": power, "coefficient": value, "uncertainty": error, "warnings": warnings}


def _cell(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, tuple) else value


def write_sweep(sweep: Sweep, folder: Path, with_plots: bool = True) -> None:
    write_sweep_tables(sweep, folder)
    for name in _PLOTS:  # which would show an earlier sweep
        (folder / name).unlink(missing_ok=True)
    if not with_plots:
        return
    from fourroll_app.studies import plots, scaling_plots

    with plots.figure(folder / "sweep.png", size=(10, 3.2)) as figure:
        scaling_plots.draw_runs(figure, sweep)
        plots.caution(figure, sweep.warnings)
    if fitted := [part for part in sweep.parts or [sweep] if part.beta]:
        shown, cautions = fitted[:_MOST_PLOTTED_PARTS], list(sweep.warnings)
        if len(shown) < len(fitted):
            cautions.append(f"These are {len(shown)} of {len(fitted)} sets of fits. See beta.csv.")
        with plots.figure(folder / "scaling.png", size=(10, 3.4 * len(shown))) as figure:
            scaling_plots.draw_parts(figure, shown)
            plots.caution(figure, cautions)


def _records(items: Iterable[Any], keys: tuple[str, ...] = ()) -> list[dict[str, Any]]:
    records = [{key: getattr(item, key) for key in keys or item._fields} for item in items]
    return [{**r, "grid": by(r["grid"])} if r.get("grid") else r for r in records]
