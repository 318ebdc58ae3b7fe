"""Formulas in the conformation tensor C. They are parsed as arithmetic and never run as code.

They can only combine C, I and scalars. So every tensor that they give is symmetric, and turns with
the axes as a constitutive law must.
"""

import ast
import difflib
import functools
import math
import re
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fourroll_kernels.algebra.departure import Arithmetic, Value
from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.algebra.scalars import Scalar
from fourroll_kernels.algebra.tracing import Expression

LONGEST = 1000  # characters
DEEPEST = 60  # nested operations; each term of a sum counts as one
LARGEST_POWER = 8

OF_TENSORS = ("tr", "det", "inv")
OF_SCALARS = ("exp", "log", "sqrt", "abs")
OF_PAIRS = ("min", "max")
FUNCTIONS = (*OF_TENSORS, *OF_SCALARS, *OF_PAIRS)
BUILT_IN_NAMES = ("C", "I", "d", "pi")

_TYPOGRAPHY = {"^": "**", "²": "**2", "³": "**3", "×": "*", "·": "*", "@": "*", "π": "pi"}
_TYPOGRAPHY |= dict.fromkeys("−–‑", "-")
_COMPONENT = re.compile(r"C_?[xyz0-3]{2}")


class FormulaError(ValueError):
    """Its message quotes the formula, and marks the part that is at fault."""

    def __init__(self, name: str, text: str, span: tuple[int, int], fault: str) -> None:
        start, end = span
        before = text[:start] if start <= 40 else f"…{text[start - 40 : start]}"
        part = text[start:end] if end - start <= 60 else f"{text[start : start + 60]}…"
        after = text[end:] if len(text) - end <= 40 else f"{text[end : end + 40]}…"
        super().__init__(
            f"{name} has a fault at character {start + 1} of {before}«{part}»{after}: {fault}"
        )


class _Parsed(NamedTuple):
    tree: ast.expr
    origins: tuple[int, ...]
    """For each byte of the source that was parsed, the character of the text that it came from."""


@functools.lru_cache(maxsize=256)
def _parse(name: str, text: str) -> _Parsed:
    if len(text) > LONGEST:
        raise FormulaError(name, text, (LONGEST, len(text)), f"the limit is {LONGEST} characters")
    if odd := re.search(r"[^\w\s.,+\-*/^()\[\]@²³−–‑×·]", text):
        raise FormulaError(name, text, odd.span(), "a formula cannot have this character")
    pieces = [" " if c.isspace() else _TYPOGRAPHY.get(c, c) for c in text]
    source = "".join(pieces)
    indent = len(source) - len(source.lstrip())
    origins = [k for k, piece in enumerate(pieces) for _ in piece.encode()][indent:]
    try:
        with warnings.catch_warnings(action="ignore"):
            return _Parsed(ast.parse(source[indent:], mode="eval").body, tuple(origins))
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        offset = getattr(error, "offset", None) or len(source)
        place = min(len(source[indent:][: offset - 1].encode()), len(origins) - 1)
        start = origins[place] if origins else 0
        fault = "it cannot be read from here. Write each product with *, and close each bracket"
        raise FormulaError(name, text, (start, start + 1), fault) from None


class Formulas:
    """Evaluates named formulas, which may use each other, for the polymers in the state `q`."""

    def __init__(
        self, texts: Mapping[str, str], parameters: Mapping[str, Scalar], q: Matrix, wi: Scalar
    ) -> None:
        self._texts, self._maths = texts, Arithmetic(wi)
        self._known = {"C": Value(1, q), "I": Value(1, 0 * q.identity)}
        self._known |= {"d": Value(len(q)), "pi": Value(math.pi)}
        self._known |= {name: Value(value) for name, value in parameters.items()}
        self._open: list[str] = []
        self.used: set[str] = set()
        """The names that have been met."""
        self.barriers: list[Value] = []
        """The divisors and the like that have been met. The formulas fail where one is zero."""

    def __getitem__(self, name: str) -> Value:
        if name not in self._known:
            self._open.append(name)
            with np.errstate(all="ignore"):
                self._known[name] = self._value(_parse(name, self._texts[name]).tree, 0)
            self._open.pop()
        return self._known[name]

    def _refuse(self, node: ast.expr, fault: str) -> FormulaError:
        name = self._open[-1]
        origins = _parse(name, self._texts[name]).origins
        span = origins[node.col_offset], origins[(node.end_col_offset or 0) - 1] + 1
        return FormulaError(name, self._texts[name], span, fault)

    def _value(self, node: ast.expr, depth: int) -> Value:
        if depth > DEEPEST:
            raise self._refuse(node, f"this is over {DEEPEST} operations deep. Use definitions")
        try:
            value = self._operation(node, depth + 1)
            finite = isinstance(value.rest, Expression) or abs(value.rest) < 1e100
        except ArithmeticError:
            finite = False
        if not finite:
            raise self._refuse(node, "this has no finite value at rest, where C = I")
        return value

    def _operation(self, node: ast.expr, depth: int) -> Value:
        match node:
            case ast.Constant(value=int() | float() as found) if not isinstance(found, bool):
                return Value(float(found))
            case ast.Name(id=name):
                return self._named(node, name)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as op, operand):
                value = self._value(operand, depth)
                return -value if isinstance(op, ast.USub) else value
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow(), right):
                return self._binary(node, self._value(left, depth), self._value(right, depth))
            case ast.Call(ast.Name(id=name), arguments, []) if name in FUNCTIONS:
                if len(arguments) != (count := 1 + (name in OF_PAIRS)):
                    raise self._refuse(node, f"{name} takes {count} argument{'s' * (count - 1)}")
                return self._call(node, name, *(self._value(each, depth) for each in arguments))
            case ast.Call(function):
                fault = f"this is not one of {', '.join(FUNCTIONS)}. Write a product with *"
                raise self._refuse(function, fault)
            case ast.Subscript() | ast.Attribute() | ast.List():
                raise self._refuse_components(node)
        raise self._refuse(node, "this is not arithmetic. Use numbers, names, + - * / ^ and ( )")

    def _refuse_components(self, node: ast.expr) -> FormulaError:
        return self._refuse(
            node,
            "a fluid's tensors must be symmetric and the same in any axes, so a formula has no "
            "components or transposes. Build it from C, I, tr(C) and det(C)",
        )

    def _named(self, node: ast.expr, name: str) -> Value:
        if name in self._open:
            raise self._refuse(node, f"{name} is defined by means of itself")
        if name in self._known or name in self._texts:
            self.used.add(name)
            return self[name]
        if _COMPONENT.fullmatch(name):
            raise self._refuse_components(node)
        if name.lower() == "wi":
            raise self._refuse(node, "a fluid does not know Wi. Write C - I for Wi times q")
        if name in FUNCTIONS:
            raise self._refuse(node, f"a function needs brackets, as in {name}(…)")
        names = {each.lower(): each for each in (*self._known, *self._texts)}
        near = [
            f"use {names[each]}, or " for each in difflib.get_close_matches(name.lower(), names)
        ]
        advice = f"{''.join(near[:1])}give it a value among the parameters"
        raise self._refuse(node, f"this name is not known; {advice}")

    def _binary(self, node: ast.BinOp, a: Value, b: Value) -> Value:
        match node.op:
            case ast.Mult():
                return self._maths.multiply(a, b)
            case ast.Div() if b.is_tensor:
                raise self._refuse(node.right, "a tensor cannot divide. Multiply by inv(…) of it")
            case ast.Div():
                return self._maths.multiply(a, self._inverse(b))
            case ast.Pow():
                return self._power(node, a, b)
        if a.is_tensor != b.is_tensor:
            scalar = node.right if a.is_tensor else node.left
            raise self._refuse(scalar, "a scalar cannot be added to a tensor. Multiply it by I")
        return a + b if isinstance(node.op, ast.Add) else a - b

    def _power(self, node: ast.BinOp, a: Value, b: Value) -> Value:
        maths = self._maths
        if b.is_tensor:
            raise self._refuse(node.right, "an exponent must be a scalar")
        # Only a number that is written out is known when the kernels are compiled.
        written = not any(isinstance(each, ast.Name) for each in ast.walk(node.right))
        if written and b.rest == round(b.rest) and 1 <= abs(b.rest) <= LARGEST_POWER:
            return maths.whole_power(a if b.rest > 0 else self._inverse(a), round(abs(b.rest)))
        if a.is_tensor:
            fault = (
                f"a tensor's power must be a whole number from 1 to {LARGEST_POWER}, or minus one"
            )
            raise self._refuse(node.right, f"{fault} of those")
        if written and b.rest == 0.5:
            return self._call(node, "sqrt", a)
        if not isinstance(a.rest, Expression) and a.rest <= 0:
            fault = "this must be positive at rest, where C = I, to be raised to such a power"
            raise self._refuse(node.left, fault)
        return maths.exp(maths.multiply(b, self._call(node, "log", a)))

    def _inverse(self, a: Value) -> Value:
        maths = self._maths
        if a.is_tensor:
            return maths.multiply(self._inverse(maths.determinant(a)), maths.adjugate(a))
        self.barriers.append(a)
        return maths.reciprocal(a)

    def _call(self, node: ast.expr, name: str, a: Value, b: Value | None = None) -> Value:
        maths = self._maths
        if any(each.is_tensor != (name in OF_TENSORS) for each in (a, b or a)):
            wanted = "a tensor, such as C" if name in OF_TENSORS else "scalars, such as tr(C)"
            raise self._refuse(node, f"{name} takes {wanted}")
        if b is not None:
            return maths.larger(a, b) if name == "max" else -maths.larger(-a, -b)
        if name == "abs":
            return maths.larger(a, -a)
        if name in ("log", "sqrt"):
            self.barriers.append(a)
        functions = {"tr": maths.trace, "det": maths.determinant, "inv": self._inverse}
        return (functions | {"exp": maths.exp, "log": maths.log, "sqrt": maths.sqrt})[name](a)
