"""The paper's analyses of one frame of a run file, and of several runs together."""

import contextlib
import math
import numbers
import os
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from fourroll_app.errors import InputError
from fourroll_app.solver import values
from fourroll_app.solver.bodies import readings
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.start import start_flow
from fourroll_app.solver.steady import Progress
from fourroll_app.storage.run_reader import Run, read_state
from fourroll_app.studies import average_files
from fourroll_app.studies.averages import Average, average_run
from fourroll_app.studies.axes import find_axis, number_at, with_numbers
from fourroll_app.studies.batch import decisive_settings, folder_for
from fourroll_app.studies.cusp import CuspFit, Window
from fourroll_app.studies.cusp_criteria import fit_caveat, measure_cusp
from fourroll_app.studies.frames import (
    failure,
    frame_sample,
    frame_warnings,
    logged_warnings,
    scheme_at,
    scheme_change,
)
from fourroll_app.studies.modes import MODES, why_no_mode
from fourroll_app.studies.probe import place, probe_numbers, probe_profile, why_no_probe
from fourroll_app.studies.rows import Numbers, read_row
from fourroll_app.studies.scaling import Sweep, fit_scaling
from fourroll_app.studies.spectra import EnergySpectra, energy_spectra, spectrum_2d, why_no_elastic
from fourroll_app.studies.sweep_files import axes_in
from fourroll_kernels.lattice import Array

Source = Run | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Analysis:
    """One frame, analysed. A number that it does not have is NaN, and `notes` says why."""

    time: float
    wi: float
    gamma: float
    s_xx_center: float
    epsilon: float
    """Wi·∂u_x/∂x. Like `s_xx_center` and the cusp, it is read at `probe`."""
    cusp: CuspFit | None
    mode: float
    nyquist_mode: float
    kinetic_energy: float
    elastic_energy: float
    notes: tuple[str, ...]
    """The `warnings`, and then why a number is missing or needs care."""
    warnings: tuple[str, ...]
    """What is wrong with the frame or its run. Every number here is subject to these."""
    probe: tuple[float, ...]
    place: str = field(repr=False)
    """The probe point in words, for a label."""
    profile: dict[str, Array] = field(repr=False)
    """`offset`, which is y′, and `s_xx` along the line through `probe`."""
    spectrum: Array = field(repr=False)
    """|ŝ_xx|/nx as (k_y, k_x), with zero at index n // 2."""
    energy_spectra: EnergySpectra = field(repr=False)
    modes: dict[str, Array] = field(repr=False)
    """`time`, `mode` and `nyquist_mode`, through the whole run."""
    scheme: str = "paper"
    """The one that computed this frame: paper or log."""
    scheme_changed_at: float | None = None
    """When `auto` went over to the log scheme, before or after this frame."""
    _: KW_ONLY
    case: Case = field(repr=False)
    mean_velocity: tuple[float, ...]
    flow_rate: tuple[float, ...]
    pressure_gradient: tuple[float, ...]
    bodies: tuple[dict[str, Any], ...]
    """Each one's force and torque, as in the result of a run."""
    surfaces: tuple[dict[str, Array], ...] = field(repr=False)
    """For each body, columns of the stress at points along its surface."""
    fields: Mapping[str, Array] = field(repr=False)
    """The frame itself, whose arrays are read when they are asked for."""

    @property
    def epsilon_fit(self) -> float:
        return self.cusp.epsilon if self.cusp else math.nan


def analyze(run: Source, *, frame: int = -1, window: Any = None) -> Analysis:
    """Analyse a frame of a run file: the cusp, the spectrum of s_xx, its modes and the energies.

    With bodies it gives their loads and the stress along their surfaces, and no cusp or spectra.
    `window` is the greatest |y′| of the cusp fit, or the least and the greatest.
    """
    window, run = read_window(window), opened_run(run)
    if not isinstance(frame, numbers.Integral) or not -len(run) <= frame < len(run):
        raise InputError(
            f"frame must be from 0 to {len(run) - 1} in {run.path}, or from -1 (the last) to "
            f"{-len(run)}, not {values.shown(frame)}."
        )
    if window is not None and run.case.bodies:
        raise InputError("window is for the cusp fit, which is not made with bodies. Drop it.")
    require_memory(run.case.grid, tensors=run.case.tensors)
    case, fields = run.case, dict(run[frame])
    if not all(np.isfinite(array).all() for array in fields.values()):
        raise InputError(f"{run.path} is damaged: that frame is not finite. Run its case again.")
    time, wi, gamma = (float(series[frame]) for series in (run.time, run.wi, run.gamma))
    series, sample = run.diagnostics, frame_sample(run, frame)
    s_xx, epsilon = probe_numbers(fields, case, wi, sample)
    cusp = measure_cusp(fields, case, wi, sample, window)
    offsets, profile = probe_profile(fields["s_xx"], case, fields.get("solid"))
    spectra = energy_spectra(fields, case, wi, gamma)
    absent = {name: why_no_mode(case, name) for name in MODES}
    modes = {name: series[name] * (math.nan if absent[name] else 1) for name in MODES}

    warnings = failure(run) | frame_warnings(run, sample)
    notes = [
        *warnings.values(),
        why_no_probe(case),
        cusp if isinstance(cusp, str) else fit_caveat(cusp, epsilon),
        *absent.values(),
        *(() if case.bodies else _notes_on_series(run, warnings)),
    ]
    if np.isnan(spectra.elastic).any():
        notes.append(why_no_elastic(case))
    return Analysis(
        time=time,
        wi=wi,
        gamma=gamma,
        s_xx_center=s_xx,
        epsilon=epsilon,
        cusp=None if isinstance(cusp, str) else cusp,
        mode=math.nan if absent["mode"] else sample.mode,
        nyquist_mode=math.nan if absent["nyquist_mode"] else sample.nyquist_mode,
        kinetic_energy=sample.kinetic_energy,
        elastic_energy=sample.elastic_energy,
        notes=tuple(dict.fromkeys(filter(None, notes))),
        warnings=tuple(warnings.values()),
        probe=probe_point(case),
        place=place(case),
        profile={"offset": offsets, "s_xx": profile},
        spectrum=np.empty((0, 0)) if case.bodies else spectrum_2d(fields["s_xx"]),
        energy_spectra=spectra,
        modes={"time": series["time"], **modes},
        scheme=scheme_at(run, time),
        scheme_changed_at=scheme_change(run.log),
        case=case,
        **readings.summary(case, sample.extras),
        surfaces=_surfaces(run, frame),
        fields=run[frame],
    )


def _surfaces(run: Run, frame: int) -> tuple[dict[str, Array], ...]:
    """The file's fields are masked, so the frame's flow is solved for again."""
    if not run.case.bodies:
        return ()
    from fourroll_app.solver.bodies.profile import surface_profiles  # which loads SciPy

    case = run.case.replace(backend="cpu")
    with contextlib.closing(start_flow(case, read_state(run, frame))) as flow:
        return tuple(surface_profiles(flow))


def time_average(
    run: Source,
    start: float,
    end: float | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = lambda text, fraction: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Average:
    """Average a run file's frames from the time `start` to `end`, or to the last one.

    The mean fields, tables and plots are written to the folder `out`, if one is given.
    """
    if overwrite and out is None:
        raise InputError("overwrite has no effect without out. Give a folder, or drop it.")
    run = opened_run(run)
    folder = None if out is None else folder_for(out, average_files.FILES, overwrite)
    average = average_run(run, start, end, progress, should_stop)
    if folder:
        average_files.write_average(average, folder)
    return average


def analyze_sweep(runs: Source | Iterable[Source]) -> Sweep:
    """β and the critical Wi from the last frames of run files, or of those in a folder.

    The runs must differ only in Wi, Γ, the grid, and how they were brought to a steady state;
    and, in a sweep's folder, on its further axes.
    """
    opened: list[Run] = []
    paths: list[str] = []
    sources: Any = runs if _is_many(runs) and not isinstance(runs, Run) else [runs]
    for source in sources:
        if isinstance(source, str | os.PathLike) and (folder := values.as_path(source)).is_dir():
            opened += map(Run, sorted(folder.glob("[!.]*.h5")))
            paths += axes_in(folder)
        else:
            opened.append(opened_run(source))
    if not opened:
        raise InputError("There are no run files (*.h5) there. Check the path.")
    points: dict[Any, Run] = {}
    axes = [find_axis(opened[0].case, path) for path in dict.fromkeys(paths)]
    first, shared = _physics(opened[0].case), {a: number_at(opened[0].case, a) for a in axes}
    for run in opened:
        settings = _physics(with_numbers(run.case, shared))
        if differing := [
            name for name in first | settings if first.get(name) != settings.get(name)
        ]:
            raise InputError(
                f"{opened[0].path} and {run.path} differ in {values.listed(differing, 'and')}, so "
                "no fit can pass through both. Name only the files of one sweep."
            )
        varied = Numbers({axis.path: number_at(run.case, axis) for axis in axes})
        point = varied, run.case.wi, run.case.gamma, run.wi[-1], run.gamma[-1], run.case.grid
        if (twin := points.setdefault(point, run)) is not run:
            raise InputError(
                f"{twin.path} and {run.path} have the same Wi, Γ and grid. Name only one of them."
            )
    return fit_scaling(read_row(run)._replace(varied=at[0]) for at, run in points.items())


def read_window(given: Any) -> Window:
    """A fit window, from a number, a pair, or text like "0.05" or "0.01,0.05"."""
    if given is None:
        return None
    parts = given.split(",") if isinstance(given, str) else given
    try:
        ends = [values.not_negative(end) for end in (parts if _is_many(parts) else [parts])]
    except ValueError:
        ends = []
    if len(ends) == 1 and ends[0] > 0:
        return ends[0]
    if len(ends) == 2 and ends[0] < ends[1]:
        return ends[0], ends[1]
    raise InputError(
        "window must be the greatest |y′| to fit, like 0.05, or the least and the greatest, like "
        f"0.01,0.05, not {values.shown(given)}."
    )


def _is_many(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes)


def opened_run(source: Any) -> Run:
    if isinstance(source, Run):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"An analysis needs a run file, not {values.shown(source)}. Save a Simulation first."
        )
    return Run(source)


def _physics(case: Case) -> dict[str, Any]:
    """The settings, besides Wi, Γ and the grid, on which a steady state depends."""
    idle = "wi gamma grid initial integrator dt t_end steady tol symmetry changes save_every"
    return {k: v for k, v in decisive_settings(case).items() if k not in idle.split()}


def _notes_on_series(run: Run, told: Container[str]) -> Iterable[str]:
    """Cautions about the modes in time, which cover the whole run and not one frame alone."""
    if run.case.steady and run.case.save_every is None:
        yield "A steady solve takes short cuts. To follow the modes in time, run without steady."
    if run.case.scheme == "log":
        yield "The log scheme damps the modes at the grid scale, so they are not the paper's."
    elif (changed := scheme_change(run.log)) is not None:
        yield (
            f"The scheme is log from t = {changed:.4g}. It damps the modes at the grid scale, so "
            "from then on they are not the paper's."
        )
    for entry in logged_warnings(run):
        if entry.kind not in told:
            yield f"Later in the run, which the modes in time cover: {entry.text}"
