"""The machine code of the loops: carried by the installer, or else compiled once and cached.

Numba's own cache cannot serve here. It does not survive a damaged file, and reading it needs the
whole compiler loaded, which would take most of the time of a start. The loops use only pointers
and integers, so their object code needs nothing but LLVM's linker.
"""

import ctypes
import functools
import os
import threading
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding

from fourroll_kernels.algebra.tracing import Program
from fourroll_kernels.backend import Report
from fourroll_kernels.cache import fingerprint, kernel_cache, read_entry, write_entry
from fourroll_kernels.cpu import carried
from fourroll_kernels.cpu.levels import Level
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


Loop = str | RowProgram
"""A string names a loop that is written by hand."""


class _Linked(NamedTuple):
    loop: Loop
    address: int
    engine: Any
    """Keeps the address valid."""


_lock = threading.Lock()
_loaded: dict[str, _Linked] = {}


def address_of(loop: str | RowProgram, report: Report) -> int:
    """Where a loop's machine code is. A string names a loop that is written by hand."""
    key = _key(loop)
    with _lock:
        if key not in _loaded:
            _loaded[key] = _Linked(loop, *_link(_carried(loop) or _cached(loop, report)))
        return _loaded[key].address


def is_compiled(loop: Loop) -> bool:
    """Whether `address_of` would give it without compiling."""
    folder = kernel_cache(_sources(loop))
    return _key(loop) in _loaded or bool(
        _carried(loop) or (folder and read_entry(folder / _key(loop)))
    )


def loops_in_use() -> list[Loop]:
    """Every loop whose address this process has asked for."""
    with _lock:
        return [linked.loop for linked in _loaded.values()]


def write_carried(loop: Loop, level: Level, folder: Path) -> None:
    """Put a loop into a folder that an installer is to carry.

    LLVM and Numba choose their processor once, so the process must have been started for `level`.
    """
    if processor()[1:] != (level.model, level.features):
        raise ValueError(f"This process compiles for {processor().name}, not for {level.name}.")
    path = folder / carried.entry_name(_name(loop), loop, _sources(loop), level)
    entry = _cached(loop, lambda text: None)
    write_entry(path, entry)
    if read_entry(path) != entry:
        raise OSError(f"{path} could not be written.")


def _name(loop: Loop) -> str:
    return loop if isinstance(loop, str) else loop.program.name


def _key(loop: Loop) -> str:
    return f"{_name(loop)}-{fingerprint(loop, processor())}"


def _sources(loop: Loop) -> tuple[str, ...]:
    return _BY_HAND if isinstance(loop, str) else _TRACED


def _carried(loop: Loop) -> bytes | None:
    if (level := carried.carried_level()) is None:
        return None
    return read_entry(carried.FOLDER / carried.entry_name(_name(loop), loop, _sources(loop), level))


def _cached(loop: Loop, report: Report) -> bytes:
    """An entry holds the name of the function, a zero byte, and the object file."""
    folder, key = kernel_cache(_sources(loop)), _key(loop)
    if folder and (entry := read_entry(folder / key)):
        return entry
    report("Compiling the kernels")
    symbol, code = _compile(loop)
    entry = symbol.encode() + b"\0" + code
    if folder:
        write_entry(folder / key, entry)
    return entry


def _compile(loop: Loop) -> MachineCode:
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


def _link(entry: bytes) -> tuple[int, Any]:
    symbol, _, code = entry.partition(b"\0")
    _prepare_linker()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), code_generator())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(symbol.decode()), engine
