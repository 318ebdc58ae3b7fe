"""Lists of values, as a user gives them."""

from collections.abc import Iterable
from typing import Any


def values_in(given: Any) -> list[Any]:
    """The unchecked items of a list, of text with commas, or of one value."""
    if isinstance(given, str):
        return list(given.split(","))
    return list(given) if isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0 else [given]
