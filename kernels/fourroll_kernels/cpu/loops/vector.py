"""The loop that carries out a traced program along a row, a vector of sites at a time.

It is vector code by construction. Unlike a loop that LLVM vectorises, it can also ask for the
memory that it needs next, so that the wait overlaps the arithmetic.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model

from fourroll_kernels.algebra.tracing import EMPTY_TOTAL, Offset
from fourroll_kernels.cpu.loops.compiler import Pointer, emit_prefetch, in_every_lane, instruction
from fourroll_kernels.cpu.native import RowProgram
from fourroll_kernels.llvm_arithmetic import Arithmetic

_config: Any = numba.config
_FEATURES = get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES

WIDTH = 8 if "+avx512f" in _FEATURES else 4
"""The floats in a vector."""

_INTEGER = ir.IntType(64)
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_INTEGER, WIDTH)
_FUSED = ("contract",)  # a product may fuse with a sum, but sums are never reordered

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = (
    1.5 * 2**52 + 1023
)  # a sum with this is whole, and ends in the bits of a float's exponent


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _constant(value: float) -> Any:
    return _FLOATS([value] * WIDTH)


def _fixed(builder: Any, values: Any, index: int) -> Any:
    """`values[index]`, which does not change during the loop."""
    value = builder.load(builder.gep(values, [_INTEGER(index)]))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


class _Sites(Arithmetic):
    """The machine for `Program.run` at the vector of sites from x = i on."""

    def __init__(self, loop: RowProgram, builder: Any, i: Any, pointers: Any) -> None:
        super().__init__(builder, _FLOATS, _FUSED)
        self.abs, self.sqrt, self.copysign = map(self._intrinsic, ("fabs", "sqrt", "copysign"))
        self._uniform, self._i, (self._numbers, rows, sizes) = loop.uniform, i, pointers
        self._starts = {row: _fixed(builder, rows, k) for k, row in enumerate(loop.rows())}
        self._line = _fixed(builder, sizes, 1)
        left = in_every_lane(builder, builder.sub(_fixed(builder, sizes, 0), i), WIDTH)
        self._on_grid = builder.icmp_signed("<", _BITS(list(range(WIDTH))), left)

    def number(self, index: int) -> Any:
        return in_every_lane(self._builder, _fixed(self._builder, self._numbers, index), WIDTH)

    def load(self, field: str, component: int, offset: Offset) -> Any:
        return self._builder.load(self.place(field, component, offset), align=8)

    def store(self, field: str, component: int, offset: Offset, value: Any) -> None:
        self._builder.store(value, self.place(field, component, offset), align=8)

    def place(self, field: str, component: int, offset: Offset) -> Any:
        builder = self._builder
        index = builder.mul(self._line, _INTEGER(component))
        if field not in self._uniform:
            index = builder.add(builder.add(index, self._i), _INTEGER(offset[0]))
        start = self._starts[field, offset[1], offset[2]]
        return builder.bitcast(builder.gep(start, [index]), _FLOATS.as_pointer())

    def merge(self, kind: str, total: Any, value: Any, mask: Any = None) -> Any:
        return super().merge(kind, total, value, self._on_grid)

    def exp(self, x: Any) -> Any:
        power, fraction = self._split_exponential(x)
        return self.add(self.multiply(power, fraction), power)

    def expm1(self, x: Any) -> Any:
        power, fraction = self._split_exponential(x)
        return self.add(self.multiply(power, fraction), self.subtract(power, _constant(1)))

    def _intrinsic(self, name: str) -> Callable[..., Any]:
        def apply(*vectors: Any) -> Any:
            kind, module = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors)), self._builder.module
            function = cgutils.get_or_insert_function(module, kind, f"llvm.{name}.v{WIDTH}f64")
            return self._builder.call(function, vectors)

        return apply

    def _split_exponential(self, x: Any) -> tuple[Any, Any]:
        """2ⁿ and eʳ − 1, for x = n ln 2 + r. LLVM's own exp would take one lane at a time."""
        builder, low, high = self._builder, _constant(-700), _constant(700)
        x = self.where(self.less(high, x), high, self.where(self.less(x, low), low, x))
        rounded = self.add(self.multiply(x, _constant(1 / math.log(2))), _constant(_ROUNDER))
        n = self.subtract(rounded, _constant(_ROUNDER))
        for part in (_LN2_HIGH, _LN2_LOW):
            x = self.subtract(x, self.multiply(n, _constant(part)))
        # Taylor's series, summed in pairs, which keeps the chain of dependent instructions short.
        terms, power = [_constant(1 / math.factorial(k)) for k in range(1, 14)], x
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            merged = [self.add(even, self.multiply(odd, power)) for even, odd in pairs]
            terms, power = merged + terms[2 * len(merged) :], self.multiply(power, power)
        exponent = builder.shl(builder.bitcast(rounded, _BITS), _BITS([52] * WIDTH))
        return builder.bitcast(exponent, _FLOATS), self.multiply(x, terms[0])


def _emit_totals(loop: RowProgram, builder: Any, arguments: Any) -> None:
    """Merge the lanes of each total, and add the result to the row of `totals`."""
    maths, word = Arithmetic(builder, _FLOATS), ir.IntType(32)
    totals = cgutils.unpack_tuple(builder, arguments[0])
    for index, (kind, total) in enumerate(zip(loop.program.totals, totals, strict=True)):
        start = _fixed(builder, arguments[1], loop.rows().index(("totals", 0, 0)))
        place = builder.gep(start, [_INTEGER(index)])
        for bit in range(WIDTH.bit_length() - 1):
            partners = ir.VectorType(word, WIDTH)([lane ^ (1 << bit) for lane in range(WIDTH)])
            total = maths.merge(kind, total, builder.shuffle_vector(total, total, partners))
        total = maths.merge(kind, in_every_lane(builder, builder.load(place), WIDTH), total)
        builder.store(builder.extract_element(total, word(0)), place)


def row_loop(loop: RowProgram) -> Callable[[Pointer, Pointer, Pointer], None]:
    """The loop, for Numba to compile. Its sizes are the count of sites and a line's length."""
    kinds = loop.program.totals
    vectors = types.UniTuple(_VECTOR, len(kinds))

    @instruction
    def empty_totals(typing_context: Any) -> Any:
        empty = [_constant(EMPTY_TOTAL[kind]) for kind in kinds]
        return vectors(), lambda context, builder, *_: context.make_tuple(builder, vectors, empty)

    @instruction
    def at_sites(
        typing_context: Any, i: Any, totals: Any, numbers: Any, rows: Any, sizes: Any
    ) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            sites = _Sites(loop, builder, arguments[0], arguments[2:])
            for field, component, dy, dz in loop.prefetch:
                emit_prefetch(builder, sites.place(field, component, (0, dy, dz)))
            merged = loop.program.run(sites, cgutils.unpack_tuple(builder, arguments[1]))
            return context.make_tuple(builder, vectors, merged)

        return vectors(i, totals, numbers, rows, sizes), emit

    @instruction
    def write_totals(typing_context: Any, totals: Any, rows: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            _emit_totals(loop, builder, arguments)
            return context.get_dummy_value()

        return types.void(totals, rows), emit

    def along_row(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
        totals = empty_totals()
        for i in range(0, sizes[0], WIDTH):
            totals = at_sites(i, totals, numbers, rows, sizes)
        write_totals(totals, rows)

    return along_row
