"""Writes a traced program as a Python function of one site, for numba.cuda to compile.

The text holds nothing but the program's own operations and numbers.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fourroll_kernels.algebra.tracing import Offset, Program
from fourroll_kernels.cuda.compiler import inline
from fourroll_kernels.cuda.support import simulated
from fourroll_kernels.programs import CONTROLS

TABLES = ("k0", "k0²", "k1", "k1²", "k2", "k2²", "probe")
"""The fields that vary along one axis only. Each is a row of the array `tables`."""

_TABLE_AXES = "xxyyzzx"

_ARRAYS = {
    **{name: name for name in ("state", "recent", "older", "force", "modes")},
    **dict.fromkeys(("stress", "velocity", "next"), "spare"),
    **dict.fromkeys(("source", "solution"), "field"),
}
"""Where each other field is. Those that share an array are never needed at once."""

_OPENING = """\
def at_site(x, y, z, grid, controls, constants, arrays, totals):
    state, spare, recent, older, force, field, modes, tables = arrays
    nx, ny, nz = grid
"""

_OPERATIONS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negate": "-{}",
    "less": "{} < {}",
    "where": "{1} if {0} else {2}",
    "abs": "abs({})",
    "copysign": "maths.copysign({}, {})",
    **{name: f"maths.{name}({{}})" for name in ("sqrt", "exp", "expm1")},
}

_TOTALS = {"sum": "{} + {}", "max": "{1} if {0} < {1} else {0}", "peak": "max({}, bits({}))"}


@inline
def _bits(value: float) -> Any:
    """Floats that are not negative sort as their bits do, and NaN then comes last."""
    return np.float64(value).view(np.int64)


@inline
def _wrapped(i: int, by: int, n: int) -> int:
    if by > 0:
        return i + by - n if i + by >= n else i + by
    return i + by + n if i + by < 0 else i + by


def site_function(program: Program) -> Callable[..., Any]:
    """It gives back the tuple `totals`, with this site added. A peak is held as its bits."""
    lines: dict[str, str] = {}  # the value of each variable, in order

    def site(offset: Offset) -> str:
        along = [
            axis + str(by).replace("-", "_") if by else axis
            for axis, by in zip("xyz", offset, strict=True)
        ]
        for name, axis, by in zip(along, "xyz", offset, strict=True):
            if by:
                lines.setdefault(name, f"wrapped({axis}, {by}, n{axis})")
        x, y, z = along
        # An unsigned index of 32 bits saves registers, and a test of its sign at each use.
        lines.setdefault(f"at_{x}{y}{z}", f"uint32(({z} * ny + {y}) * nx + {x})")
        return f"at_{x}{y}{z}"

    def place(field: str, component: int, offset: Offset) -> str:
        if field in TABLES:
            return f"tables[{TABLES.index(field)}, {_TABLE_AXES[TABLES.index(field)]}]"
        return f"{_ARRAYS[field]}[{component}, {site(offset)}]"

    totals = [f"totals[{index}]" for index in range(len(program.totals))]
    for position, (operation, positions, detail) in enumerate(program.instructions):
        name, operands = f"v{position}", [f"v{each}" for each in positions]
        if operation == "constant":
            value = repr(detail)
        elif operation == "number":
            value = (
                f"controls[{detail}]" if detail < CONTROLS else f"constants[{detail - CONTROLS}]"
            )
        elif operation == "load":
            value = place(*detail)
        elif operation == "store":
            name, value = place(*detail), operands[0]
        elif operation == "total":
            value = _TOTALS[detail[0]].format(totals[detail[1]], operands[0])
            totals[detail[1]] = name
        else:
            value = _OPERATIONS[operation].format(*operands)
        lines[name] = value

    body = "".join(f"    {name} = {value}\n" for name, value in lines.items())
    text = f"{_OPENING}{body}    return {', '.join(totals) or 'totals'}\n"
    # The simulator runs the text as Python, where `math` would raise an error at an overflow.
    names: dict[str, Any] = {"maths": np if simulated() else math, "inf": math.inf}
    names |= {"bits": _bits, "wrapped": _wrapped, "uint32": np.uint32, "__name__": __name__}
    exec(compile(text, f"<{program.name}>", "exec"), names)
    return inline(names["at_site"])  # type: ignore[no-any-return]
