"""Splits formulas in space and time into a sum of fixed fields, each with an amplitude in t.

A step then needs only the amplitudes. The split follows the formulas' own structure: sums,
products, whole powers, and the addition theorems, which take travelling waves apart.
"""

import ast
import functools
from typing import NamedTuple

from fourroll_app.solver import formula

MOST_TERMS = 8

_MOST_PRODUCTS = 64  # in a component, before those with the same amplitude are merged
_ONE = "1"
_ADDITION = {
    "exp": [("", "exp", "exp")],
    "sin": [("", "sin", "cos"), ("", "cos", "sin")],
    "cos": [("", "cos", "cos"), ("-", "sin", "sin")],
}
"""f(x + t), as terms of a sign, a function of x and a function of t."""


class Term(NamedTuple):
    amplitude: str
    """A formula in t."""
    field: tuple[str, ...]
    """A formula in space for each component."""


class _Product(NamedTuple):
    space: str
    time: str


class _Inseparable(Exception):
    pass


@functools.lru_cache(maxsize=16)
def separate(formulas: tuple[str, ...]) -> list[Term]:
    """The terms; or none, if the formulas are no sum of a few, or are not valid."""
    fields: dict[str, list[list[str]]] = {}
    try:
        for component, text in enumerate(formulas):
            for space, time in _products(formula.parse(text)):
                if space != "0":
                    fields.setdefault(time, [[] for _ in formulas])[component].append(space)
        terms = [
            Term(time, tuple(" + ".join(f"({text})" for text in part) or "0" for part in parts))
            for time, parts in fields.items()
        ]
        for term in terms:  # which may have outgrown the limits on a formula
            for text in (term.amplitude, *term.field):
                formula.evaluate(text, dict.fromkeys("xyzt", 0.0))
    except (_Inseparable, ValueError, RecursionError):
        return []
    return terms if len(terms) <= MOST_TERMS else []


def _products(node: ast.expr) -> list[_Product]:
    names = formula.names_in(node)
    if "t" not in names:
        return [_Product(ast.unparse(node), _ONE)]
    if names.isdisjoint("xyz"):
        return [_Product(_ONE, ast.unparse(node))]
    match node:
        case ast.UnaryOp(op, operand):
            return _negated(_products(operand)) if isinstance(op, ast.USub) else _products(operand)
        case ast.BinOp(left, ast.Add(), right):
            return _products(left) + _products(right)
        case ast.BinOp(left, ast.Sub(), right):
            return _products(left) + _negated(_products(right))
        case ast.BinOp(left, ast.Mult(), right):
            return _multiplied(_products(left), _products(right))
        case ast.BinOp(left, ast.Div(), right) if len(below := _products(right)) == 1:
            inverse = _Product(*(text if text == _ONE else f"1 / ({text})" for text in below[0]))
            return _multiplied(_products(left), [inverse])
        case ast.BinOp(left, ast.Pow(), ast.Constant(int() as exponent)) if 2 <= exponent <= 4:
            result = base = _products(left)
            for _ in range(exponent - 1):
                result = _multiplied(result, base)
            return result
        case ast.Call(ast.Name(name), [argument]) if name in _ADDITION:
            return _by_addition_theorem(name, _products(argument))
    raise _Inseparable


def _negated(products: list[_Product]) -> list[_Product]:
    return [_Product(f"-({space})", time) for space, time in products]


def _multiplied(these: list[_Product], those: list[_Product]) -> list[_Product]:
    def product(a: str, b: str) -> str:
        return b if a == _ONE else a if b == _ONE else " * ".join(sorted((f"({a})", f"({b})")))

    if len(these) * len(those) > _MOST_PRODUCTS:
        raise _Inseparable
    return [_Product(*map(product, this, that)) for this in these for that in those]


def _by_addition_theorem(function: str, argument: list[_Product]) -> list[_Product]:
    of_space, of_time = [], []
    for space, time in argument:
        if time == _ONE:
            of_space.append(f"({space})")
        elif formula.names_in(formula.parse(space)).isdisjoint("xyz"):
            of_time.append(f"({space}) * ({time})")
        else:
            raise _Inseparable
    x, t = " + ".join(of_space) or "0", " + ".join(of_time)
    return [_Product(f"{sign}{f}({x})", f"{g}({t})") for sign, f, g in _ADDITION[function]]
