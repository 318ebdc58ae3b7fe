"""The public Python interface. docs/python.md lists what is promised."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from fourroll_app import runner
from fourroll_app.errors import FourrollError, FourrollWarning, InputError
from fourroll_app.solver import values
from fourroll_app.solver.case import Case
from fourroll_app.solver.ctrl_c import CtrlC
from fourroll_app.solver.grid import require_whole
from fourroll_app.solver.health import BlowUp, Notice
from fourroll_app.solver.ranks import why_ranks_clash
from fourroll_app.solver.start import Listener, start_flow
from fourroll_app.solver.state import State
from fourroll_app.solver.steady import Progress
from fourroll_app.storage.case_file import load_case
from fourroll_app.storage.frame import capture
from fourroll_app.storage.run_reader import Run
from fourroll_app.storage.run_writer import write_snapshot
from fourroll_app.storage.shared_writer import writer_for
from fourroll_app.studies.analysis import Source, analyze, analyze_sweep, opened_run, time_average
from fourroll_app.studies.grid_check import GridCheck, compare_grids
from fourroll_app.studies.rheometer import rheology
from fourroll_app.studies.stability import files as stability_files
from fourroll_app.studies.stability import study
from fourroll_app.studies.stability.base_state import Watch
from fourroll_app.studies.stability.result import DEFAULT_AMPLITUDE, Stability, read_amplitude
from fourroll_app.studies.sweep import sweep
from fourroll_app.studies.time_series import present_series
from fourroll_kernels.lattice import Array

__all__ = [
    "Case",
    "FourrollError",
    "FourrollWarning",
    "Simulation",
    "analyze",
    "analyze_sweep",
    "check_grid",
    "load_case",
    "open_run",
    "rheology",
    "solve_stokes",
    "stability",
    "sweep",
    "time_average",
]

FilePath = str | os.PathLike[str]


class _Saved(NamedTuple):
    """All that a simulation needs to go on."""

    case: Case
    state: State
    t_end: float | None
    solved: bool
    notices: tuple[Notice, ...]


class Simulation:
    """A case in motion. Use it from one thread at a time. Warnings come as FourrollWarning."""

    def __init__(self, case: Case) -> None:
        if not isinstance(case, Case):
            raise InputError(f"Simulation needs a Case, not {values.shown(case)}. See load_case.")
        self._notices: list[Notice] = []
        if case.backend != "mpi" and (clash := why_ranks_clash("Set backend to mpi.")):
            self._notices.append(Notice(0.0, "ranks", clash))
        self._t_end = case.t_end
        self._solved = False  # whether the flow rests at the steady state that it was asked for
        with self._warnings():
            self._flow = runner.open_flow(case, Listener(self._notices.append))

    @classmethod
    def resume(cls, path: FilePath, *, backend: str | None = None) -> Self:
        """The simulation at the last frame of a run file, which is not changed."""
        run, self = Run(path), cls.__new__(cls)
        self._notices, self._t_end, self._solved = [], run.case.t_end, runner.is_solved(run)
        with self._warnings():
            case = run.case if backend is None else run.case.replace(backend=backend)
            self._flow = runner.resume_flow(run, case, Listener(self._notices.append))
        return self

    @classmethod
    def along(cls, result: Stability, mode: int = 0, amplitude: float = DEFAULT_AMPLITUDE) -> Self:
        """A simulation that starts from the steady state of `stability`, plus one of its modes.

        `amplitude` is the mode's largest entry, relative to that of the steady state.
        """
        if not isinstance(result, Stability):
            raise InputError(f"along needs a result of stability(), not {values.shown(result)}.")
        self = cls.__new__(cls)
        self._notices, self._t_end, self._solved = [], None, False
        with self._warnings():
            listener = Listener(self._notices.append)
            self._flow = stability_files.flow_along(result, mode, amplitude, listener)
        return self

    def __getstate__(self) -> "_Saved":
        """A copy, or an unpickled simulation, goes on by itself exactly as this one would."""
        flow = self._flow
        with self._warnings():
            flow.check()
        return _Saved(
            flow.recipe(), flow.state(), self._t_end, self._solved, (*flow.health.notices,)
        )

    def __setstate__(self, saved: "_Saved") -> None:
        self._notices, self._t_end, self._solved = [], saved.t_end, saved.solved
        with self._warnings():
            listener = Listener(self._notices.append)
            self._flow = start_flow(saved.case, saved.state, listener, saved.notices)

    @property
    def case(self) -> Case:
        """The case, with every change made by `set` in its schedule."""
        return self._flow.recipe().replace(t_end=self._t_end)

    @property
    def time(self) -> float:
        return self._flow.time

    @property
    def steps(self) -> int:
        return self._flow.steps

    @property
    def wi(self) -> float:
        return self._flow.wi

    @property
    def gamma(self) -> float:
        return self._flow.gamma

    @property
    def activity(self) -> float | None:
        """That of the nematic, if there is one."""
        return self._flow.activity

    def run(
        self, t_end: float | None = None, *, out: FilePath | None = None, overwrite: bool = False
    ) -> runner.Result:
        """Run to `t_end`, or to the case's end, saving frames to a new run file `out`.

        A blow-up is no exception: the result says so, and the last good state is kept. From a
        steady state that has been found, a `t_end` follows the flow in time.
        """
        flow = self._flow
        settings = {} if t_end is None else {"t_end": t_end}
        case = runner.continued(flow.case.replace(t_end=self._t_end), settings, self._solved)
        if runner.end_time(case, flow.time) < flow.time:
            raise InputError(f"The simulation is at t = {flow.time:g} already. Give a later t_end.")
        if out is None and overwrite:
            raise InputError("overwrite has no effect without out. Give a file, or drop it.")
        with self._warnings(), contextlib.ExitStack() as stack:
            writer = None if out is None else writer_for(case, out, overwrite)
            flow.case = case
            if writer:
                stack.callback(writer.close)
                writer.create(flow.recipe())
            elif case.save_every is not None:
                flow.health.say(flow.time, "no-out", "save_every has no effect without out=FILE.")
            result = runner.run_flow(flow, writer, [stack.enter_context(CtrlC())])
            self._solved = result.status == "steady"
            if result.message:
                self._notices.append(Notice(result.time, result.status, result.message))
        return result

    def step(self, count: int = 1) -> None:
        """Take `count` time steps. A blow-up raises FourrollError; the last good state is kept."""
        try:
            count = values.whole(0, 10**9)(count)
        except ValueError as error:
            raise InputError(f"count {error}.") from None
        with self._warnings(), CtrlC() as ctrl_c:
            flow = self._flow
            while count > 0 and not ctrl_c.observe(flow):
                before = flow.steps
                flow.step(limits=flow.batch_limits(count))
                count -= max(flow.steps - before, 1)  # `auto` may redo its steps with other ones

    def set(
        self, *, wi: float | None = None, gamma: float | None = None, activity: float | None = None
    ) -> None:
        """Change Wi, Γ or a nematic's activity, from the present time on."""
        with self._warnings():
            self._flow.check()
            if self._flow.change(wi, gamma, activity):
                self._solved = False

    def fields(self) -> dict[str, Array]:
        """Copies of u_x, u_y, s_xx, s_xy, s_yy, p (and z components), indexed ([z,] y, x).

        With bodies, `solid` is true in them. A nematic adds Q_xx, Q_xy, Q_yy and so on. With MPI
        they are this rank's block.
        """
        with self._warnings():
            self._flow.check()
            fields = {name: np.array(field) for name, field in self._flow.fields()}
        if self._flow.solids and self._flow.case.bodies:
            fields["solid"] = np.array(self._flow.solids.mask)
        return fields

    def coordinates(self) -> tuple[Array, ...]:
        """The grid's x, y (and z), as 1D arrays."""
        lattice = self._flow.lattice
        return tuple(lattice.coordinates(axis) for axis in range(lattice.dim))

    def diagnostics(self) -> dict[str, float]:
        """The present value of each diagnostic that run files follow."""
        with self._warnings():
            return {**self._flow.check().columns(), "residual": self._flow.residual()}

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the present state as a run file of one frame."""
        with self._warnings():
            frame, writer = (
                capture(self._flow, copy=False),
                functools.partial(writer_for, self.case),
            )
            write_snapshot(path, self.case, frame, overwrite, writer)

    @contextlib.contextmanager
    def _warnings(self) -> Iterator[None]:
        """Warn once the call is over, so that a warning made an error breaks no step or file."""
        try:
            yield
        except BlowUp as blow_up:
            raise FourrollError(str(blow_up)) from None
        finally:
            while self._notices:
                text = self._notices.pop(0).text
                if not (hasattr(self, "_flow") and self._flow.lattice.domain.rank):
                    warnings.warn(text, FourrollWarning, stacklevel=4)


def open_run(path: FilePath) -> Run:
    """Open a run file. Its frames are read only when asked for."""
    return Run(path)


def check_grid(
    source: Simulation | Source,
    *,
    progress: Progress = lambda text, fraction: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> GridCheck:
    """The errors of a simulation's present numbers, or those of a run file's last frame.

    The case is repeated on coarser grids. The simulation or the file is not changed.
    """
    if isinstance(source, Simulation):
        require_whole(source.case, "a grid check", "Save the run, and check that file without MPI")
        with source._warnings():
            series, notices = present_series(source._flow), source._flow.health.notices
        return compare_grids(source.case, series, notices, progress, should_stop)
    if isinstance(source, Case):
        raise InputError("check_grid needs a result. Run Simulation(case), and give it that.")
    run = opened_run(source)
    return compare_grids(run.case, run.diagnostics, run.log, progress, should_stop)


def stability(
    source: Case | Simulation | Source,
    *,
    count: int = study.DEFAULT_COUNT,
    onset: Any = None,
    gamma: Any = None,
    out: FilePath | None = None,
    amplitude: float = DEFAULT_AMPLITUDE,
    overwrite: bool = False,
    progress: Progress = lambda text, fraction: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Stability:
    """The leading eigenvalues of a case's steady state, or of the one that a simulation or a run
    file's last frame leads to. The simulation or the file is not changed.

    With `onset=(low, high)` it finds the Wi at which stability is first lost, for each of `gamma`.
    A search that fails is no exception: the result says so, and has no number.
    """
    request, amplitude = study.read_request(count, onset, gamma), read_amplitude(amplitude)
    if out is None and (overwrite or amplitude != DEFAULT_AMPLITUDE):
        idle = "overwrite" if overwrite else "amplitude"
        raise InputError(f"{idle} has no effect without out. Give a folder, or drop it.")
    if isinstance(source, Case | Simulation):
        require_whole(source if isinstance(source, Case) else source.case, "stability")
    if isinstance(source, Case):
        subject = study.subject_of(source)
    elif isinstance(source, Simulation):
        with source._warnings():
            source._flow.check()
        subject = study.subject_of(source.case, source._flow.state(copy=False))
    else:
        subject = study.subject_of_run(opened_run(source), {})
    folder = None if out is None else stability_files.prepare_folder(out, overwrite)
    result = study.study(subject, request, Watch(progress, should_stop))
    if folder and result.has_numbers:
        stability_files.write_stability(result, folder, amplitude)
    for text in filter(None, (*result.warnings, result.message)):
        warnings.warn(text, FourrollWarning, stacklevel=2)
    return result


class StokesFlow(NamedTuple):
    velocity: Array
    """Shaped like the force."""
    pressure: Array


def solve_stokes(force: Any, *, box: Any = 1.0, order: int = 4) -> StokesFlow:
    """Solve Δu = ∇p − f and ∇·u = 0 for a periodic force density of shape (d, [z,] y, x)."""
    case = Case(forcing=force, box=box, order=order, wi=0, gamma=0, initial="rest")
    notices: list[Notice] = []
    with contextlib.closing(start_flow(case, None, Listener(notices.append))) as flow:
        solution = StokesFlow(*map(np.ascontiguousarray, (flow.velocity(), flow.pressure())))
    for notice in notices:
        warnings.warn(notice.text, FourrollWarning, stacklevel=2)
    return solution
