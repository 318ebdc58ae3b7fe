"""Lists of values, as a user gives and reads them."""

from collections.abc import Iterable, Sequence
from typing import Any


def values_in(given: Any) -> list[Any]:
    """The unchecked items of a list, of text with commas, or of one value."""
    if isinstance(given, str):
        return list(given.split(","))
    return list(given) if isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0 else [given]


def some_of(names: Sequence[str], most: int = 6) -> str:
    """Names for a sentence, with commas between them, and a count in place of too many."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
