"""The decorator for maths that acts at one site and serves NumPy and every compiled loop."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import overload, register_jitable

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


def square_root(x: Real) -> Real:
    """`np.sqrt`, which the CUDA compiler lacks, while `math.sqrt` takes no arrays."""
    return np.sqrt(x)


@overload(square_root, jit_options=OPTIONS, strict=False)
def _compile_square_root(x: Any) -> Callable[[float], float]:
    return lambda x: math.sqrt(x)


@pointwise
def reciprocal(x: Real) -> Real:
    """1/x, or zero unless x is positive."""
    return 1 / x if x > 0 else 0.0
