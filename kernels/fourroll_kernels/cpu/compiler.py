"""How CPU kernels are compiled."""

from typing import Any, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from fourroll_kernels.cache import kernel_cache
from fourroll_kernels.pointwise import Function

# Without Numba's runtime a kernel cannot allocate, and threads share no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile an entry point on first use. It releases the GIL and is cached on disk."""
    folder = kernel_cache()
    # Numba reads the folder while it decorates, so other users of Numba keep their own.
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        options: dict[str, Any] = {"nogil": True, "cache": folder is not None, **_OPTIONS}
        return cast(Function, numba.njit(**options)(function))
    finally:
        config.CACHE_DIR = theirs


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a part of a loop's body into that loop."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def instruction(definition: Any) -> Any:
    """Define a function by the LLVM code that it emits."""
    return intrinsic(definition)


@instruction
def no_overlap(typing_context: Any) -> Any:
    """Promise that no array that the calling routine writes overlaps another of its arguments.

    This is C's `restrict`. Without it LLVM gives up on a loop over many arrays.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return numba.void(), emit
