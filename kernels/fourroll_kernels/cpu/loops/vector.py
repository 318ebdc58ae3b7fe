"""The loop that carries out a traced program along a row, a vector of sites at a time.

It is vector code by construction. Unlike a loop that LLVM vectorises, it can also ask for the
memory that it needs next, so that the wait overlaps the arithmetic.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir

from fourroll_kernels.algebra.tracing import EMPTY_TOTAL, Offset
from fourroll_kernels.cpu.loops.instructions import (
    ADDRESS,
    WORD,
    call_external,
    emit_prefetch,
    in_every_lane,
)
from fourroll_kernels.cpu.native import MachineCode, RowProgram
from fourroll_kernels.cpu.processor import code_generator, processor
from fourroll_kernels.llvm_arithmetic import Arithmetic

WIDTH = processor().lanes

_INTEGER = ir.IntType(64)
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_INTEGER, WIDTH)
_FUSED = ("contract",)  # a product may fuse with a sum, but sums are never reordered

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = (
    1.5 * 2**52 + 1023
)  # a sum with this is whole, and ends in the bits of a float's exponent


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

    def log1p(self, x: Any) -> Any:
        """From 1 + x = 2ⁿ m, with m near 1, and the series of log m in s = (m − 1)/(m + 1)."""
        builder, one, places = self._builder, _constant(1), _BITS([52] * WIDTH)
        whole = self.add(one, x)
        bits, least = (builder.bitcast(v, _BITS) for v in (whole, _constant(math.sqrt(0.5))))
        n = builder.ashr(builder.sub(bits, least), places)
        m = builder.bitcast(builder.sub(bits, builder.shl(n, places)), _FLOATS)
        s = self.divide(self.subtract(m, one), self.add(m, one))
        series = self._polynomial([2 / k for k in range(1, 22, 2)], self.multiply(s, s))
        lost = self.divide(self.subtract(x, self.subtract(whole, one)), whole)  # in forming 1 + x
        octaves = self.multiply(builder.sitofp(n, _FLOATS), _constant(math.log(2)))
        result = self.add(octaves, self.add(self.multiply(s, series), lost))
        return self.where(self.less(_constant(0), whole), result, _constant(math.nan))

    def _polynomial(self, coefficients: list[float], x: Any) -> Any:
        """Lowest power first. Summing in pairs keeps the chain of dependent instructions short."""
        terms, power = list(map(_constant, coefficients)), x
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            merged = [self.add(even, self.multiply(odd, power)) for even, odd in pairs]
            terms, power = merged + terms[2 * len(merged) :], self.multiply(power, power)
        return terms[0]

    def _intrinsic(self, name: str) -> Callable[..., Any]:
        return functools.partial(call_external, self._builder, f"llvm.{name}.v{WIDTH}f64", _FLOATS)

    def _split_exponential(self, x: Any) -> tuple[Any, Any]:
        """2ⁿ and eʳ − 1, for x = n ln 2 + r. LLVM's own exp would take one lane at a time."""
        builder, low, high = self._builder, _constant(-700), _constant(700)
        x = self.where(self.less(high, x), high, self.where(self.less(x, low), low, x))
        rounded = self.add(self.multiply(x, _constant(1 / math.log(2))), _constant(_ROUNDER))
        n = self.subtract(rounded, _constant(_ROUNDER))
        for part in (_LN2_HIGH, _LN2_LOW):
            x = self.subtract(x, self.multiply(n, _constant(part)))
        taylor = self._polynomial([1 / math.factorial(k) for k in range(1, 14)], x)
        exponent = builder.shl(builder.bitcast(rounded, _BITS), _BITS([52] * WIDTH))
        return builder.bitcast(exponent, _FLOATS), self.multiply(x, taylor)


def _emit_totals(loop: RowProgram, builder: Any, totals: list[Any], rows: Any) -> None:
    """Merge the lanes of each total, and add the result to the row of `totals`."""
    maths = Arithmetic(builder, _FLOATS)
    for index, (kind, total) in enumerate(zip(loop.program.totals, totals, strict=True)):
        start = _fixed(builder, rows, loop.rows().index(("totals", 0, 0)))
        place = builder.gep(start, [_INTEGER(index)])
        for bit in range(WIDTH.bit_length() - 1):
            partners = ir.VectorType(WORD, WIDTH)([lane ^ (1 << bit) for lane in range(WIDTH)])
            total = maths.merge(kind, total, builder.shuffle_vector(total, total, partners))
        total = maths.merge(kind, in_every_lane(builder, builder.load(place), WIDTH), total)
        builder.store(builder.extract_element(total, WORD(0)), place)


def _emit_loop(loop: RowProgram, function: Any) -> None:
    """Its sizes are the count of sites and a line's length."""
    pointers = _, rows, sizes = function.args[2:]
    entry, body, end = map(function.append_basic_block, ("entry", "sites", "end"))
    builder = ir.IRBuilder(entry)
    count = _fixed(builder, sizes, 0)
    empty = [_constant(EMPTY_TOTAL[kind]) for kind in loop.program.totals]
    builder.cbranch(builder.icmp_signed(">", count, _INTEGER(0)), body, end)

    builder.position_at_end(body)
    i, totals = builder.phi(_INTEGER), [builder.phi(_FLOATS) for _ in empty]
    sites = _Sites(loop, builder, i, pointers)
    for field, component, dy, dz in loop.prefetch:
        emit_prefetch(builder, sites.place(field, component, (0, dy, dz)))
    merged = loop.program.run(sites, totals)
    following = builder.add(i, _INTEGER(WIDTH), flags=("nsw",))
    builder.cbranch(builder.icmp_signed("<", following, count), body, end)

    builder.position_at_end(end)
    results = [builder.phi(_FLOATS) for _ in empty]
    choices = zip(
        [i, *totals, *results],
        [_INTEGER(0), *empty, *empty],
        [following, *merged, *merged],
        strict=True,
    )
    for value, at_first, after_a_turn in choices:
        value.add_incoming(at_first, entry)
        value.add_incoming(after_a_turn, body)
    _emit_totals(loop, builder, results, rows)
    builder.ret_void()


def compile_row(loop: RowProgram) -> MachineCode:
    """The loop, with the arguments of one that Numba compiles: two that it ignores come first."""
    machine, module = code_generator(), ir.Module()
    module.triple, module.data_layout = processor().triple, str(machine.target_data)
    floats = ir.DoubleType().as_pointer()
    arguments = [ADDRESS, ADDRESS, floats, floats.as_pointer(), _INTEGER.as_pointer()]
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), "along_row")
    function.attributes.add("nounwind")
    function.attributes.alignstack = 8 * WIDTH  # or each spilled vector would span two cache lines
    _emit_loop(loop, function)
    with binding.create_context() as context, binding.parse_assembly(str(module), context) as code:
        code.verify()
        _optimise(code, machine)
        return function.name, machine.emit_object(code)


def _optimise(code: Any, machine: Any) -> None:
    """Level 1 hoists and unrolls, and for these loops the higher levels add only time."""
    tuning = binding.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    builder = binding.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(code, builder)
