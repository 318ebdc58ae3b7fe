"""The tables and plots of a sweep."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fourroll_app.solver.case import by
from fourroll_app.studies.rows import Row
from fourroll_app.studies.scaling import Critical, Exponent, LeftOut, Sweep
from fourroll_app.studies.sweep_warnings import warning_kinds
from fourroll_app.studies.table import columns_of, write_csv, write_lines

_ROW_KEYS = (*(name for name in Row._fields if name != "changed_to"), "final_wi", "final_gamma")
_TABLES = ("sweep", "beta", "wi_critical", "wi_critical_fit", "left_out")
_PLOTS = ("sweep.png", "scaling.png")
FILES = (*(f"{name}.csv" for name in _TABLES), *_PLOTS, "notes.txt")


def plain_sweep(sweep: Sweep) -> dict[str, Any]:
    """The sweep as `--json` gives it."""
    curve = sweep.wi_critical_fit
    return {
        "status": sweep.status,
        "runs": _records(sweep.runs, _ROW_KEYS),
        "beta": _records(sweep.beta),
        "wi_critical": _records(sweep.wi_critical),
        "wi_critical_fit": curve
        and {**curve._asdict(), "warnings": warning_kinds(sweep.wi_critical)},
        "left_out": _records(sweep.left_out),
        "warnings": sweep.warnings,
        "probe": sweep.probe,
    }


def write_sweep_tables(sweep: Sweep, folder: Path, prefix: str = "") -> None:
    """Write every table, even an empty one, so that none is left from an earlier sweep."""
    plain = plain_sweep(sweep)
    for exponent in plain["beta"]:
        exponent["sizes"] = " ".join(map(str, exponent["sizes"]))
    for run in plain["runs"]:
        run["probe"] = " ".join(map(str, run["probe"]))
    tables = {
        "sweep": (plain["runs"], [name for name in _ROW_KEYS if name != "reused"]),
        "beta": (plain["beta"], Exponent._fields),
        "wi_critical": (plain["wi_critical"], Critical._fields),
        "left_out": (plain["left_out"], LeftOut._fields),
    }
    for name, (records, names) in tables.items():
        write_csv(folder / f"{prefix}{name}.csv", columns_of(records, names))
    coefficients, errors = sweep.wi_critical_fit or ((), ())
    write_csv(
        folder / f"{prefix}wi_critical_fit.csv",
        {
            "power": range(len(errors)),
            "coefficient": coefficients,
            "uncertainty": errors,
            "warnings": [warning_kinds(sweep.wi_critical)] * len(errors),
        },
    )
    write_lines(folder / f"{prefix}notes.txt", sweep.warnings)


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
    if sweep.beta:
        with plots.figure(folder / "scaling.png", size=(10, 3.4)) as figure:
            scaling_plots.draw_scaling(figure, sweep)
            plots.caution(figure, sweep.warnings)


def _records(items: Iterable[Any], keys: tuple[str, ...] = ()) -> list[dict[str, Any]]:
    records = [{key: getattr(item, key) for key in keys or item._fields} for item in items]
    return [{**r, "grid": by(r["grid"])} if r.get("grid") else r for r in records]
