"""Formulas in x, y and z. They are parsed as arithmetic and never run as code."""

import ast
import math
import operator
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
_TYPOGRAPHY = str.maketrans({"^": "**", "²": "**2", "³": "**3", "−": "-", "×": "*", "·": "*"})


def evaluate(text: str, variables: Mapping[str, Any]) -> Any:
    """The formula's value, which may not be finite. Raises ValueError if it is no formula."""
    import numpy as np

    if len(text) > LONGEST:
        raise ValueError(f"has a formula of {len(text)} characters; the limit is {LONGEST}")
    names = {**_CONSTANTS, **variables}

    def refuse(reason: str) -> ValueError:
        return ValueError(
            f"formula {shown(text)} {reason}. Use numbers, {listed(names, 'and')}, "
            f"+ - * / ^, and {listed(_FUNCTIONS, 'and')}"
        )

    def value(node: ast.expr, depth: int) -> Any:
        if depth > DEEPEST:
            raise ValueError(f"formula {shown(text)} is over {DEEPEST} operations deep; shorten it")
        match node:
            case ast.Constant(value=int() | float() as found) if not isinstance(found, bool):
                return np.float64(found if found < 1e308 else math.inf)
            case ast.Name(id=name) if name in names:
                return np.asarray(names[name], dtype=np.float64)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(left, depth + 1), value(right, depth + 1))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(operand, depth + 1))
            case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
                return getattr(np, name)(value(argument, depth + 1))
        raise refuse(f"has {shown(ast.get_source_segment(source, node))}, which is not known")

    source = " ".join(text.translate(_TYPOGRAPHY).split())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise refuse("cannot be read (write each product with *, and close each bracket)") from None
    with np.errstate(all="ignore"):
        return value(tree.body, 0)
