"""Finds and compiles a loop that is written by hand."""

from fourroll_kernels.cpu.loops import clock, rows, team
from fourroll_kernels.cpu.loops.compiler import ROW_FUNCTION, machine_code
from fourroll_kernels.cpu.native import MachineCode


def compile_named(name: str) -> MachineCode:
    """The team's loop, `work`, the clock's `next_step`, or one of the functions in `rows`."""
    if name == "work":
        return machine_code(team.work, team.SIGNATURE)
    return machine_code(getattr(clock if name == "next_step" else rows, name), ROW_FUNCTION)
