"""The machine code of the loops: compiled by Numba once, and from then on read from the cache.

Numba's own cache cannot serve here. It does not survive a damaged file, and reading it needs the
whole compiler loaded, which would take most of the time of a start. The loops use only pointers
and integers, so their object code needs nothing but LLVM's linker.
"""

import ctypes
import functools
import os
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding

from fourroll_kernels.algebra.tracing import Program
from fourroll_kernels.backend import Report
from fourroll_kernels.cache import fingerprint, kernel_cache, read_entry, write_entry

MachineCode = tuple[str, bytes]
"""The name of a function, and the object file that defines it."""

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

    def compile_loop() -> MachineCode:
        report("Compiling the kernels")
        from fourroll_kernels.cpu.loops import compile_named, compile_row

        return compile_named(loop) if isinstance(loop, str) else compile_row(loop)

    name = loop if isinstance(loop, str) else loop.program.name
    key = f"{name}-{fingerprint(loop, _processor())}"
    with _lock:
        if key not in _loaded:
            _loaded[key] = _link(*_cached(key, compile_loop))
        return _loaded[key][0]


@functools.cache
def _processor() -> tuple[object, ...]:
    """All that decides which instructions Numba uses."""
    settings = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES")]
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM does not know every processor
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features, *settings


def _cached(key: str, compile_loop: Callable[[], MachineCode]) -> MachineCode:
    folder = kernel_cache()
    if folder and (entry := read_entry(folder / key)):
        symbol, _, code = entry.partition(b"\0")
        return symbol.decode(), code
    name, code = compile_loop()
    if folder:
        write_entry(folder / key, name.encode() + b"\0" + code)
    return name, code


@functools.cache
def _prepare_linker() -> None:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    library = ctypes.CDLL("msvcrt" if os.name == "nt" else None)
    for name in ("memcpy", "memmove", "memset", "sched_yield"):
        if hasattr(library, name):
            binding.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)


def _link(name: str, code: bytes) -> tuple[int, Any]:
    _prepare_linker()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(name), engine
