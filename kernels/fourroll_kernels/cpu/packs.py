"""Packs: a few neighbouring floats that one vector instruction works on.

A pack has the arithmetic of a float, so the pointwise functions take it as they are, and a loop
over packs is vector code by construction. Unlike a loop that LLVM vectorises, it can also ask for
the memory that it needs next, so that the wait overlaps the arithmetic.

An index here is never checked, nor counted from the end. Rows are padded to a whole cache line.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

from fourroll_kernels.cpu.compiler import instruction
from fourroll_kernels.pointwise import reciprocal

CACHE_LINE = 8  # floats

_config: Any = numba.config
_FEATURES = get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES

WIDTH = 8 if "+avx512f" in _FEATURES else 4
"""The floats in a pack. Numba's cache tells processors apart by the same features."""

Pack = Any

_INT = ir.IntType(32)
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)


class _PackType(numba.types.Type):
    pass


_PACK = _PackType("pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


def _extend(function: Callable[..., Any], count: int, build: Callable[..., Any]) -> None:
    """Let `function` take `count` packs, or a pack and a number."""

    def result(*kinds: Any) -> Any:
        fits = all(kind == _PACK or isinstance(kind, numba.types.Number) for kind in kinds)
        return _PACK if fits and _PACK in kinds else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        packs = [
            value
            if kind == _PACK
            else _in_every_lane(builder, context.cast(builder, value, kind, numba.float64))
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        return build(builder, *packs)

    typer = (lambda a: result(a)) if count == 1 else (lambda a, b: result(a, b))
    type_callable(function)(lambda context: typer)
    lower_builtin(function, *[_PackType] * count)(emit)
    if count == 2:
        lower_builtin(function, _PackType, numba.types.Number)(emit)
        lower_builtin(function, numba.types.Number, _PackType)(emit)


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *packs: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(packs))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, packs)

    return build


def _reciprocal(builder: Any, pack: Any) -> Any:
    inverse = builder.fdiv(_FLOATS([1.0] * WIDTH), pack)
    return builder.select(builder.fcmp_ordered(">", pack, _FLOATS(None)), inverse, _FLOATS(None))


for _operators, _build in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
    ((operator.pow, operator.ipow), _llvm("pow")),
):
    for _operator in _operators:
        _extend(_operator, 2, _build)
_extend(operator.neg, 1, ir.IRBuilder.fneg)
_extend(abs, 1, _llvm("fabs"))
_extend(reciprocal, 1, _reciprocal)


@instruction
def zeros(typing_context: Any) -> Any:
    return _PACK(), lambda *_: _FLOATS(None)


@instruction
def larger(typing_context: Any, peak: Any, pack: Any) -> Any:
    """Lane by lane, for a `peak` that is not negative. The `abs` of a NaN counts as the largest."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (builder.bitcast(value, _BITS) for value in arguments)  # they sort as the floats do
        return builder.bitcast(builder.select(builder.icmp_signed(">", a, b), a, b), _FLOATS)

    return _PACK(_PACK, _PACK), emit


@instruction
def first_lanes(typing_context: Any, pack: Any, count: Any) -> Any:
    """`pack`, with zeros after its first `count` lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, counts = _BITS(list(range(WIDTH))), _in_every_lane(builder, arguments[1])
        return builder.select(builder.icmp_signed("<", lanes, counts), arguments[0], _FLOATS(None))

    return _PACK(_PACK, numba.int64), emit


def _at_index(result: Any, build: Callable[..., Any], kinds: tuple[Any, ...], index: Any) -> Any:
    """An instruction whose last arguments are an array and an index; `build` gets the address."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        *others, array, values = arguments
        pairs = zip(cgutils.unpack_tuple(builder, values), index, strict=True)
        indices = [context.cast(builder, value, kind, numba.intp) for value, kind in pairs]
        array = context.make_array(kinds[-1])(context, builder, array)
        place = cgutils.get_item_pointer(context, builder, kinds[-1], array, indices)
        value = build(builder, *others, builder.bitcast(place, _FLOATS.as_pointer()))
        return value if result == _PACK else context.get_dummy_value()

    if len(index) != kinds[-1].ndim:
        return None
    return result(*kinds, numba.types.StarArgTuple.from_types(index)), emit


@instruction
def load(typing_context: Any, array: Any, *index: Any) -> Any:
    """The pack that begins at `array[index]`."""
    return _at_index(_PACK, lambda builder, place: builder.load(place, align=8), (array,), index)


@instruction
def store(typing_context: Any, pack: Any, array: Any, *index: Any) -> Any:
    def build(builder: Any, value: Any, place: Any) -> None:
        builder.store(value, place, align=8)

    return _at_index(numba.void, build, (_PACK, array), index)


@instruction
def prefetch(typing_context: Any, array: Any, *index: Any) -> Any:
    """Ask for the cache line at `array[index]`, which may lie beyond the array, and do not wait."""

    def build(builder: Any, place: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _INT(0), _INT(3), _INT(1)])  # to read, soon, as data

    return _at_index(numba.void, build, (array,), index)
