"""The decorator for maths that acts at one site and serves NumPy and every compiled loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

Real = Any
"""A float in a compiled loop; a float or an array when called from Python."""

Vector = tuple[Real, ...]
Matrix = tuple[Vector, ...]

# Products may fuse with sums, and terms that are identically zero may go. Sums are never reordered.
OPTIONS = {"forceinline": True, "error_model": "numpy", "fastmath": {"contract", "nsz", "nnan"}}


def pointwise(function: Function) -> Function:
    """Leave `function` callable from Python, and inline it wherever a kernel calls it."""
    return cast(Function, register_jitable(**OPTIONS)(function))
