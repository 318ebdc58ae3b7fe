"""Functions of a scalar, which may be a number, a NumPy array of them, or an expression."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fourroll_kernels.algebra.tracing import Expression

Scalar = Any
"""A number, a field of numbers as a NumPy array indexed ([z,] y, x), or an `Expression`."""


def _function(operation: str, in_numpy: Callable[..., Any]) -> Callable[..., Scalar]:
    def apply(*operands: Scalar) -> Scalar:
        if any(isinstance(operand, Expression) for operand in operands):
            return Expression(operation, *operands)
        return in_numpy(*operands)

    return apply


sqrt = _function("sqrt", np.sqrt)
exp = _function("exp", np.exp)
expm1 = _function("expm1", np.expm1)
log1p = _function("log1p", np.log1p)
copysign = _function("copysign", np.copysign)
where = _function("where", np.where)


def larger(a: Scalar, b: Scalar) -> Scalar:
    """The larger of the two, or `a` if either is NaN."""
    if isinstance(a, int | float) and isinstance(b, int | float):
        return max(a, b)
    return where(a < b, b, a)


def smaller(a: Scalar, b: Scalar) -> Scalar:
    """The smaller of the two, or `a` if either is NaN."""
    return where(b < a, b, a)


def shift(field: Scalar, axis: int, sites: int) -> Scalar:
    """The value of a periodic field a number of `sites` further along `axis` (0 is x)."""
    if isinstance(field, Expression):
        return Expression("shift", field, detail=tuple(sites * (a == axis) for a in range(3)))
    return np.roll(field, -sites, -1 - axis) if np.ndim(field) else field
