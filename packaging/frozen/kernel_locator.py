"""Lets compiled kernels outlive an upgrade or a move of the frozen program.

Left alone, Numba names their folder after the installation's path and stamps them with a hash of
the executable. Neither is needed, since `kernel_cache` is already named after their source.
"""

from typing import Any

import llvmlite
import numpy as np
from numba.core.caching import UserProvidedCacheLocator


class KernelLocator(UserProvidedCacheLocator):
    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> Any:
        ours = py_func.__module__.startswith("fourroll_kernels.")
        return super().from_function(py_func, py_file) if ours else None

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return "frozen"

    def get_source_stamp(self) -> tuple[str, str]:
        """Numba checks its own version, Python's and the processor itself."""
        return llvmlite.__version__, np.__version__
