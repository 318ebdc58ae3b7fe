"""The machine code of the loops: compiled once, and from then on read from the cache.

Numba's own cache cannot serve here. It does not survive a damaged file, and reading it needs the
whole compiler loaded, which would take most of the time of a start. The loops use only pointers
and integers, so their object code needs nothing but LLVM's linker.
"""

import ctypes
import functools
import os
import threading
from typing import Any, NamedTuple

from llvmlite import binding

from fourroll_kernels.algebra.tracing import Program
from fourroll_kernels.backend import Report
from fourroll_kernels.cache import fingerprint, kernel_cache, read_entry, write_entry
from fourroll_kernels.cpu.processor import code_generator, processor

MachineCode = tuple[str, bytes]
"""The name of a function, and the object file that defines it."""

# The sources that decide the code of each kind of loop. A traced program is part of its own key.
_COMMON = ("cpu/native.py", "cpu/processor.py", "cpu/loops/instructions.py")
_TRACED = (*_COMMON, "cpu/loops/vector*.py", "llvm_arithmetic.py", "algebra/tracing.py")
_BY_HAND = (
    *_COMMON,
    "cpu/layout.py",
    *(f"cpu/loops/{name}.py" for name in ("by_hand", "clock", "compiler", "rows", "team")),
    *(f"{name}.py" for name in ("adams_bashforth", "backend", "batch", "step_control")),
)

_lock = threading.Lock()
_loaded: dict[str, tuple[int, Any]] = {}  # each address, with the engine that keeps it valid


class RowProgram(NamedTuple):
    """A program as a loop along one row."""

    program: Program
    uniform: tuple[str, ...] = ()
    """The fields that hold one cache line for a row, which serves all along it."""
    prefetch: tuple[tuple[str, int, int, int], ...] = ()
    """Lines to ask the memory for meanwhile: field, component, and offsets along y and z."""

    def rows(self) -> list[tuple[str, int, int]]:
        """The rows whose addresses the loop takes: field, and offsets along y and z."""
        touched = {(field, dy, dz) for field, _, dy, dz in self.prefetch}
        for operation, _, detail in self.program.instructions:
            if operation in ("load", "store"):
                touched.add((detail[0], *detail[2][1:]))
            elif operation == "total":
                touched.add(("totals", 0, 0))
        return sorted(touched)


def address_of(loop: str | RowProgram, report: Report) -> int:
    """Where a loop's machine code is. A string names a loop that is written by hand."""
    name = loop if isinstance(loop, str) else loop.program.name
    key = f"{name}-{fingerprint(loop, processor())}"
    with _lock:
        if key not in _loaded:
            _loaded[key] = _link(*_cached(key, loop, report))
        return _loaded[key][0]


def _cached(key: str, loop: str | RowProgram, report: Report) -> MachineCode:
    folder = kernel_cache(_BY_HAND if isinstance(loop, str) else _TRACED)
    if folder and (entry := read_entry(folder / key)):
        symbol, _, code = entry.partition(b"\0")
        return symbol.decode(), code
    report("Compiling the kernels")
    name, code = _compile(loop)
    if folder:
        write_entry(folder / key, name.encode() + b"\0" + code)
    return name, code


def _compile(loop: str | RowProgram) -> MachineCode:
    if isinstance(loop, str):
        from fourroll_kernels.cpu.loops.by_hand import compile_named

        return compile_named(loop)
    from fourroll_kernels.cpu.loops.vector import compile_row

    return compile_row(loop)


@functools.cache
def _prepare_linker() -> None:
    library = ctypes.CDLL("msvcrt" if os.name == "nt" else None)
    for name in ("memcpy", "memmove", "memset", "sched_yield", "pow", "ceil"):
        if hasattr(library, name):
            binding.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)


def _link(name: str, code: bytes) -> tuple[int, Any]:
    _prepare_linker()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), code_generator())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(name), engine
