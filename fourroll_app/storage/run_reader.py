"""Reads run files, also while they grow."""

import contextlib
import io
import math
import operator
import os
import time as clock
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

import h5py
import numpy as np

from fourroll_app.errors import FourrollError, InputError
from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.bodies import readings
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.diagnostics import samples_in, series_meanings
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.solver.health import RECORDS, REMARKS, Notice
from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.ranks import launched
from fourroll_app.solver.state import History, State
from fourroll_app.solver.values import Change, as_path, change_at
from fourroll_app.storage import case_text, layout
from fourroll_app.storage.case_file import ARRAY, HDF5_SIGNATURE, parse_case
from fourroll_app.storage.quiet_file import QuietFile
from fourroll_app.storage.signals import deferred_signals
from fourroll_kernels.domain import WHOLE, Domain
from fourroll_kernels.lattice import Array

Value = TypeVar("Value")

_ATTEMPTS = 4  # a read can overlap a writer's commit


class Run:
    """A run file as it stood when opened: a sequence of frames, each read when asked for.

    It keeps no file open.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = as_path(path)
        self._id: str | None = None
        self._read(self._read_summary)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: int) -> Mapping[str, Array]:
        """The fields of a frame, by name."""
        return _Fields(self, range(len(self))[operator.index(index)])

    def __iter__(self) -> Iterator[Mapping[str, Array]]:
        return (self[index] for index in range(len(self)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to close; this is for those who expect it."""

    def __repr__(self) -> str:
        return (
            f"<Run {str(self.path)!r}: {len(self)} frames to t = {self.time[-1]:g}, {self.status}>"
        )

    @property
    def diagnostics(self) -> dict[str, Array]:
        """The diagnostics' time series, by name."""
        return self._read(lambda file: self._table(file, "diagnostics", series_meanings(self.case)))

    def _read_summary(self, file: h5py.File) -> None:
        _require_format(file, self.path)
        self._format = int(file.attrs["format_version"])
        self.time: Array = file["time"][:]
        count = len(self.time)
        self.wi: Array = file["wi"][:count]
        self.gamma: Array = file["gamma"][:count]
        self.activity: Array | None = file["activity"][:count] if "activity" in file else None
        """That of the nematic at each frame, if there is one."""
        self._clock = file["restart/clock"][count - 1]
        self.status: str = file.attrs["status"].decode()
        self.version = str(file.attrs["version"])
        self._about = {name: str(file.attrs[name]) for name in ("created", "libraries")}
        columns = (*Change._fields, *["activity"] * (self.activity is not None))
        changes = self._table(file, "changes", columns).values()
        self.changes = tuple(change_at(*map(float, row)) for row in zip(*changes, strict=True))
        if self.changes and self.changes[-1].time == self.time[-1]:
            # A frame that was never finished may have replaced this one row.
            last = change_at(*(float(getattr(self, name)[-1]) for name in columns))
            self.changes = (*self.changes[:-1], last)
        self.log = tuple(
            Notice(float(time), kind.decode(), text.decode())
            for time, kind, text in file["log/events"][: self._clock["events"]]
        )
        self.case = self._read_case(file)
        for name in layout.frame_names(self.case):
            if file[name].shape[1:] != self.case.grid[::-1] or len(file[name]) < count:
                raise ValueError(f"{name} does not match the grid and the times")
        self._id = file.attrs["id"]

    def _read_case(self, file: h5py.File) -> Case:
        """The case as it began, with its latest end time and every change made since."""
        text, settings = str(file.attrs["case"]), {}
        forcing = next(entry.value for entry in case_text.entries(text) if entry.key == "forcing")
        if isinstance(forcing, str) and (forcing == ARRAY or forcing.lower().endswith(".npy")):
            settings["forcing"] = self._read_force(file["forcing/f"])
        case = parse_case(text, f"The case in {self.path}", Path(), **settings)
        if self._format == 1:  # which read its diagnostics at ½ on each axis, in any box
            halves = tuple(0.5 % side for side in case.box)
            case = case if probe_point(case) == halves else case.replace(probe=halves)
        pending = [change for change in case.changes if change.time > self.time[-1]]
        t_end = None if math.isnan(self._clock["t_end"]) else self._clock["t_end"]
        return case.replace(changes=[*self.changes, *pending], t_end=t_end)

    def _read_force(self, dataset: Any) -> Samples:
        if launched()[1] > 1:
            return Samples(np.memmap(self.path, "<f8", "r", dataset.id.get_offset(), dataset.shape))
        require_memory(dataset.shape[:0:-1])
        return Samples(dataset[:])

    def _table(self, file: h5py.File, name: str, columns: Iterable[str]) -> dict[str, Array]:
        """Format 1 has no column for the numerical diffusion, of which its scheme has none."""
        group, rows = file[name], self._clock[name]
        absent = {"numerical_diffusion"} if self._format == 1 else set()
        return {c: np.zeros(rows) if c in absent else group[c][:rows] for c in columns}

    def _read(self, reader: Callable[[h5py.File], Value]) -> Value:
        attempt = 1
        while True:
            with _open(self.path) as disk:
                try:
                    with h5py.File(disk, "r") as file:
                        if self._id not in (None, file.attrs.get("id")):
                            raise InputError(f"{self.path} has been replaced. Open it again.")
                        return reader(file)
                except (FourrollError, MemoryError):
                    raise
                except Exception as error:  # HDF5 fails in many ways on a damaged file
                    if attempt == _ATTEMPTS:
                        raise InputError(_damage(self.path, error)) from None
            clock.sleep(0.01 * attempt)
            attempt += 1


class _Fields(Mapping[str, Array]):
    def __init__(self, run: Run, index: int) -> None:
        self._run, self._index = run, index
        self._names = layout.frame_names(run.case) + ["solid"] * bool(run.case.bodies)

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(f"{name!r} is not one of {', '.join(self._names)}")
        if name == "solid":
            return self._run._read(lambda file: np.asarray(file[name][...], bool))
        return self._run._read(lambda file: np.asarray(file[name][self._index]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def read_state(run: Run, index: int = -1, domain: Domain = WHOLE) -> State:
    """The state at a frame. Only the file's last frame has an Adams–Bashforth history."""
    row = range(len(run))[index]
    block = _block(run, domain)
    time = float(run.time[row])

    def read(file: h5py.File) -> State:
        clock, known = file["restart/clock"][row], None
        q = _read_tensor(file, layout.state_names(run.case), row, block)
        past = tuple(clock["past"].tolist())
        if past[0] and row == len(file["time"]) - 1:
            rates = layout.rate_names(run.case)
            recent, older = (_read_tensor(file, names, row % 2, block) for names in rates)
            exponential = "exponential" in clock.dtype.names and bool(clock["exponential"])
            known = History(past, (recent, older), tuple(clock["peaks"].tolist()), exponential)
        series = run._table(file, "diagnostics", series_meanings(run.case))
        return State(
            time,
            int(clock["steps"]),
            float(run.wi[row]),
            float(run.gamma[row]),
            q,
            known,
            tuple(change for change in run.changes if change.time <= time),
            tuple(sample for sample in samples_in(series) if sample.time <= time),
            _scheme(clock),
            None if run.activity is None else float(run.activity[row]),
        )

    state = run._read(read)
    if state.history and run._read(lambda file: len(file["time"])) > row + 1:
        return replace(state, history=None)  # the run went on, and may have reused the slot
    return state


def run_warnings(run: Run) -> tuple[str, ...]:
    """The warnings in the run's log, each once, and why it stopped if that was for a fault."""
    texts = (
        notice.text for notice in run.log if notice.text and notice.kind not in RECORDS + REMARKS
    )
    return tuple(dict.fromkeys(texts))


def read_stress(run: Run, domain: Domain = WHOLE) -> Array:
    """The `mode_stresses` of the last frame, which for a plain fluid are the components of s.

    In a solid they are those of the nearest fluid.
    """
    block = _block(run, domain)
    problem, names = problem_of(run.case, polymers=True), layout.state_names(run.case)
    q = run._read(lambda file: _read_tensor(file, names, len(run) - 1, block))
    if problem.physics.stress_is_q:
        return q
    return conformation.mode_stresses(q, problem, float(run.wi[-1]))


def _scheme(clock: Any) -> str:
    """The scheme in use at a frame. Format 1 knew only the paper's."""
    return str(clock["scheme"].decode()) if "scheme" in clock.dtype.names else "paper"


def _block(run: Run, domain: Domain) -> tuple[slice, ...]:
    """The part of each field that this process reads, if it has room for that."""
    require_memory(run.case.grid, tensors=run.case.tensors, share=domain.machine_share)
    block = domain.block(run.case.grid[::-1])
    if any(part.start == part.stop for part in block):
        raise InputError(f"{run.path} has too small a grid for {domain.size} ranks. Use fewer.")
    return block


def _read_tensor(file: h5py.File, names: list[str], slot: int, block: tuple[slice, ...]) -> Array:
    values = np.empty((len(names), *(part.stop - part.start for part in block)))
    for component, name in zip(values, names, strict=True):
        file[name].read_direct(component, np.s_[slot, *block])
    if not np.isfinite(values).all():
        raise ValueError("a frame holds values that are not finite")
    return values


def summary(run: Run) -> dict[str, Any]:
    """What `fourroll info` shows, besides the case."""
    last = {name: float(values[-1]) for name, values in run.diagnostics.items()}
    return {
        "status": run.status,
        "frames": len(run),
        "first_time": float(run.time[0]),
        "time": float(run.time[-1]),
        "steps": int(run._clock["steps"]),
        "wi": float(run.wi[-1]),
        "gamma": float(run.gamma[-1]),
        **({} if run.activity is None else {"activity": float(run.activity[-1])}),
        "residual": last["residual"],
        "s_xx_center": last["s_xx_center"],
        "scheme": _scheme(run._clock),
        **readings.summary(run.case, last),
        "format_version": run._format,
        "version": run.version,
        **run._about,
        "changes": [change._asdict() for change in run.changes],
        "log": [notice._asdict() for notice in run.log],
    }


@contextlib.contextmanager
def _open(path: Path) -> Iterator[QuietFile]:
    """Open through Python, so as to take no lock and share no stale cache with other readers."""
    with deferred_signals():
        try:
            with io.FileIO(path) as raw:
                disk = QuietFile(raw)
                try:
                    _require_hdf5(raw, path)
                    yield disk
                finally:
                    disk.check()
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror or error}. Check the path and the disk."
            ) from None


def _require_hdf5(raw: io.FileIO, path: Path) -> None:
    raw.seek(0)
    start = raw.read(len(HDF5_SIGNATURE))
    if start != HDF5_SIGNATURE:
        if HDF5_SIGNATURE.startswith(start):
            raise InputError(f"{path} is empty or truncated. Copy it again from its source.")
        raise InputError(
            f"{path} is not a Fourroll run file: it is not HDF5 at all. Run files come from "
            "`fourroll run --out` or from Export snapshot."
        )


def _require_format(file: h5py.File, path: Path) -> None:
    version = file.attrs.get("format_version")
    if not isinstance(version, np.integer) or file.attrs.get("program") != "fourroll":
        raise InputError(f"{path} is an HDF5 file of another program, not a Fourroll run file.")
    if version > layout.FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer Fourroll; this one reads up to "
            f"version {layout.FORMAT_VERSION}. Upgrade Fourroll to open it."
        )


def _damage(path: Path, error: Exception) -> str:
    if "truncated" in str(error) or path.stat().st_size < 2048:
        return f"{path} is truncated: its end is missing. Copy it again from its source."
    return f"{path} is damaged ({str(error)[:100]}). Use a backup, or run its case again."
