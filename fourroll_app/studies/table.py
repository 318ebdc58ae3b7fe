"""Tables as CSV files, and the notes that go with them."""

import csv
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fourroll_app.storage import destination

Columns = Mapping[str, Sequence[Any] | np.ndarray[Any, Any]]


def write_csv(path: str | os.PathLike[str], columns: Columns) -> None:
    """Write columns of one length, replacing `path` only once all is written.

    Numbers keep every digit, and NaN and None leave an empty cell.
    """
    with (
        destination.replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def write_lines(path: str | os.PathLike[str], lines: Iterable[str]) -> None:
    """Write a text file, replacing `path` only once all is written."""
    with destination.replacing(path) as draft:
        draft.write_text("".join(f"{line}\n" for line in lines), "utf-8", "replace")


def columns_of(records: Iterable[Mapping[str, Any]], names: Iterable[str]) -> Columns:
    """The named entries of each record, as columns."""
    records = list(records)
    return {name: [record[name] for record in records] for name in names}


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float):
        return value
    text = str(value)
    # A spreadsheet would run text that begins like a formula; an apostrophe keeps it text.
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if risky else text
