"""Kernels that only move values."""

from typing import Any

from fourroll_kernels.cuda.sites import Grid, my_items

Span = tuple[int, int, int]
"""The start, step and count of some indices along one axis."""


def clear(values: Any) -> None:
    for i in my_items(values.size):
        values[i] = 0


def gather(source: Any, target: Any, grid: Grid, spans: tuple[Span, Span, Span, Span]) -> None:
    """Pack some of a flat tensor into the start of `target`. `spans` are for x, y, z, component."""
    sizes = grid.nx, grid.ny, grid.nz, 1
    for i in my_items(spans[0][2] * spans[1][2] * spans[2][2] * spans[3][2]):
        rest, index, stride = i, 0, 1
        for axis in range(4):
            start, step, count = spans[axis]
            index += (start + step * (rest % count)) * stride
            rest //= count
            stride *= sizes[axis]
        target[i] = source[index]
