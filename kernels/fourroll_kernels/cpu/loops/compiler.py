"""How Numba compiles the loops, and the few instructions that it has no words for."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from fourroll_kernels.cpu.loops.instructions import ADDRESS, emit_prefetch, in_every_lane
from fourroll_kernels.cpu.native import MachineCode

Function = TypeVar("Function", bound=Callable[..., Any])

Pointer = Any
"""Indexed like an array, but with no length and no check."""

FLOATS, INTEGERS = types.CPointer(types.float64), types.CPointer(types.int64)

ROW_FUNCTION = types.void(FLOATS, types.CPointer(FLOATS), INTEGERS)
"""Each function on a tape takes the programs' numbers, the addresses of its rows, and its sizes."""

# Without Numba's runtime a loop cannot allocate, and its code needs no library.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
# Nothing here is called from Python or has arrays, so these steps would only take time.
_OPTIONS |= dict.fromkeys(("no_cpython_wrapper", "no_cfunc_wrapper", "no_rewrites"), True)


def machine_code(function: Callable[..., Any], signature: Any) -> MachineCode:
    """Compile a loop. As always in Numba, it first takes the places for a result and an error."""
    compiled = numba.njit(signature, **_OPTIONS)(function).overloads[signature.args]
    return compiled.fndesc.mangled_name, compiled.library._get_compiled_object()


def inline(function: Function) -> Function:
    """Compile a function into each loop that calls it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def shared(function: Function) -> Function:
    """Let loops call a function, which stays callable from Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def instruction(definition: Any) -> Any:
    """Define a function by the LLVM code that it emits."""
    return intrinsic(definition)


@instruction
def prefetch(typing_context: Any, values: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit_prefetch(builder, builder.gep(arguments[0], arguments[1:]))
        return context.get_dummy_value()

    return types.void(values, types.int64), emit


@instruction
def integers_at(typing_context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(INTEGERS))

    return INTEGERS(types.int64), emit


@instruction
def floats_from(typing_context: Any, values: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], arguments[1:])

    return FLOATS(FLOATS, types.int64), emit


@instruction
def call(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Call the function at `address`. Each argument is a pointer, or an address as an integer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            (builder.bitcast if value.type.is_pointer else builder.inttoptr)(value, ADDRESS)
            for value in cgutils.unpack_tuple(builder, values[1])
        ]
        kind = ir.FunctionType(ir.VoidType(), [ADDRESS] * len(pointers)).as_pointer()
        builder.call(builder.inttoptr(values[0], kind), pointers)
        return context.get_dummy_value()

    return types.void(types.int64, types.StarArgTuple.from_types(arguments)), emit


def scaled_copy(count: int) -> Any:
    """A vector instruction for `target[i : i + count] = factor * source[j : j + count]`."""
    vector = ir.VectorType(ir.DoubleType(), count)

    def definition(
        typing_context: Any, target: Any, i: Any, factor: Any, source: Any, j: Any
    ) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            to, of = (
                builder.bitcast(builder.gep(arguments[k], [arguments[k + 1]]), vector.as_pointer())
                for k in (0, 3)
            )
            scaled = builder.fmul(
                in_every_lane(builder, arguments[2], count), builder.load(of, align=8)
            )
            builder.store(scaled, to, align=8)
            return context.get_dummy_value()

        return types.void(FLOATS, types.int64, types.float64, FLOATS, types.int64), emit

    return instruction(definition)
