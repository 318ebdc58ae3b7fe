"""Prints a grid check, for `run` and `analyze`."""

import dataclasses
from typing import Any

import click

from fourroll_app.cli import output
from fourroll_app.cli.columns import print_columns
from fourroll_app.solver.values import by
from fourroll_app.studies.grid_check import GridCheck
from fourroll_app.studies.time_series import label_of


def plain_check(check: GridCheck) -> dict[str, Any]:
    """The check as `--json` gives it."""
    return dataclasses.asdict(check) | {
        "grids": [by(grid) for grid in check.grids],
        "numbers": {name: number._asdict() for name, number in check.numbers.items()},
        "summary": check.summary,
    }


def print_check(check: GridCheck) -> None:
    compared = len(check.grids) > 1
    if compared:
        title = "Grid check" if check.averaged_from is None else "Grid check, of time averages"
        print_columns(
            (title, *map(by, check.grids), "Why not"),
            ((label_of(name), n, *n.coarse, n.reason) for name, n in check.numbers.items()),
        )
        click.echo()
    for sentence in (check.summary, *(check.notes if compared else ())):
        click.echo(output.printable(sentence))


def exit_code(check: GridCheck | None) -> int:
    """A verdict is a result, whatever it is, so only an interruption counts."""
    return output.EXIT_CODES["interrupted"] if check and check.status == "interrupted" else 0
