"""Readers of single settings. Each takes a Python value or what a person would type for it.

A reader raises ValueError with the rest of a sentence that begins with the setting's name.
"""

import contextlib
import difflib
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, Self

from fourroll_app.errors import InputError

SMALLEST_GRID = 8
LARGEST_NUMBER = 1e9

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_FRACTION = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", re.ASCII)


class Change(NamedTuple):
    """New values from `time` on. None leaves a value as it is."""

    time: float
    wi: float | None = None
    gamma: float | None = None

    @property
    def activity(self) -> float | None:
        return None


class _ChangeWithActivity(Change):
    """Only a nematic's changes have a fourth entry, so that others still unpack as three."""

    __slots__ = ()
    _fields = (*Change._fields, "activity")  # type: ignore[assignment]

    def __new__(cls, *entries: float | None) -> Self:
        return tuple.__new__(cls, entries)

    def __repr__(self) -> str:
        return f"Change({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"

    @property
    def activity(self) -> float | None:
        return list(self)[3]


def change_at(
    time: float, wi: float | None = None, gamma: float | None = None, activity: float | None = None
) -> Change:
    if activity is None:
        return Change(time, wi, gamma)
    return _ChangeWithActivity(time, wi, gamma, activity)


def plain(value: Any) -> Any:
    """The Python value in a NumPy scalar or in an array without axes; None if that is masked."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.tolist() if hasattr(value, "tolist") else value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def shown(value: Any) -> str:
    """`value` for a message: quoted, on one line, and cut short if it is long."""
    text = re.sub(r"\s*\n\s*", " ", repr(value if isinstance(value, bytes) else plain(value)))
    return text if len(text) <= 60 else f"{text[:57]}..."


def as_path(value: Any) -> Path:
    """The path that a user means, with ~ for their home. Raises InputError."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{shown(value)} is not a file name. Give text or a Path.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (never raises)


def spelling(name: str) -> str:
    """`name` without what people vary freely: case, and the mark between words."""
    plain = re.sub(r"[\s_\-‐‑–]+", "_", name.strip().lower())
    return {"γ": "gamma", "κ": "diffusion", "α": "mobility", "l²": "l2"}.get(plain, plain)


def nearest(name: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(spelling(name[:100]), list(known), 1, 0)[0]


def number(value: Any) -> float:
    """A finite number, from any real number, an array of one, or a typed decimal or fraction."""
    value = plain(next(iter(value)) if getattr(value, "shape", None) == (1,) else value)
    result = math.nan
    if isinstance(value, str):
        text = value.strip().replace("−", "-").replace("⁄", "/")
        if "," in text:
            raise ValueError(
                f"must be one number with a decimal point, such as 0.8, not {shown(value)}"
            )
        if len(text) == 1 and unicodedata.category(text) == "No" and unicodedata.numeric(text) < 1:
            return unicodedata.numeric(text)
        if match := _FRACTION.fullmatch(text):
            below = float(match[2] or 1)
            result = float(match[1]) / below if below else math.nan
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError, ValueError):
            result = float(value)
    elif isinstance(value, complex):
        raise ValueError(f"must be a real number, not the complex number {shown(value)}")
    if not math.isfinite(result):
        raise ValueError(f"must be a finite number, such as 0.8 or 1/3, not {shown(value)}")
    if abs(result) > LARGEST_NUMBER:
        raise ValueError(f"must be at most {LARGEST_NUMBER:g} in size, not {shown(value)}")
    return result + 0.0  # no negative zero


def not_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise ValueError(f"must be 0 or more, not {result:g}")
    return result


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise ValueError(f"must be more than 0, not {result:g}")
    return result


def share(value: Any) -> float:
    if not 0 <= (result := number(value)) <= 1:
        raise ValueError(f"must be from 0 to 1, not {result:g}")
    return result


def whole(lowest: int, highest: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        try:
            if (result := number(value)).is_integer() and lowest <= result <= highest:
                return int(result)
        except ValueError:
            pass
        raise ValueError(f"must be a whole number from {lowest} to {highest}, not {shown(value)}")

    return read


def switch(value: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if (word := str(plain(value)).strip().lower()) not in words:
        raise ValueError(f"must be true or false, not {shown(value)}")
    return words[word]


def match_choice(value: Any, choices: Iterable[Any]) -> Any:
    """The one of `choices` that `value` spells, or None."""
    wanted = spelling(str(plain(value))).replace("_", "").removesuffix(".0")
    return next((c for c in choices if spelling(str(c)).replace("_", "") == wanted), None)


def one_of(*choices: Any) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        if (found := match_choice(value, choices)) is None:
            raise ValueError(f"must be {listed(choices)}, not {shown(value)}")
        return found

    return read


def listed(items: Iterable[Any], word: str = "or") -> str:
    *most, last = map(str, items)
    return f"{', '.join(most)} {word} {last}" if most else last


def auto_or(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def read_or_auto(value: Any) -> Any:
        try:
            return match_choice(value, ["auto"]) or read(value)
        except ValueError as error:
            raise ValueError(f"is auto, or else {error}") from None

    return read_or_auto


def axes(value: Any) -> list[Any]:
    """The entry for each axis, x first: from text like 2x1, a sequence, a table or one value."""
    if isinstance(value := plain(value), str):
        return re.split(r"[xX×*]", value)
    if isinstance(value, Mapping):  # such as the sizes of a labelled array
        return [value.get(axis) for axis in ("xyz" if "z" in value else "xy")]
    return list(value) if isinstance(value, Iterable) else [value]


def grid(value: Any) -> tuple[int, ...]:
    """Points along each axis, x first. One number means a square."""
    try:
        points = [whole(0, 10**9)(part) for part in axes(value)]
    except ValueError:
        points = []
    if not 1 <= len(points) <= 3:
        raise ValueError(f"must be like 256, 256x128 or 64x64x64, not {shown(value)}")
    if min(points) < SMALLEST_GRID:
        raise ValueError(f"needs at least {SMALLEST_GRID} points on each axis, not {min(points)}")
    return tuple(points * 2 if len(points) == 1 else points)


def changes(value: Any) -> tuple[Change, ...]:
    """A schedule, from text like 't=2 wi=1; t=5 gamma=0', or from the rows or columns of a table.

    A row is a dict of time, wi, gamma and activity, or the first three as numbers in that order.
    """
    entries = _rows(value)
    if isinstance(value, str):
        parts = (re.sub(r"\s*=\s*", "=", part).split() for part in value.split(";"))
        entries = [[word.partition("=")[::2] for word in part] for part in parts if part]
    if not isinstance(entries, list | tuple):
        raise ValueError(f"must be a list like [{{time = 2, wi = 1.2}}], not {shown(value)}")
    schedule = sorted(map(_change, entries), key=lambda change: change.time)
    seen = set()
    for change in schedule:
        for name in ("wi", "gamma", "activity"):
            if getattr(change, name) is not None:
                if (change.time, name) in seen:
                    raise ValueError(f"sets {name} twice at t = {change.time:g}; keep one")
                seen.add((change.time, name))
    return tuple(schedule)


def _rows(table: Any) -> Any:
    """The rows of an array, or of named columns: a dict, a record array, a Dataset, a DataFrame."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    if names is None and hasattr(table, "keys"):
        names = [*table.keys(), *getattr(table, "coords", ())]
    if not names:
        return list(table) if getattr(table, "ndim", 0) else table
    columns = {name: plain(table[name]) for name in names}
    lists = {
        name: list(column)
        for name, column in columns.items()
        if isinstance(column, Iterable) and not isinstance(column, str)
    }
    if len(set(map(len, lists.values()))) > 1:
        raise ValueError("has columns of different lengths; give each a value for every time")
    rows = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return [{**columns, **row} for row in rows] if lists else [columns]


def _change(entry: Any) -> Change:
    table: Any = entry._asdict() if isinstance(entry, Change) else entry
    is_row = isinstance(table, list | tuple) or getattr(table, "ndim", 0) == 1
    if is_row and not hasattr(table, "keys"):
        row = [plain(cell) for cell in entry]
        if len(row) <= 3 and all(isinstance(cell, numbers.Number | None) for cell in row):
            table = dict(zip(Change._fields, row, strict=False))
    try:
        pairs: list[Any] = list(table.items() if hasattr(table, "keys") else table)
        given = {spelling(key): value for key, value in pairs}
    except (TypeError, ValueError, AttributeError):
        pairs, given = [], {}
    given = {"time" if key == "t" else key: value for key, value in given.items()}
    complete = given.get("time") is not None and len(given) == len(pairs) > 1
    if not complete or given.keys() - _ChangeWithActivity._fields:
        raise ValueError(
            "needs a time and wi or gamma in each entry, like 't=2 wi=1.2', or a nematic's "
            f"activity, not {shown(entry)}"
        )
    try:
        readers = {key: number if key == "activity" else not_negative for key in given}
        return change_at(**{key: readers[key](v) for key, v in given.items() if v is not None})
    except ValueError as error:
        raise ValueError(f"has a value that {error}") from None


def by(sizes: tuple[float, ...]) -> str:
    """A grid or a box as it is typed: 256x128."""
    return "x".join(repr(size).removesuffix(".0") for size in sizes)
