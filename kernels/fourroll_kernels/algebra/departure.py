"""Arithmetic on functions of C = I + Wi q that keeps the digits of q, however small Wi is.

Each value is held as its value at rest, where C = I, plus Wi times its *departure* from that. Each
rule below gives the departure of a result from those of its operands, as an exact divided
difference. So (f(C) − f(I))/Wi is found without a subtraction, and at Wi = 0 it is the derivative.

A function of C alone is a multiple of I at rest, so a tensor's value at rest is one scalar.
"""

import functools
import itertools
from dataclasses import dataclass

from fourroll_kernels.algebra import scalars
from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.algebra.scalars import Scalar, larger

_LEAST_WI = 1e-100  # at which a rule that divides by Wi gives its limit for Wi = 0, to round-off
_TINY = 1e-300


@dataclass(frozen=True)
class Value:
    """A scalar, rest + Wi·departure, or a symmetric tensor, rest·I + Wi·departure."""

    rest: Scalar
    departure: Scalar | Matrix = 0

    @property
    def is_tensor(self) -> bool:
        return isinstance(self.departure, Matrix)

    @property
    def is_constant(self) -> bool:
        """Whether it is a scalar that does not depend on C."""
        return isinstance(self.departure, int) and self.departure == 0

    def __add__(self, other: "Value") -> "Value":
        return Value(self.rest + other.rest, self.departure + other.departure)

    def __sub__(self, other: "Value") -> "Value":
        return Value(self.rest - other.rest, self.departure - other.departure)

    def __neg__(self) -> "Value":
        return Value(-self.rest, -1 * self.departure)


def _times(a: Scalar, b: Scalar) -> Scalar:
    """A product in which a whole zero stays one, so that what is constant is seen to be."""
    return 0 if any(isinstance(x, int) and x == 0 for x in (a, b)) else a * b


class Arithmetic:
    """The operations on a `Value` that need Wi. All tensors must be functions of the same C."""

    def __init__(self, wi: Scalar) -> None:
        self._wi, self._positive_wi = wi, larger(wi, _LEAST_WI)

    def whole(self, a: Value) -> Scalar:
        """A scalar's own value."""
        return a.rest + _times(self._wi, a.departure)

    def multiply(self, a: Value, b: Value) -> Value:
        if a.is_tensor and b.is_tensor:  # which commute, so that their product is symmetric
            change = b.rest * a.departure + a.rest * b.departure
            product = Matrix.symmetric(len(change), (a.departure @ b.departure).components)
            return Value(a.rest * b.rest, change + self._wi * product)
        if a.is_tensor:
            a, b = b, a
        if b.is_tensor:
            change = _times(a.departure, b.rest) * b.departure.identity
            return Value(a.rest * b.rest, self.whole(a) * b.departure + change)
        change = _times(self.whole(a), b.departure) + _times(a.departure, b.rest)
        return Value(a.rest * b.rest, change)

    def whole_power(self, a: Value, exponent: int) -> Value:
        """For an exponent of 1 or more."""
        return functools.reduce(self.multiply, [a] * exponent)

    def reciprocal(self, a: Value) -> Value:
        rest = 1 / a.rest
        return Value(rest, 0 if a.is_constant else -rest * a.departure / self.whole(a))

    def trace(self, a: Value) -> Value:
        return Value(len(a.departure) * a.rest, a.departure.trace)

    def determinant(self, a: Value) -> Value:
        """As a polynomial in Wi, whose coefficients are the invariants of the departure."""
        m, rest, wi = a.departure, a.rest, self._wi
        pairs = itertools.combinations(range(len(m)), 2)
        second = sum(m[i][i] * m[j][j] - m[i][j] ** 2 for i, j in pairs)
        change = rest * m.trace + wi * second
        if len(m) == 3:
            third = sum(
                m[0][i] * (m[1][i - 2] * m[2][i - 1] - m[1][i - 1] * m[2][i - 2]) for i in range(3)
            )
            change = rest * change + wi * wi * third
        return Value(rest ** len(m), change)

    def adjugate(self, a: Value) -> Value:
        """The inverse times the determinant, by the theorem of Cayley and Hamilton."""
        identity = Value(1, 0 * a.departure.identity)
        reflected = self.multiply(self.trace(a), identity) - a
        if len(a.departure) == 2:
            return reflected
        product = self.multiply(a, reflected)
        second = self.multiply(Value(0.5), self.trace(product))
        return self.multiply(second, identity) - product

    def exp(self, a: Value) -> Value:
        rest, wi = scalars.exp(a.rest), self._positive_wi
        return Value(rest, 0 if a.is_constant else rest / wi * scalars.expm1(wi * a.departure))

    def log(self, a: Value) -> Value:
        rest, wi = scalars.log1p(a.rest - 1), self._positive_wi
        if a.is_constant:
            return Value(rest)
        return Value(rest, 1 / wi * scalars.log1p(wi / a.rest * a.departure))

    def sqrt(self, a: Value) -> Value:
        """It may be zero at rest, as the norm of C − I is."""
        rest = scalars.sqrt(a.rest)
        if a.is_constant:
            return Value(rest)
        root = scalars.sqrt(a.rest + self._positive_wi * a.departure)
        return Value(rest, a.departure / (rest + root + _TINY))

    def larger(self, a: Value, b: Value) -> Value:
        rest = larger(a.rest, b.rest)
        if a.is_constant and b.is_constant:
            return Value(rest)
        changes = ((x.rest - rest) / self._positive_wi + x.departure for x in (a, b))
        return Value(rest, larger(*changes))
