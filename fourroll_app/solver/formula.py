"""Formulas in x, y, z and t. They are parsed as arithmetic and never run as code."""

import ast
import functools
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from fourroll_app.solver.values import listed, shown

LONGEST = 2000  # characters
DEEPEST = 100  # nested operations; each term of a sum counts as one

_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_FUNCTIONS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs", "sign")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_TYPOGRAPHY = str.maketrans({"^": "**", "²": "**2", "³": "**3", "×": "*", "·": "*"})
_TYPOGRAPHY |= str.maketrans(dict.fromkeys("−–‑", "-"))


def parse(text: str) -> ast.expr:
    """The formula's tree, which may hold anything. Raises ValueError if there is none."""
    return _parse(text, tuple("xyzt"))[1]


def names_in(node: ast.expr) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def uses_time(text: str) -> bool:
    """False if the text is no formula at all, which `evaluate` explains."""
    try:
        return "t" in text and "t" in names_in(parse(text))
    except ValueError:
        return False


def evaluate(text: str, variables: Mapping[str, Any]) -> Any:
    """The formula's value, which may not be finite. Raises ValueError if it is no formula."""
    return function_of(text, tuple(variables))(*variables.values())


@functools.lru_cache(maxsize=256)
def function_of(text: str, variables: tuple[str, ...]) -> Callable[..., Any]:
    """`evaluate` as a function of the variables' values, which is quick to call again."""
    import numpy as np

    source, tree = _parse(text, variables)

    def build(node: ast.expr, depth: int) -> Callable[[list[Any]], Any]:
        if depth > DEEPEST:
            raise ValueError(f"formula {shown(text)} is over {DEEPEST} operations deep; shorten it")
        match node:
            case ast.Constant(value=int() | float() as found) if not isinstance(found, bool):
                number = np.float64(found if found < 1e308 else math.inf)
                return lambda _: number
            case ast.Name(id=name) if name in variables:
                return operator.itemgetter(variables.index(name))
            case ast.Name(id=name) if name in _CONSTANTS:
                return build(ast.Constant(_CONSTANTS[name]), depth)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                apply, a, b = _OPERATORS[type(op)], build(left, depth + 1), build(right, depth + 1)
                return lambda given: apply(a(given), b(given))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                apply, a = _OPERATORS[type(op)], build(operand, depth + 1)
                return lambda given: apply(a(given))
            case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
                apply, a = getattr(np, name), build(argument, depth + 1)
                return lambda given: apply(a(given))
        part = shown(ast.get_source_segment(source, node))
        raise _refusal(text, variables, f"has {part}, which is not known")

    whole = build(tree, 0)

    def function(*given: Any) -> Any:
        with np.errstate(all="ignore"):
            return whole([np.asarray(value, dtype=np.float64)[()] for value in given])

    return function


def at_time(text: str, time: float) -> str:
    """A valid formula, with a number in place of t."""
    return re.sub(r"\bt\b", f"({time!r})", _parse(text, ())[0])


@functools.lru_cache(maxsize=256)
def _parse(text: str, variables: tuple[str, ...]) -> tuple[str, ast.expr]:
    if len(text) > LONGEST:
        raise ValueError(f"has a formula of {len(text)} characters; the limit is {LONGEST}")
    source = " ".join(text.translate(_TYPOGRAPHY).split())
    try:
        with warnings.catch_warnings(action="ignore"):
            return source, ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        reason = "cannot be read (write each product with *, and close each bracket)"
        raise _refusal(text, variables, reason) from None


def _refusal(text: str, variables: tuple[str, ...], reason: str) -> ValueError:
    return ValueError(
        f"formula {shown(text)} {reason}. Use numbers, {listed((*_CONSTANTS, *variables), 'and')}, "
        f"+ - * / ^, and {listed(_FUNCTIONS, 'and')}"
    )
