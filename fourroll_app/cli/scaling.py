"""Prints runs and the fits through them, for `sweep` and `analyze`."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import click

from fourroll_app.cli import output
from fourroll_app.cli.columns import print_columns
from fourroll_app.solver.case import by
from fourroll_app.studies.scaling import Sweep
from fourroll_app.studies.sweep_files import plain_sweep


def print_sweep(sweep: Sweep, as_json: bool, out: str | None) -> None:
    if as_json:
        output.print_json({**plain_sweep(sweep), "out": out})
        return
    _section(
        ("Γ", "Wi", "Grid", "Status", "s_xx centre", "ε", "ε of fit", "Mode"),
        (
            (r.gamma, r.wi, by(r.grid), r.status, r.s_xx_center, r.epsilon, r.epsilon_fit, r.mode)
            for r in sweep.runs
        ),
    )
    if held := sum(row.symmetry_held for row in sweep.runs):
        click.echo(f"The mill's symmetry was held in {held} of {len(sweep.runs)} runs.\n")
    _section(
        ("Γ", "Wi", "β", "2 − 1/ε"),
        ((e.gamma, e.wi, _within(e.beta, e.uncertainty), e.check) for e in sweep.beta),
    )
    _section(
        ("Γ", "Critical Wi"),
        ((c.gamma, _within(c.wi_critical, c.uncertainty)) for c in sweep.wi_critical),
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
    if out is not None and sweep.runs:
        output.print_table([("Saved to", out)])


def _section(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    if rows := list(rows):
        print_columns(header, rows)
        click.echo()


def _within(value: float, error: float) -> str:
    return f"{value:.4f} ± " + ("?" if math.isnan(error) else f"{error:.2g}")
