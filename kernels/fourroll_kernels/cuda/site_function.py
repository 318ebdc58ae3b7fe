"""A traced program as a function of one site, for the kernels to call.

It takes (site, grid, controls, constants, arrays, totals), and gives `totals` with that site added.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from fourroll_kernels.algebra.tracing import Offset, Program
from fourroll_kernels.cuda.support import simulated
from fourroll_kernels.llvm_arithmetic import Arithmetic
from fourroll_kernels.programs import CONTROLS
from fourroll_kernels.stencils import SYMBOLS

TABLES = {name.format(axis): axis for axis in range(3) for name in SYMBOLS} | {"probe": 0}
"""The fields that vary along one axis only, and that axis. Each is a row of the last array."""

_ARRAYS = {"state": 0, "stress": 1, "velocity": 1, "next": 1, "recent": 2, "older": 3, "force": 4}
_ARRAYS |= {"source": 5, "solution": 5, "modes": 6}
"""Which array each other field is in. Those that share one are never needed at once."""

_INDEX = ir.IntType(32)  # which saves registers


def site_function(program: Program) -> Callable[..., Any]:
    if simulated():
        return lambda *arguments: tuple(program.run(_Simulated(*arguments[:5]), arguments[5]))
    from numba.cuda import types
    from numba.cuda.extending import intrinsic

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        machine = _Compiled(context, builder, signature.args, arguments)
        totals = program.run(machine, cgutils.unpack_tuple(builder, arguments[5]))
        return context.make_tuple(builder, signature.return_type, totals)

    def at_site(
        _: Any, site: Any, grid: Any, controls: Any, constants: Any, arrays: Any, totals: Any
    ) -> Any:
        triple = types.UniTuple(types.int64, 3)
        return totals(triple, triple, controls, constants, arrays, totals), emit

    return intrinsic(at_site)  # type: ignore[no-any-return]


class _Compiled(Arithmetic):
    def __init__(self, context: Any, builder: Any, kinds: Any, arguments: Any) -> None:
        super().__init__(builder, ir.DoubleType())
        site, grid, constants, arrays = (
            cgutils.unpack_tuple(builder, arguments[k]) for k in (0, 1, 3, 4)
        )
        self._site, self._grid = ([builder.trunc(i, _INDEX) for i in each] for each in (site, grid))
        self._controls = context.make_array(kinds[2])(context, builder, arguments[2]).data
        self._constants = constants
        self._arrays = [context.make_array(kinds[4].dtype)(context, builder, a) for a in arrays]
        real = kinds[5].dtype

        def library(function: Callable[..., float], count: int = 1) -> Callable[..., Any]:
            build = context.get_function(function, real(*[real] * count))
            return lambda *operands: build(builder, operands)

        self.abs, self.sqrt, self.exp = map(library, (math.fabs, math.sqrt, math.exp))
        self.expm1, self.copysign = library(math.expm1), library(math.copysign, 2)
        self.log1p = library(math.log1p)

    def number(self, index: int) -> Any:
        if index >= CONTROLS:
            return self._constants[index - CONTROLS]
        return self._builder.load(self._builder.gep(self._controls, [_INDEX(index)]))

    def load(self, field: str, component: int, offset: Offset) -> Any:
        return self._builder.load(self._place(field, component, offset))

    def store(self, field: str, component: int, offset: Offset, value: Any) -> None:
        self._builder.store(value, self._place(field, component, offset))

    def _place(self, field: str, component: int, offset: Offset) -> Any:
        builder = self._builder
        if field in TABLES:
            array, component = self._arrays[-1], list(TABLES).index(field)
            index = self._site[TABLES[field]]
        else:
            array, index = self._arrays[_ARRAYS[field]], _INDEX(0)
            for axis in (2, 1, 0):
                along = self._wrapped(self._site[axis], offset[axis], self._grid[axis])
                index = builder.add(builder.mul(index, self._grid[axis]), along)
        length = builder.extract_value(array.shape, 1)
        row = builder.gep(array.data, [builder.mul(length, length.type(component))])
        return builder.gep(row, [builder.zext(index, length.type)])

    def _wrapped(self, i: Any, by: int, n: Any) -> Any:
        if not by:
            return i
        builder = self._builder
        moved = builder.add(i, _INDEX(by))
        wrapped = (builder.sub if by > 0 else builder.add)(moved, n)
        return builder.select(builder.icmp_unsigned("<", moved, n), moved, wrapped)


class _Simulated:
    """The same in Python, since the simulator compiles nothing."""

    add, subtract, multiply, divide = operator.add, operator.sub, operator.mul, operator.truediv
    negate, less, abs, constant = operator.neg, operator.lt, operator.abs, np.float64
    sqrt, exp, expm1, log1p, copysign = np.sqrt, np.exp, np.expm1, np.log1p, np.copysign

    def __init__(self, site: Any, grid: Any, controls: Any, constants: Any, arrays: Any) -> None:
        self._site, self._grid, self._arrays = site, grid, arrays
        self.number = [*controls, *constants].__getitem__

    def where(self, condition: bool, this: float, other: float) -> float:
        return this if condition else other

    def merge(self, kind: str, total: float, value: float) -> Any:
        if kind == "peak":
            return max(total, value, key=lambda each: np.float64(each).view(np.int64))
        return max(total, value) if kind == "max" else total + value

    def load(self, field: str, component: int, offset: Offset) -> Any:
        if field in TABLES:
            return self._arrays[-1][list(TABLES).index(field), self._site[TABLES[field]]]
        return self._arrays[_ARRAYS[field]][component, self._index(offset)]

    def store(self, field: str, component: int, offset: Offset, value: float) -> None:
        self._arrays[_ARRAYS[field]][component, self._index(offset)] = value

    def _index(self, offset: Offset) -> Any:
        (x, y, z), (nx, ny, nz) = map(operator.add, self._site, offset), self._grid
        return (z % nz * ny + y % ny) * nx + x % nx
