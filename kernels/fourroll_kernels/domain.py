"""What the processes that share a grid do together. Here one process has it all.

In a split domain, every process must make the same calls in the same order.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Value = TypeVar("Value")

Shape = tuple[int, ...]
Index = tuple[slice, ...]


class Domain:
    rank, size = 0, 1
    is_split = False
    """Whether it is one of MPI's, even with a single rank."""
    machine_share = 1.0
    """Of the grid, that the processes on this machine hold between them."""

    def block(self, shape: Shape) -> Index:
        """This process's part of a whole field."""
        return tuple(slice(0, n) for n in shape)

    def sum(self, values: Any, axis: int | None = None) -> Any:
        """Of each process's number or array; or only of those in line along an axis of a field."""
        return values

    def max(self, values: Any) -> Any:
        """It is NaN where any process's is."""
        return values

    def gather(self, value: Value) -> list[Value]:
        """Each process's value, which should be small."""
        return [value]

    def read(self, local: Callable[[Index], Any], index: Index, shape: Shape) -> Any:
        """A small part of whole fields of this `shape`. `local` indexes this process's block.

        The index begins with a slice for the components.
        """
        return local(index)

    def with_ghosts(self, fields: Any) -> tuple[Any, Index]:
        """Fields on which a stencil can be applied as if they were whole, and where it is right."""
        return fields, ()

    def resampled(self, fields: Any, shape: Shape, resample: Callable[[Any, Shape], Any]) -> Any:
        """Fields on a whole grid of `shape`. `resample` changes the length of whole axes."""
        return resample(fields, shape)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """If this block fails in any process, it fails in all. It must make no shared call."""
        yield


WHOLE = Domain()
