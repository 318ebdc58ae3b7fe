"""Writes one ordinary run file from a grid that is split among ranks.

The first rank has the file, and writes it as a single process does. Whenever it needs a chunk of
a field, the others send their parts of that. Whatever it raises, all raise.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, cast

from fourroll_app.solver.case import Case
from fourroll_app.solver.grid import domain_of
from fourroll_app.solver.health import Notice
from fourroll_app.storage import destination, layout
from fourroll_app.storage.frame import Frame
from fourroll_app.storage.run_writer import RunWriter

if TYPE_CHECKING:
    from fourroll_kernels.mpi.domain import MpiDomain

Ask = Callable[..., Any]


def writer_for(case: Case, path: str | os.PathLike[str], overwrite: bool) -> "Writer":
    return (
        SharedWriter(case, path, overwrite) if case.backend == "mpi" else RunWriter(path, overwrite)
    )


class _Remote:
    """Stands for a whole field, or for several. Slicing a field fetches some of its first axis."""

    def __init__(self, ask: Ask, shape: tuple[int, ...], *key: Any) -> None:
        self._ask, self.shape, self._key = ask, shape, key

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["_Remote"]:
        return (_Remote(self._ask, self.shape[1:], *self._key, k) for k in range(len(self)))

    def __getitem__(self, rows: slice) -> Any:
        return self._ask(*self._key, rows)


class SharedWriter:
    """Has the methods of `RunWriter`, which every rank must call."""

    def __init__(self, case: Case, path: str | os.PathLike[str], overwrite: bool) -> None:
        self._domain, self._shape = cast("MpiDomain", domain_of(case)), case.grid[::-1]
        self._blocks: dict[str, Any] = {}
        self._fields: Iterator[tuple[str, Any]] = iter(())
        self._writer: RunWriter | None = None
        self.last_time = -math.inf
        with self._domain.together():
            self.path = destination.resolve(path)
            if not self._domain.rank:
                self._writer = RunWriter(path, overwrite)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def create(self, case: Case) -> None:
        """The file does not name MPI, so that it resumes on any number of ranks, or none."""
        self._blocks["force"] = layout.stored_force(case)
        plain = case.replace(backend="auto")
        self._write(lambda writer, ask: writer.create(plain, self._remote(ask, "force")))

    def reopen(self, case: Case, logged: int = 0) -> None:
        self._write(lambda writer, ask: writer.reopen(case.replace(backend="auto"), logged))

    def append(self, frame: Frame) -> None:
        state, self._fields = frame.state, iter(frame.fields)
        self._blocks["q"] = state.q
        if state.history:
            self._blocks |= zip(("recent", "older"), state.history.rates, strict=True)

        def fields(ask: Ask) -> Iterator[tuple[str, Any]]:
            while name := ask():
                yield name, _Remote(ask, self._shape, "field", 0)

        def append(writer: RunWriter, ask: Ask) -> None:
            whole = replace(state, q=self._remote(ask, "q"))
            if state.history:
                rates = self._remote(ask, "recent"), self._remote(ask, "older")
                whole = replace(whole, history=replace(state.history, rates=rates))
            writer.append(Frame(whole, fields(ask), frame.notices))

        self._write(append)

    def finish(self, status: str, message: str, notices: Sequence[Notice]) -> None:
        self._write(lambda writer, ask: writer.finish(status, message, notices))

    def close(self) -> None:
        """It makes no shared call, and so is safe when only some ranks have failed."""
        if self._writer:
            self._writer.close()

    def _remote(self, ask: Ask, name: str) -> Any:
        return _Remote(ask, (len(self._blocks[name]), *self._shape), name)

    def _write(self, action: Callable[[RunWriter, Ask], None]) -> None:
        def lead(ask: Ask) -> float:
            assert self._writer
            action(self._writer, ask)
            return self._writer.last_time

        try:
            self.last_time = self._domain.led_by_first(lead, self._serve)
        finally:
            self._blocks.clear()

    def _serve(self, name: str = "", component: int = 0, rows: slice = slice(0)) -> Any:
        """Send some rows. With no name, compute the frame's next field, and give its name."""
        if name:
            return self._domain.rows_on_first(self._blocks[name][component], rows, self._shape)
        self._blocks.pop("field", None)
        name, field = next(self._fields, ("", None))
        self._blocks["field"] = [field]
        return name


Writer = RunWriter | SharedWriter
