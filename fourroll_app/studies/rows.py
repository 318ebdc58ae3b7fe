"""One line of a sweep's table, from the run file of its point."""

import math
from typing import NamedTuple

from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.health import SYMMETRY_HELD, why_unresolved
from fourroll_app.solver.state import velocity_names
from fourroll_app.storage.run_reader import Run, summary
from fourroll_app.studies.cusp_criteria import fit_caveat, measure_cusp
from fourroll_app.studies.frames import frame_sample, frame_warnings
from fourroll_app.studies.modes import why_no_mode
from fourroll_app.studies.probe import probe_numbers, why_no_probe
from fourroll_app.studies.readings import notable
from fourroll_app.studies.stress_scale import stress_scale

# The fits measure a grid-scale mode of the cusp, so they need runs that are under-resolved there.
# But from about this spectral tail, the grid's ripples are so large that C is nearly indefinite.
_GRID_NOISE = 0.25


class Numbers(dict[str, float]):
    """Numbers by name. They are not to be changed, so that a row can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))


class Row(NamedTuple):
    """How a point ended. A number that it does not have is NaN."""

    wi: float
    """The swept value, with which the run began. So is `gamma`."""
    gamma: float
    grid: tuple[int, ...]
    status: str
    """A run's status; or `refused`, if it could not start, or `failed`, if its worker died."""
    s_xx_center: float = math.nan
    epsilon: float = math.nan
    epsilon_fit: float = math.nan
    epsilon_fit_uncertainty: float = math.nan
    mode: float = math.nan
    nyquist_mode: float = math.nan
    residual: float = math.nan
    time: float = math.nan
    steps: int = 0
    symmetry_held: bool = False
    reused: bool = False
    """Whether the run file was there already."""
    file: str = ""
    warnings: str = ""
    """The kinds of warning of the last frame and the log, like `unresolved`, between spaces."""
    message: str = ""
    """Why the point has no result, no sound one, or no `mode`."""
    changed_to: tuple[float, float] | None = None
    """The Γ and Wi of the last frame, if a change made them differ from the swept values."""
    min_eigenvalue: float = math.nan
    spectral_tail: float = math.nan
    probe: tuple[float, ...] = ()
    """The point at which `s_xx_center`, `epsilon` and the cusp are read."""
    notes: str = ""
    """The warnings in full, and why there is no cusp fit or why it needs care."""
    scheme: str = ""
    """The one in use at the end: paper or log."""
    numerical_diffusion: float = math.nan
    stress_scale: float = 1.0
    """What the `residual` is relative to. It is not known with bodies."""
    varied: Numbers = Numbers()
    """Its value on each axis besides Wi, Γ and the grid, by the path of that setting."""
    readings: Numbers = Numbers()
    """The diagnostics that only some cases have, such as `body1_force_x`, and `deborah`."""
    notable: tuple[str, ...] = ()
    """The names of the readings that are worth a plot."""

    @property
    def has_bodies(self) -> bool:
        return "body1_force_x" in self.readings

    def number(self, name: str) -> float:
        """One of its fields or readings."""
        return float(
            getattr(self, name) if name in self._fields else self.readings.get(name, math.nan)
        )

    @property
    def ending(self) -> tuple[float, float]:
        """The Γ and Wi to which the numbers belong."""
        return self.changed_to or (self.gamma, self.wi)

    @property
    def final_gamma(self) -> float:
        return self.ending[0]

    @property
    def final_wi(self) -> float:
        return self.ending[1]


def why_unsound(row: Row) -> str:
    """Why none of a row's numbers can be trusted, though its run ended well; else empty."""
    if row.min_eigenvalue <= 0:
        return f"Its C is indefinite: the smallest eigenvalue is {row.min_eigenvalue:.3g}."
    if row.spectral_tail > _GRID_NOISE:
        return (
            f"It is far from resolved: its spectrum near the grid scale is {row.spectral_tail:.2g} "
            f"of its peak, above {_GRID_NOISE:g}."
        )
    return ""


def empty_row(case: Case, status: str, message: str) -> Row:
    return Row(case.wi, case.gamma, case.grid, status, message=message, probe=probe_point(case))


def read_row(run: Run, reused: bool = True) -> Row:
    case, sample, wi = run.case, frame_sample(run), float(run.wi[-1])
    ending, warnings = (float(run.gamma[-1]), wi), frame_warnings(run, sample)
    message = next((entry.text for entry in run.log[::-1] if entry.kind == run.status), "")
    facts = summary(run)
    row = empty_row(case, run.status, message)._replace(
        time=float(run.time[-1]),
        steps=facts["steps"],
        symmetry_held=any(entry.kind == SYMMETRY_HELD for entry in run.log),
        reused=reused,
        file=run.path.name,
        warnings=" ".join(warnings),
        changed_to=None if ending == (case.gamma, case.wi) else ending,
        notes=" ".join(warnings.values()),
        scheme=facts["scheme"],
        stress_scale=stress_scale(case),
    )
    if run.status == "diverged":  # its last good state is no answer
        return row
    fields = {name: run[-1][name] for name in ("s_xx", *velocity_names(len(case.grid)))}
    s_xx, epsilon = probe_numbers(fields, case, wi, sample)
    fit, no_mode = measure_cusp(fields, case, wi, sample), why_no_mode(case, "mode")
    if not isinstance(fit, str):
        row = row._replace(epsilon_fit=fit.epsilon, epsilon_fit_uncertainty=fit.uncertainty)
    remark = fit if isinstance(fit, str) else fit_caveat(fit, epsilon)
    readings = {**sample.extras, **_deborah(case, wi, row.time, facts["mean_velocity"])}
    shown = notable(sample.columns(), case)
    if case.nematic:  # A column named `order` would be taken for the setting.
        readings |= {
            "nematic_order": readings.pop("order"),
            "kinetic_energy": sample.kinetic_energy,
        }
        shown = ["nematic_order", "kinetic_energy", *(name for name in shown if name != "order")]
    row = row._replace(
        s_xx_center=s_xx,
        epsilon=epsilon,
        mode=math.nan if no_mode else sample.mode,
        nyquist_mode=math.nan if why_no_mode(case, "nyquist_mode") else sample.nyquist_mode,
        residual=sample.residual,
        min_eigenvalue=sample.min_eigenvalue,
        spectral_tail=sample.spectral_tail,
        numerical_diffusion=sample.numerical_diffusion,
        notes=" ".join(filter(None, (row.notes, why_no_probe(case), remark))),
        readings=Numbers(readings),
        notable=tuple(shown),
    )
    doubt = why_unsound(row)
    if not doubt and row.scheme == "log" and (reason := why_unresolved(sample)):
        doubt = f"Its stress is under-resolved: {reason}."
    return row._replace(
        message=row.message or " ".join(filter(None, (doubt, "" if case.bodies else no_mode)))
    )


def _deborah(case: Case, wi: float, time: float, velocity: tuple[float, ...]) -> dict[str, float]:
    if not case.bodies:
        return {}
    from fourroll_app.solver.bodies.deborah import deborah_number  # which loads SciPy

    found = deborah_number(case, wi, time, velocity)
    return {"deborah": found.value} if found else {}
