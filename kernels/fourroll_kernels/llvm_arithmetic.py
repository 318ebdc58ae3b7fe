"""The operations of a program as LLVM's instructions, for Numba's CPU and CUDA targets alike.

Numba's front end would take minutes over a long program if that were written out as Python.
"""

import functools
from typing import Any

from llvmlite import ir


class Arithmetic:
    """Part of a machine for `Program.run`. `floats` is a float's type, or a vector's of them."""

    def __init__(self, builder: Any, floats: Any, flags: tuple[str, ...] = ()) -> None:
        self._builder, self._floats = builder, floats
        self._lanes = getattr(floats, "count", None)
        self._bits = ir.VectorType(ir.IntType(64), self._lanes) if self._lanes else ir.IntType(64)
        self.add, self.subtract, self.multiply, self.divide = (
            functools.partial(operation, flags=flags)
            for operation in (builder.fadd, builder.fsub, builder.fmul, builder.fdiv)
        )
        self.where, self.less = builder.select, functools.partial(builder.fcmp_ordered, "<")

    def constant(self, value: float) -> Any:
        return self._floats([value] * self._lanes if self._lanes else value)

    def negate(self, value: Any) -> Any:
        return self.subtract(self.constant(-0.0), value)

    def merge(self, kind: str, total: Any, value: Any, mask: Any = None) -> Any:
        """Add `value` to a total of this kind, in all lanes or in those of a `mask`."""
        builder = self._builder
        if kind == "peak":  # floats that are not negative sort as their bits do, with NaN last
            total, value = builder.bitcast(total, self._bits), builder.bitcast(value, self._bits)
            merged = self.where(builder.icmp_signed("<", total, value), value, total)
        elif kind == "max":
            merged = self.where(self.less(total, value), value, total)
        else:
            merged = builder.fadd(total, value)
        merged = merged if mask is None else self.where(mask, merged, total)
        return builder.bitcast(merged, self._floats)
