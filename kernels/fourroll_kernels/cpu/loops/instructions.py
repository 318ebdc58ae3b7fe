"""The LLVM instructions that both the traced loops and those written by hand need."""

from typing import Any

from llvmlite import ir

ADDRESS, WORD = ir.IntType(8).as_pointer(), ir.IntType(32)


def call_external(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's own functions, or one of the C library."""
    function = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(result, [each.type for each in arguments]), name
    )
    return builder.call(function, arguments)


def emit_prefetch(builder: Any, place: Any) -> None:
    """Ask for the cache line at `place`, which may lie beyond any array, and do not wait for it."""
    to_read_soon_as_data = WORD(0), WORD(3), WORD(1)
    address = builder.bitcast(place, ADDRESS)
    call_external(builder, "llvm.prefetch.p0", ir.VoidType(), address, *to_read_soon_as_data)


def in_every_lane(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(WORD, lanes)(None))
