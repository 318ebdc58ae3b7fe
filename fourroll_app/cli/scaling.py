"""Prints runs and the fits through them, for `sweep` and `analyze`."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import click

from fourroll_app.cli import output
from fourroll_app.cli.columns import print_columns
from fourroll_app.solver.values import by
from fourroll_app.studies.probe import coordinates
from fourroll_app.studies.readings import label_of
from fourroll_app.studies.rows import Row, why_unsound
from fourroll_app.studies.scaling import Sweep
from fourroll_app.studies.sweep_curves import notable_readings, varied_text
from fourroll_app.studies.sweep_files import plain_sweep


def print_sweep(sweep: Sweep, as_json: bool, out: str | None) -> None:
    if as_json:
        output.print_json({**plain_sweep(sweep), "out": out})
        return
    if sweep.runs:
        _print_runs(sweep)
    if held := sum(row.symmetry_held for row in sweep.runs):
        click.echo(f"The mill's symmetry was held in {held} of {len(sweep.runs)} runs.\n")
    for part in sweep.parts or [sweep]:
        if part.axes and (part.beta or part.left_out):
            click.echo(output.printable(f"At {varied_text(part.runs[0])}:\n"))
        _print_fits(part)
    for warning in sweep.warnings:
        click.echo(output.printable(f"Warning: {warning}\n"))
    if out is not None and sweep.runs:
        output.print_table([("Saved to", out)])


def _print_fits(sweep: Sweep) -> None:
    _section(
        ("Γ", "Wi", "β", "2 − 1/ε", "Warnings"),
        ((e.gamma, e.wi, _within(e.beta, e.uncertainty), e.check, e.warnings) for e in sweep.beta),
    )
    _section(
        ("Γ", "Critical Wi", "Warnings"),
        ((c.gamma, _within(c.wi_critical, c.uncertainty), c.warnings) for c in sweep.wi_critical),
    )
    if sweep.wi_critical_fit:
        c0, c1, c2 = map(_within, *sweep.wi_critical_fit)
        click.echo(f"1/Wi_c = ({c0}) + ({c1}) Γ + ({c2}) Γ²\n")
    if any(math.isnan(exponent.uncertainty) for exponent in sweep.beta):
        click.echo("± ?: a fit through as many points as it has parameters shows no error.\n")
    _section(
        ("Γ", "Wi", "Grid", "Left out of the fits"),
        ((o.gamma, o.wi, o.grid and by(o.grid), o.reason) for o in sweep.left_out),
    )


def status_text(row: Row) -> str:
    return f"{row.status}, but unsound" if why_unsound(row) else row.status


def _print_runs(sweep: Sweep) -> None:
    rows = sweep.runs
    s_xx = f"s_xx at {coordinates(sweep.probe) if sweep.probe else 'the probe'}"
    columns: dict[str, list[Any]] = {}
    for name in ("deborah", *notable_readings(rows, most=6)):
        if any(name in row.readings for row in rows):
            columns[label_of(name)] = [row.number(name) for row in rows]
    has_bodies = any(row.has_bodies for row in rows)
    if not has_bodies or not all(math.isnan(row.s_xx_center) for row in rows):
        columns |= {s_xx: [row.s_xx_center for row in rows], "ε": [row.epsilon for row in rows]}
    if not has_bodies:
        columns |= {"ε of fit": list(map(_cusp_fit, rows)), "Mode": [row.mode for row in rows]}
    _section(
        (*sweep.axes, "Γ", "Wi", "Grid", "Scheme", "Status", *columns, "Warnings"),
        (
            (
                *row.varied.values(),
                *map(_from_to, (row.gamma, row.wi), row.ending),
                by(row.grid),
                row.scheme,
                status_text(row),
                *results,
                row.warnings,
            )
            for row, *results in zip(rows, *columns.values(), strict=True)
        ),
    )
    if has_bodies:
        click.echo("sweep.csv and --json have every force and torque, with their parts.\n")
    elif any(math.isnan(row.epsilon_fit) and not math.isnan(row.epsilon) for row in rows):
        click.echo("Where ε has no fit, `fourroll analyze` on that run's file says why.\n")


def _cusp_fit(row: Row) -> str | None:
    missing = math.isnan(row.epsilon_fit)
    return None if missing else _within(row.epsilon_fit, row.epsilon_fit_uncertainty)


def _from_to(first: float, last: float) -> str:
    return f"{first:.6g}" if first == last else f"{first:.6g} → {last:.6g}"


def _section(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    if rows := list(rows):
        print_columns(header, rows)
        click.echo()


def _within(value: float, error: float) -> str:
    return f"{value:.4f} ± " + ("?" if math.isnan(error) else f"{error:.2g}")
