"""Writes run files, a whole frame or nothing at a time."""

import contextlib
import datetime
import io
import math
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import platformdirs

from fourroll_app.errors import InputError, MachineError
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import Sample, series_meanings
from fourroll_app.solver.health import Notice
from fourroll_app.solver.values import Change
from fourroll_app.storage import destination, layout, locks
from fourroll_app.storage.frame import Frame
from fourroll_app.storage.ordered_file import ForeignWriteError, OrderedFile
from fourroll_app.storage.signals import deferred_signals
from fourroll_kernels.lattice import Array

_FRAMES_PER_HANDLE = 100


class RunWriter:
    """A run file, claimed for writing. A new one appears only once its first frame is whole.

    For one thread at a time. Once `append` returns, the frame survives anything.
    """

    def __init__(self, path: str | os.PathLike[str], overwrite: bool) -> None:
        self.path = destination.resolve(path)
        destination.check_target(self.path, overwrite)
        self._overwrite = overwrite
        self._lock = destination.claim(self.path)
        self._draft: Path | None = None
        self._disk: OrderedFile | None = None
        self._datasets: dict[str, Any] = {}
        self._rows = dict.fromkeys(("diagnostics", "changes", "events"), 0)
        self._notices_written = 0
        self._failed = False
        self.frames = 0
        self.last_time = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def create(self, case: Case, force: Array | None = None) -> None:
        """Begin a new file. `force` is the case's `stored_force`, if that is at hand."""
        self._case, self._state_names = case, layout.state_names(case)
        self._draft = destination.draft_for(self.path)
        with self._guard():
            self._open(io.FileIO(self._draft, "x+"))
            layout.create(self._file, case, layout.stored_force(case) if force is None else force)

    def reopen(self, case: Case, logged: int = 0) -> None:
        """Go on with the existing file, whose case, but for its end time, is `case`.

        The first `logged` of the flow's notices are in the file already.
        """
        self._case, self._notices_written = case, logged
        self._state_names = layout.state_names(case)
        with self._guard():
            self._open(io.FileIO(self.path, "r+"))
            self.frames = len(self._file["time"])
            self.last_time = float(self._file["time"][-1])
            clock = self._file["restart/clock"][self.frames - 1]
            self._rows = {table: int(clock[table]) for table in self._rows}
            self._commit()  # cuts off what a killed run left beyond the end
            self._drop_unfinished_rows()
            layout.count_for_vtk(self._file, self.frames)
            self._set_status(layout.RUNNING)

    def append(self, frame: Frame) -> None:
        """Add a frame that is later than the last."""
        state, row = frame.state, self.frames
        with self._guard():
            for name, field in frame.fields:
                self._put_field(name, row, field)
                del field  # before the next is made
            self._put_state(self._state_names, row, state.q)
            clock = np.zeros(1, self._dataset("restart/clock").dtype)
            columns, history = clock.dtype.names or (), state.history
            # A file of format 1 cannot say that steps were exponential, so it goes without them.
            if history and ("exponential" in columns or not history.exponential):
                for names, rate in zip(layout.rate_names(self._case), history.rates, strict=True):
                    self._put_state(names, row % 2, rate)
                room = clock["peaks"].shape[1]  # which is less in a file of format 1
                clock["past"], clock["peaks"] = history.past, history.peaks[:room]
                if history.exponential:
                    clock["exponential"] = 1

            samples = [sample for sample in state.series if sample.time > self.last_time]
            self._extend_diagnostics(samples)
            self._extend_changes(state.changes)
            self._extend_log(frame.notices)
            clock["steps"] = state.steps
            if "scheme" in columns:
                clock["scheme"] = state.scheme
            clock["t_end"] = np.nan if self._case.t_end is None else self._case.t_end
            for table, count in self._rows.items():
                clock[table] = count
            self._put_rows("restart/clock", row, clock)
            for name in layout.parameter_meanings(self._case):
                self._put_rows(name, row, [getattr(state, name)])
            self._commit_unless_draft()
            self._put_rows("time", row, [state.time])  # this makes it a frame
            self._commit_unless_draft()
            layout.count_for_vtk(self._file, row + 1)
            if self._draft:
                layout.start_indexes(self._file)
            self._commit()
            self.frames, self.last_time = row + 1, state.time
            if self._draft:
                self._publish(self._draft)
            if row % _FRAMES_PER_HANDLE == 0:
                self._renew_handle()
            self._require_name()

    def finish(self, status: str, message: str, notices: Sequence[Notice]) -> None:
        """Record why the run stopped."""
        with self._guard():
            self._extend_log(notices)
            self._put_events([Notice(self.last_time, status, message)])
            clock = self._file["restart/clock"][self.frames - 1 : self.frames]
            clock["events"] = self._rows["events"]
            self._commit()
            self._put_rows("restart/clock", self.frames - 1, clock)
            self._set_status(status)
            self._require_name()

    def close(self) -> None:
        with deferred_signals():
            self._close_file()
            with contextlib.suppress(OSError, InputError):
                if self._draft:
                    self._draft.unlink()
                elif self._failed and self.frames:
                    self._open(io.FileIO(self.path, "r+"))
                    self._set_status("failed")
            self._failed = False
            self._close_file()
            if self._lock.is_locked:
                destination.release(self._lock)

    def _open(self, raw: io.FileIO) -> None:
        """Take over `raw`, which is closed if that fails."""
        try:
            if not locks.admit_only_readers(raw):
                raise InputError(
                    f"{self.path} is open for writing in another program. Close it there first."
                )
        except BaseException:
            raw.close()
            raise
        self._attach(raw)

    def _attach(self, raw: io.FileIO) -> None:
        self._disk = None
        try:
            disk = OrderedFile(raw)
            self._file = disk.open_hdf5()
        except BaseException:
            raw.close()
            raise
        self._disk = disk

    def _renew_handle(self) -> None:
        """Open the file afresh.

        An open HDF5 file gets slower with every chunk added to it. A fresh handle also forgets the
        space that was freed in the draft, where `OrderedFile` would take a new node for an old one.
        """
        assert self._disk
        self._datasets.clear()
        self._disk.check()
        self._disk.discard(self._file)
        self._attach(self._disk.raw)

    def _close_file(self) -> None:
        if self._disk:
            self._datasets.clear()
            self._disk.discard(self._file)
            self._disk.raw.close()
            self._disk = None

    def _publish(self, draft: Path) -> None:
        assert self._disk
        if sys.platform == "win32":  # which cannot rename an open file
            self._close_file()
        destination.publish(draft, self.path, self._overwrite)
        self._draft = None
        if sys.platform == "win32":
            self._open(io.FileIO(self.path, "r+"))

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        """Surrounds all work on the file, so that signals wait, and failures have their cause."""
        with deferred_signals():
            try:
                try:
                    yield
                except Exception:
                    if self._disk:
                        self._disk.check()
                    raise
            except OSError as error:
                self._failed = not isinstance(error, ForeignWriteError)
                aftermath = ""
                if self.frames and not self._draft and error.errno:
                    aftermath = (
                        f"Its {self.frames} saved frames, up to t = {self.last_time:g}, are safe. "
                        "Mend that, then go on with `fourroll resume`."
                    )
                raise destination.write_failure(self.path, error, aftermath) from None

    def _require_name(self) -> None:
        """If the file has lost its name, copy it to safety while it is still open, and stop."""
        assert self._disk
        raw = self._disk.raw
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(raw.fileno()), self.path.stat()):
                return
        self._set_status("failed")
        stamp = datetime.datetime.now().strftime("%Y%m%d-%H%M%S")
        folder = platformdirs.user_data_path("fourroll", appauthor=False) / "rescued"
        rescue = folder / f"{self.path.stem}-{stamp}-{os.getpid()}.h5"
        lost = f"{self.path} was moved or deleted while the run was writing it."
        try:
            folder.mkdir(parents=True, exist_ok=True)
            raw.seek(0)
            with rescue.open("xb") as copy:
                shutil.copyfileobj(raw, copy)
                copy.flush()
                os.fsync(copy.fileno())
            destination.sync_folder(folder)
        except OSError as error:
            raise MachineError(f"{lost} It could not be copied to {folder}: {error}.") from None
        raise MachineError(
            f"{lost} All {self.frames} frames are now in {rescue}. Go on from that file with "
            "`fourroll resume`."
        )

    def _commit(self) -> None:
        assert self._disk
        self._disk.commit(self._file)
        if self._disk.outdated:
            self._renew_handle()

    def _commit_unless_draft(self) -> None:
        """Let what was written so far take effect first. Nobody sees the order in a draft."""
        if not self._draft:
            self._commit()

    def _set_status(self, status: str) -> None:
        self._file.attrs.modify("status", np.array(status, layout.STATUS))
        self._commit()

    def _dataset(self, name: str) -> Any:
        if name not in self._datasets:
            self._datasets[name] = self._file[name]
        return self._datasets[name]

    def _put_field(self, name: str, row: int, field: Array) -> None:
        dataset = self._dataset(name)
        if len(dataset) <= row:
            dataset.resize(row + 1, axis=0)
        slab = dataset.chunks[1]
        for start in range(0, len(field), slab):  # a chunk at a time, so no copy is large
            dataset[row, start : start + slab] = field[start : start + slab]

    def _put_state(self, names: list[str], row: int, state: Array) -> None:
        """Write what is not among the frame's fields. A nematic alone has polymers at rest."""
        at_rest = [np.broadcast_to(0.0, state.shape[1:])] * (len(names) - len(state))
        for name, field in zip(names, (*at_rest, *state), strict=True):
            if name.startswith("restart/"):
                self._put_field(name, row, field)

    def _put_rows(self, name: str, row: int, values: Any) -> None:
        dataset, end = self._dataset(name), row + len(values)
        if len(dataset) < end:
            dataset.resize((end,))
        dataset[row:end] = values

    def _drop_unfinished_rows(self) -> None:
        """Remove the rows that a killed run wrote for a frame that it did not finish.

        Some stay, as blank rows: those that reach into the last chunk, since no order of writes
        frees a chunk safely, and those in a file of release 0.1.0, where HDF5 would leave zeros.
        """
        lengths = {"log/events": self._rows["events"]}
        for table in ("diagnostics", "changes"):
            lengths |= {f"{table}/{column}": self._rows[table] for column in self._file[table]}
        for name, length in lengths.items():
            dataset = self._dataset(name)
            if len(dataset) > length:
                blank = layout.blank(dataset.dtype)
                dataset[length:] = np.full(len(dataset) - length, blank)
                last_chunk = (len(dataset) - 1) // dataset.chunks[0] * dataset.chunks[0]
                if dataset.fillvalue.tobytes() == blank.tobytes():
                    dataset.resize((max(length, last_chunk + 1),))

    def _extend_table(self, table: str, columns: Sequence[str], rows: Sequence[Any]) -> None:
        if rows:
            for column, values in zip(columns, zip(*rows, strict=True), strict=True):
                if f"{table}/{column}" in self._file:  # format 1 has one diagnostic fewer
                    self._put_rows(f"{table}/{column}", self._rows[table], values)
            self._rows[table] += len(rows)

    def _extend_diagnostics(self, samples: Sequence[Sample]) -> None:
        """A sample from before a body was added has none of its readings."""
        names = list(series_meanings(self._case))
        rows = [[row.get(name, math.nan) for name in names] for row in map(Sample.columns, samples)]
        self._extend_table("diagnostics", names, rows)

    def _extend_changes(self, changes: Sequence[Change]) -> None:
        """The flow's log only grows, but for its last entry, which a later one may replace."""
        self._rows["changes"] = kept = max(min(self._rows["changes"], len(changes)) - 1, 0)
        columns = ("time", *layout.parameter_meanings(self._case))
        self._extend_table("changes", columns, changes[kept:])

    def _extend_log(self, notices: Sequence[Notice]) -> None:
        self._put_events(notices[self._notices_written :])
        self._notices_written = len(notices)

    def _put_events(self, events: Sequence[Notice]) -> None:
        if events:
            limit = layout.EVENT["text"].itemsize
            rows = [
                (time, kind, text.encode()[:limit].decode(errors="ignore").encode())
                for time, kind, text in events
            ]
            self._put_rows("log/events", self._rows["events"], np.array(rows, layout.EVENT))
            self._rows["events"] += len(rows)


def write_snapshot(
    path: str | os.PathLike[str],
    case: Case,
    frame: Frame,
    overwrite: bool,
    writer_kind: Callable[[str | os.PathLike[str], bool], Any] = RunWriter,
) -> None:
    """Write a run file of one frame. Ctrl-C takes effect once it is whole."""
    with deferred_signals(), writer_kind(path, overwrite) as writer:
        writer.create(case)
        writer.append(frame)
        writer.finish("snapshot", "", frame.notices)
