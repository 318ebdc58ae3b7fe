"""The Numba loops of the CPU back end. They are imported only when one is not in the cache."""

from fourroll_kernels.cpu.loops import rows, team
from fourroll_kernels.cpu.loops.compiler import ROW_FUNCTION, machine_code
from fourroll_kernels.cpu.loops.vector import row_loop
from fourroll_kernels.cpu.native import MachineCode, RowProgram


def compile_named(name: str) -> MachineCode:
    """The team's loop, `work`, or one of the functions in `rows`."""
    if name == "work":
        return machine_code(team.work, team.SIGNATURE)
    return machine_code(getattr(rows, name), ROW_FUNCTION)


def compile_row(row_program: RowProgram) -> MachineCode:
    return machine_code(row_loop(row_program), ROW_FUNCTION)
