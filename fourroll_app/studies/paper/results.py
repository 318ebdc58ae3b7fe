"""What the runs of a plan gave, for the figures and the claims alike."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import Case
from fourroll_app.storage.run_reader import Run
from fourroll_app.studies.bench import Speed
from fourroll_app.studies.cusp import REACH, CuspFit, cusp_profile, fit_cusp
from fourroll_app.studies.paper.plan import Plan
from fourroll_app.studies.rows import Row
from fourroll_app.studies.scaling import Sweep, fit_scaling
from fourroll_kernels.lattice import Array

WINDOWS = (0.02, REACH, 0.1)
"""The paper does not give the window of its cusp fit, so the default is tried between two more."""


@dataclass(frozen=True)
class Results:
    plan: Plan
    folder: Path
    rows: dict[Case, Row]
    speeds: Sequence[Speed]
    machine: str

    def run(self, case: Case) -> Run:
        return Run(self.folder / self.rows[case].file)

    @functools.cached_property
    def scaling(self) -> Sweep:
        return fit_scaling(self.rows[case] for case in self.plan.scaling)

    @functools.cached_property
    def profiles(self) -> dict[float, tuple[Array, Array]]:
        """y′ and the steady s_xx(0, y′), by Wi."""
        return {
            case.wi: cusp_profile(self.run(case)[-1]["s_xx"], problem_of(case).lattice)
            for case in self.plan.cusps
            if self.rows[case].status == "steady"
        }

    @functools.cached_property
    def strain_epsilons(self) -> Array:
        """Wi·∂u_x/∂x for each profile."""
        return np.array([self.rows[c].epsilon for c in self.plan.cusps if c.wi in self.profiles])

    def fits(self, window: float = REACH) -> list[CuspFit | None]:
        """The bare fit at every Wi, as in the paper, even where `analyze` would refuse it."""
        return [fit_cusp(*profile, window) for profile in self.profiles.values()]

    def fit_epsilons(self, window: float = REACH) -> Array:
        return np.array([fit.epsilon if fit else math.nan for fit in self.fits(window)])

    def wi_of_cusp(self, epsilons: Array) -> float:
        """Where ε first reaches ⅓, by linear interpolation between profiles; or NaN."""
        wi = list(self.profiles)
        for i in range(len(wi) - 1):
            if epsilons[i] < 1 / 3 <= epsilons[i + 1]:
                return float(np.interp(1 / 3, epsilons[i : i + 2], wi[i : i + 2]))
        return math.nan
