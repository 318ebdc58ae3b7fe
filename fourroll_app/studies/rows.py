"""One line of a sweep's table, from the run file of its point."""

import math
from typing import NamedTuple, get_args

from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import Case
from fourroll_app.solver.health import SYMMETRY_HELD
from fourroll_app.solver.march import Status
from fourroll_app.storage.run_reader import Run, summary
from fourroll_app.studies.cusp import cusp_profile, fit_cusp
from fourroll_app.studies.modes import why_no_mode


class Row(NamedTuple):
    """How a point ended. A number that it does not have is NaN."""

    wi: float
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
    """The kinds of warning in the run's log, such as `unresolved`, with spaces between."""
    message: str = ""
    """Why the point has no result, or no `mode`."""


def empty_row(case: Case, status: str, message: str) -> Row:
    return Row(case.wi, case.gamma, case.grid, status, message=message)


def read_row(run: Run, reused: bool = True) -> Row:
    facts, kinds = summary(run), dict.fromkeys(entry.kind for entry in run.log)
    row = Row(
        grid=run.case.grid,
        symmetry_held=SYMMETRY_HELD in kinds,
        warnings=" ".join(
            k for k in kinds if k not in (SYMMETRY_HELD, "snapshot", *get_args(Status))
        ),
        reused=reused,
        file=run.path.name,
        message=next((entry.text for entry in run.log[::-1] if entry.kind == run.status), ""),
        **{name: facts[name] for name in ("wi", "gamma", "status", "time", "steps")},
    )
    if run.status == "diverged":  # its last good state is no answer
        return row
    last = {name: float(series[-1]) for name, series in run.diagnostics.items()}
    fit = fit_cusp(*cusp_profile(run[-1]["s_xx"], problem_of(run.case).lattice))
    no_mode = why_no_mode(run.case, "mode")
    return row._replace(
        s_xx_center=last["s_xx_center"],
        epsilon=last["epsilon"],
        epsilon_fit=fit.epsilon if fit else math.nan,
        epsilon_fit_uncertainty=fit.uncertainty if fit else math.nan,
        mode=math.nan if no_mode else last["mode"],
        nyquist_mode=math.nan if why_no_mode(run.case, "nyquist_mode") else last["nyquist_mode"],
        residual=last["residual"],
        message=row.message or no_mode,
    )
