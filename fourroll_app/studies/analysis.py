"""The paper's analyses of one frame of a run file, and of several runs together."""

import math
import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fourroll_app.errors import InputError
from fourroll_app.solver import diagnostics, values
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.fourier import value_at
from fourroll_app.solver.machine import require_memory
from fourroll_app.storage.run_reader import Run
from fourroll_app.studies.batch import decisive_settings
from fourroll_app.studies.cusp import CuspFit, Window, cusp_profile, fit_cusp
from fourroll_app.studies.modes import MODES, why_no_mode
from fourroll_app.studies.rows import read_row
from fourroll_app.studies.scaling import SETTLED, Sweep, fit_scaling
from fourroll_app.studies.spectra import EnergySpectra, energy_spectra, spectrum_2d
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
    """Wi·∂u_x/∂x at the stagnation point."""
    cusp: CuspFit | None
    mode: float
    nyquist_mode: float
    kinetic_energy: float
    elastic_energy: float
    notes: tuple[str, ...]
    profile: dict[str, Array] = field(repr=False)
    """`offset`, which is y′, and `s_xx` along the line x′ = 0."""
    spectrum: Array = field(repr=False)
    """|ŝ_xx|/nx as (k_y, k_x), with zero at index n // 2."""
    energy_spectra: EnergySpectra = field(repr=False)
    modes: dict[str, Array] = field(repr=False)
    """`time`, `mode` and `nyquist_mode`, through the whole run."""

    @property
    def epsilon_fit(self) -> float:
        return self.cusp.epsilon if self.cusp else math.nan


def analyze(run: Source, *, frame: int = -1, window: Any = None) -> Analysis:
    """Analyse a frame of a run file: the cusp, the spectrum of s_xx, its modes and the energies.

    `window` is the greatest |y′| of the cusp fit, or the least and the greatest.
    """
    window, run = read_window(window), _opened(run)
    if not isinstance(frame, numbers.Integral) or not -len(run) <= frame < len(run):
        raise InputError(
            f"frame must be from 0 to {len(run) - 1} in {run.path}, or from -1 (the last) to "
            f"{-len(run)}, not {values.shown(frame)}."
        )
    require_memory(run.case.grid)
    lattice, fields = problem_of(run.case).lattice, dict(run[frame])
    if not all(np.isfinite(array).all() for array in fields.values()):
        raise InputError(f"{run.path} is damaged: that frame is not finite. Run its case again.")
    time, wi, gamma = (float(series[frame]) for series in (run.time, run.wi, run.gamma))
    series, s_xx = run.diagnostics, fields["s_xx"]
    sample = int(np.abs(series["time"] - time).argmin())
    offsets, profile = cusp_profile(s_xx, lattice)
    cusp = fit_cusp(offsets, profile, window)
    spectra = energy_spectra(fields, run.case, wi, gamma)

    absent = {name: why_no_mode(run.case, name) for name in MODES}
    modes = {name: series[name] * (math.nan if absent[name] else 1) for name in MODES}
    notes = [*_cautions(run, series["residual"][sample]), *filter(None, absent.values())]
    if cusp is None:
        notes.append(
            "The cusp cannot be fitted: its window needs five points on a side, and a profile "
            "like a power of |y′|. Try a wider window, or a finer grid."
        )
    if math.isnan(spectra.elastic[0]):
        notes.append("The elastic energy has no spectrum, because C is indefinite in this frame.")
    return Analysis(
        time=time,
        wi=wi,
        gamma=gamma,
        s_xx_center=float(value_at(s_xx.__getitem__, lattice, diagnostics.centre(lattice))),
        epsilon=wi * diagnostics.strain_at_centre(fields["u_x"], lattice),
        cusp=cusp,
        mode=float(modes["mode"][sample]),
        nyquist_mode=float(modes["nyquist_mode"][sample]),
        kinetic_energy=float(series["kinetic_energy"][sample]),
        elastic_energy=float(series["elastic_energy"][sample]),
        notes=tuple(notes),
        profile={"offset": offsets, "s_xx": profile},
        spectrum=spectrum_2d(s_xx),
        energy_spectra=spectra,
        modes={"time": series["time"], **modes},
    )


def analyze_sweep(runs: Source | Iterable[Source]) -> Sweep:
    """β and the critical Wi from the last frames of run files, or of those in a folder.

    The runs must differ only in Wi, Γ, the grid, and how they were brought to a steady state.
    """
    opened: list[Run] = []
    sources: Any = runs if _is_many(runs) and not isinstance(runs, Run) else [runs]
    for source in sources:
        if isinstance(source, str | os.PathLike) and (folder := values.as_path(source)).is_dir():
            opened += map(Run, sorted(folder.glob("[!.]*.h5")))
        else:
            opened.append(_opened(source))
    if not opened:
        raise InputError("There are no run files (*.h5) there. Check the path.")
    points: dict[Any, Run] = {}
    for run in opened:
        first, settings = _physics(opened[0]), _physics(run)
        if differing := [
            name for name in first | settings if first.get(name) != settings.get(name)
        ]:
            raise InputError(
                f"{opened[0].path} and {run.path} differ in {values.listed(differing, 'and')}, so "
                "no fit can pass through both. Name only the files of one sweep."
            )
        if (twin := points.setdefault((run.wi[-1], run.gamma[-1], run.case.grid), run)) is not run:
            raise InputError(
                f"{twin.path} and {run.path} have the same Wi, Γ and grid. Name only one of them."
            )
    return fit_scaling(map(read_row, opened))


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


def _opened(source: Any) -> Run:
    if isinstance(source, Run):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"An analysis needs a run file, not {values.shown(source)}. Save a Simulation first."
        )
    return Run(source)


def _physics(run: Run) -> dict[str, Any]:
    """The settings, besides Wi, Γ and the grid, on which a steady state depends."""
    idle = "wi gamma grid initial integrator dt t_end steady tol symmetry changes save_every"
    return {k: v for k, v in decisive_settings(run.case).items() if k not in idle.split()}


def _cautions(run: Run, residual: float) -> Iterable[str]:
    if run.status == "diverged":
        yield "This run diverged, so its late frames may be spoilt."
    if not residual <= SETTLED:
        yield f"The cusp's law is for a steady state, but this frame's residual is {residual:.2g}."
    if run.case.steady and run.case.save_every is None:
        yield "A steady solve takes short cuts. To follow the modes in time, run without steady."
    if run.case.forcing != "four-roll":
        yield "The cusp and ε are taken at (½, ½), which need not be a stagnation point here."
