"""How CUDA kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import cuda
from numba.extending import register_jitable

from fourroll_kernels.cache import kernel_cache
from fourroll_kernels.cuda.support import simulated

Function = TypeVar("Function", bound=Callable[..., Any])

Kernel = Callable[..., None]
"""A plain function, which `compiled` turns into an entry point."""


def inline(function: Function) -> Function:
    """Leave `function` callable from Python, and compile it into each kernel that calls it."""
    return cast(Function, register_jitable(forceinline=True, error_model="numpy")(function))


def threadwise(function: Function) -> Function:
    """For a helper that uses `cuda` itself, which the simulator allows no `inline` one to do."""
    return cast(Function, cuda.jit(device=True)(function))


def compiled(kernel: Kernel, arguments: tuple[Any, ...]) -> Any:
    """`kernel`, compiled now for arguments like these. Its launches do not check their types."""
    if simulated():
        return cuda.jit(kernel)
    from numba.cuda.typing.typeof import typeof

    return _compile(kernel, tuple(map(typeof, arguments)))


@functools.cache
def _compile(kernel: Kernel, signature: tuple[Any, ...]) -> Any:
    # Without link-time optimisation the device runs the very PTX that the tests assemble.
    decorate = functools.partial(cuda.jit, signature, lto=False)
    if (folder := kernel_cache()) is None:
        return decorate()(kernel)
    # The folder is read while decorating, so other users of numba-cuda keep their own.
    config: Any = cuda.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return decorate(cache=True)(kernel)
    except Exception:  # a damaged file fails in many ways, and any other error will come again
        for path in folder.glob(f"*/*.{kernel.__qualname__}-*"):
            path.unlink(missing_ok=True)
        return decorate(cache=True)(kernel)
    finally:
        config.CACHE_DIR = theirs
