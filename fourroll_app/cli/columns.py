"""Prints a table of several columns."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import click

from fourroll_app.cli import output


def print_columns(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print the rows under their header. A column that is empty in every row is left out."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    columns = [column for column in zip(*lines, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for line in zip(*columns, strict=True):
        click.echo(output.printable("  ".join(map(str.ljust, line, widths)).rstrip()))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.6g}"
    return "-" if value is None else str(value)
