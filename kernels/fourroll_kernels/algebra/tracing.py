"""Turns equations into straight-line programs, which the back ends compile.

An `Expression` has the arithmetic of a float, but only records what is done to it. Calling an
equation with expressions therefore gives the list of operations that it needs at one grid site.
The order of the arithmetic is kept, terms that are identically zero are dropped, and a value that
is needed twice is computed once.
"""

import dataclasses
import functools
import math
import operator
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

Offset = tuple[int, int, int]
"""From one site to another, along x, y and z."""

HERE: Offset = (0, 0, 0)

Holder = TypeVar("Holder")


class Expression:
    """An operation on other expressions. Its `detail` is what is known when it is compiled."""

    __slots__ = ("detail", "operands", "operation")
    __array_ufunc__ = None  # so that a NumPy number on the left defers to the methods below

    def __init__(self, operation: str, *operands: Any, detail: tuple[Any, ...] = ()) -> None:
        self.operation, self.detail = operation, detail
        self.operands = tuple(map(_as_expression, operands))

    def __add__(self, other: Any) -> Any:
        return self if _equals(other, 0) else _combine("add", self, other)

    def __sub__(self, other: Any) -> Any:
        return self if _equals(other, 0) else _combine("subtract", self, other)

    def __rsub__(self, other: Any) -> Any:
        return -self if _equals(other, 0) else _combine("subtract", other, self)

    def __mul__(self, other: Any) -> Any:
        if _equals(other, 0):
            return 0
        return self if _equals(other, 1) else _combine("multiply", self, other)

    def __truediv__(self, other: Any) -> Any:
        return (
            _combine("divide", self, other) if isinstance(other, Expression) else self * (1 / other)
        )

    def __rtruediv__(self, other: Any) -> Any:
        return 0 if _equals(other, 0) else _combine("divide", other, self)

    def __pow__(self, exponent: int) -> Any:
        """A whole, positive power."""
        return functools.reduce(operator.mul, [self] * exponent)

    def __neg__(self) -> "Expression":
        return Expression("negate", self)

    def __abs__(self) -> "Expression":
        return Expression("abs", self)

    def __lt__(self, other: Any) -> "Expression":
        return Expression("less", self, other)

    def __gt__(self, other: Any) -> "Expression":
        return Expression("less", other, self)

    def __bool__(self) -> bool:
        raise TypeError("An equation cannot branch on a value. Use `where` to choose between two.")

    __radd__, __rmul__ = __add__, __mul__


def _equals(value: Any, number: int) -> bool:
    return isinstance(value, int | float) and value == number


def _as_expression(value: Any) -> Expression:
    return (
        value if isinstance(value, Expression) else Expression("constant", detail=(float(value),))
    )


def _combine(operation: str, left: Any, right: Any) -> Any:
    if all(isinstance(operand, Expression | int | float) for operand in (left, right)):
        return Expression(operation, left, right)
    return NotImplemented  # a matrix, which knows what to do


@functools.cache
def number(index: int) -> Expression:
    """One of the numbers that a program is given when it runs. It is the same at every site."""
    return Expression("number", detail=(index,))


def load(field: str, component: int = 0) -> Expression:
    """The value of a stored field at the site."""
    return Expression("load", detail=(field, component, HERE))


def store(field: str, component: int, value: Any) -> Expression:
    """Write a field at the site. A program must have loaded the old value first, if it needs it."""
    return Expression("store", value, detail=(field, component, HERE))


def total(kind: str, index: int, value: Any) -> Expression:
    """Reduce `value` over the sites, into the program's total number `index`.

    `kind` is "sum", "max", or "peak": a maximum that is at least zero, and in which the absolute
    value of a NaN counts as the largest, so that a blow-up at one site cannot go unseen.
    """
    return Expression("total", value, detail=(kind, index))


EMPTY_TOTAL = {"sum": 0.0, "max": -math.inf, "peak": 0.0}


def with_numbers(holder: Holder, values: list[float]) -> Holder:
    """A copy of nested dataclasses and tuples in which each float is a `number`.

    The floats are appended to `values`. Integers stay, and so are built into a program: a
    diffusion of 0 costs nothing, while a change from 0.1 to 0.2 needs no new program.
    """
    result: Any = holder
    if isinstance(holder, float):
        values.append(holder)
        result = number(len(values) - 1)
    elif isinstance(holder, tuple):
        result = tuple(with_numbers(item, values) for item in holder)
    elif dataclasses.is_dataclass(holder) and not isinstance(holder, type):
        names = [field.name for field in dataclasses.fields(holder)]
        fields = {name: with_numbers(getattr(holder, name), values) for name in names}
        result = dataclasses.replace(holder, **fields)
    return result


class Instruction(NamedTuple):
    operation: str
    operands: tuple[int, ...]
    """The positions of earlier instructions in the program."""
    detail: tuple[Any, ...]


class Program(NamedTuple):
    """What to do at each site of the grid."""

    name: str
    instructions: tuple[Instruction, ...]

    @property
    def totals(self) -> list[str]:
        """The kind of each total, in the order of their indices."""
        found = {i.detail[1]: i.detail[0] for i in self.instructions if i.operation == "total"}
        return [found[index] for index in range(len(found))]

    def run(self, machine: Any, totals: Iterable[Any]) -> list[Any]:
        """Call the method of `machine` for each operation. Gives `totals`, with the site added."""
        values: list[Any] = []
        merged = list(totals)
        for operation, positions, detail in self.instructions:
            operands = [values[position] for position in positions]
            if operation == "total":
                merged[detail[1]] = machine.merge(detail[0], merged[detail[1]], *operands)
                values.append(None)
            else:
                values.append(getattr(machine, operation)(*detail, *operands))
        return merged


def trace(name: str, results: Iterable[Expression]) -> Program:
    """The program that carries out the stores and totals in `results`, in their order."""
    positions: dict[Instruction, int] = {}
    done: dict[tuple[Expression, Offset], int] = {}
    pending = [(result, HERE) for result in reversed(list(results))]
    while pending:  # a loop, because long chains of operations would exhaust Python's stack
        node, offset = pending[-1]
        detail, inner = node.detail, offset
        if node.operation == "shift":
            inner = (offset[0] + detail[0], offset[1] + detail[1], offset[2] + detail[2])
        needed = [(operand, inner) for operand in node.operands]
        if missing := [each for each in needed if each not in done]:
            pending += reversed(missing)
            continue
        operands = [done[each] for each in needed]
        if node.operation == "shift":
            done[pending.pop()] = operands[0]
            continue
        if node.operation == "load":
            detail = (*detail[:2], offset)
        elif node.operation in ("add", "multiply"):
            operands.sort()
        instruction = Instruction(node.operation, tuple(operands), detail)
        done[pending.pop()] = positions.setdefault(instruction, len(positions))
    return Program(name, tuple(positions))
