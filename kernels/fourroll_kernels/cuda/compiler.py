"""How CUDA kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, cast

from numba import cuda

from fourroll_kernels.cache import kernel_cache
from fourroll_kernels.cuda.support import simulated
from fourroll_kernels.pointwise import Function

Kernel = Callable[..., None]
"""A plain function, which `compiled` turns into an entry point."""


def threadwise(function: Function) -> Function:
    """For a helper that uses `cuda` itself, which the simulator allows no `pointwise` one to do."""
    return cast(Function, cuda.jit(device=True)(function))


def compiled(kernel: Kernel, arguments: tuple[Any, ...]) -> Any:
    """`kernel`, compiled now for arguments like these. Its launches do not check their types."""
    if simulated():
        return cuda.jit(kernel)
    from numba.cuda.typing.typeof import typeof

    return _compile(kernel, tuple(map(typeof, arguments)))


@functools.cache
def _compile(kernel: Kernel, signature: tuple[Any, ...]) -> Any:
    folder = kernel_cache()
    # The folder is read while decorating, so other users of numba-cuda keep their own.
    config: Any = cuda.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        # Without link-time optimisation the device runs the very PTX that the tests assemble.
        return cuda.jit(signature, cache=folder is not None, lto=False)(kernel)
    finally:
        config.CACHE_DIR = theirs
