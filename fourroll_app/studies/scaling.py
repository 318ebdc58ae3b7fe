"""How the steady mode (0, π/2h) scales with the grid, and the critical Wi that follows.

mode ∝ N^β; β is linear in 1/Wi, and zero at Wi_c; 1/Wi_c is quadratic in Γ.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from fourroll_app.studies.modes import noise_floor
from fourroll_app.studies.rows import Row, why_unsound
from fourroll_app.studies.sweep_warnings import sweep_warnings, warning_kinds
from fourroll_kernels.lattice import Array

SETTLED = 1e-4
"""The residual below which a run to a fixed time counts as steady."""


class Exponent(NamedTuple):
    """mode = prefactor·ny^β at the Γ and Wi with which some runs ended."""

    gamma: float
    wi: float
    beta: float
    uncertainty: float
    check: float
    """2 − 1/ε, with ε = Wi·∂u_x/∂x of the finest grid: what β is for the cusp's power law."""
    prefactor: float
    sizes: tuple[int, ...]
    """The values of ny that were fitted."""
    warnings: str = ""
    """The kinds of warning of the runs that were fitted, between spaces."""


class Critical(NamedTuple):
    """β = intercept + slope/Wi at one Γ, and the Wi at which that is zero."""

    gamma: float
    wi_critical: float
    uncertainty: float
    intercept: float
    slope: float
    warnings: str = ""


class CriticalCurve(NamedTuple):
    """1/Wi_c = c₀ + c₁Γ + c₂Γ²."""

    coefficients: tuple[float, ...]
    uncertainties: tuple[float, ...]


class LeftOut(NamedTuple):
    """A point that no fit uses; without a grid, a β, and without a Wi too, a Wi_c not found.

    A point has the Γ and Wi of its row.
    """

    gamma: float
    wi: float | None
    grid: tuple[int, ...] | None
    reason: str


@dataclass(frozen=True)
class Sweep:
    """Runs, and the fits through them. The fields are the keys of `fourroll sweep --json`.

    An uncertainty is a standard error. It is NaN if there are too few points to estimate one.
    """

    runs: tuple[Row, ...]
    beta: tuple[Exponent, ...]
    wi_critical: tuple[Critical, ...]
    wi_critical_fit: CriticalCurve | None
    left_out: tuple[LeftOut, ...]
    status: str = "finished"
    """Or `interrupted`."""
    parts: tuple["Sweep", ...] = ()
    """With further axes, a sweep for each combination of their values. Only those have fits."""

    @property
    def axes(self) -> tuple[str, ...]:
        """The paths of the settings that were varied, besides Wi, Γ and the grid."""
        return tuple(self.runs[0].varied) if self.runs else ()

    @property
    def probe(self) -> tuple[float, ...] | None:
        """The point at which every run's s_xx, ε and cusp are read, if that is one point."""
        points = {row.probe for row in self.runs}
        return points.pop() if len(points) == 1 else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these rows and fits must know, in sentences."""
        fits = (fit for part in self.parts or [self] for fit in part.beta)
        return tuple(sweep_warnings(self.runs, fitted=warning_kinds(fits)))


def fit_scaling(rows: Iterable[Row]) -> Sweep:
    """Every fit that the rows allow. They must differ only in Wi, Γ, the grid and `varied`."""
    runs = tuple(sorted(rows, key=lambda r: (*r.varied.values(), r.gamma, r.wi, r.grid[::-1])))
    if not runs or not runs[0].varied:
        return _fits(runs)
    groups = itertools.groupby(runs, key=lambda row: row.varied)
    return Sweep(runs, (), (), None, (), parts=tuple(_fits(tuple(own)) for _, own in groups))


def _fits(runs: tuple[Row, ...]) -> Sweep:
    """A steady state belongs to the Wi and Γ with which its run ended, so the fits go by those."""
    if len({row.grid[1] for row in runs}) < 2 or any(row.has_bodies for row in runs):
        return Sweep(runs, (), (), None, ())
    exponents: list[Exponent] = []
    left_out: list[LeftOut] = []
    endings = sorted({row.ending for row in runs})
    for gamma, wi in endings:
        usable, rejected = select_rows(runs, gamma, wi)
        left_out += rejected
        if len({row.grid[1] for row in usable}) > 1:
            exponents.append(_exponent(usable))
        else:
            left_out.append(LeftOut(gamma, wi, None, "No β: that needs two usable grids."))
    criticals: list[Critical] = []
    if len({row.wi for row in runs}) > 1 or len({wi for _, wi in endings}) > 1:
        for gamma in dict.fromkeys(gamma for gamma, _ in endings):
            found = _critical(gamma, [e for e in exponents if e.gamma == gamma and e.wi])
            if isinstance(found, str):
                left_out.append(LeftOut(gamma, None, None, f"No critical Wi: {found}"))
            else:
                criticals.append(found)
    return Sweep(runs, tuple(exponents), tuple(criticals), _curve(criticals), tuple(left_out))


def select_rows(rows: Iterable[Row], gamma: float, wi: float) -> tuple[list[Row], list[LeftOut]]:
    """Of the rows that end at this Γ and Wi, those to fit, coarsest first, and those left out."""
    usable: dict[tuple[int, ...], Row] = {}
    left_out = []
    for row in rows:
        if row.ending != (gamma, wi):
            continue
        why = _unfit(row)
        if not why and usable.setdefault(row.grid[::-1], row) is not row:
            why = f"It ends at Wi = {wi:.6g} and Γ = {gamma:.6g}, as another run on its grid does."
        if why:
            left_out.append(LeftOut(row.gamma, row.wi, row.grid, why))
    return [usable[grid] for grid in sorted(usable)], left_out


def _unfit(row: Row) -> str:
    """Why a row's mode cannot be used; else empty."""
    if row.status not in ("steady", "finished", "snapshot"):
        return f"Its status is {row.status}."
    if row.scheme == "log":
        return "It used the log scheme, which damps the mode. The fits need scheme = paper."
    if why := why_unsound(row):
        return why
    if math.isnan(row.mode):
        return row.message
    if not row.residual <= SETTLED:
        return f"It is not converged: the residual is {row.residual:.2g}, above {SETTLED:g}."
    if row.mode <= (floor := noise_floor(row.residual, row.grid[1], row.stress_scale)):
        return f"Its mode, {row.mode:.2g}, is below the noise floor, {floor:.2g}."
    return ""


def _exponent(rows: Sequence[Row]) -> Exponent:
    finest, sizes = rows[-1], tuple(row.grid[1] for row in rows)
    (level, beta), covariance = _polynomial(np.log(sizes), np.log([r.mode for r in rows]), 1)
    check = 2 - 1 / finest.epsilon if finest.epsilon > 0 else math.nan
    error = math.sqrt(covariance[1, 1])
    return Exponent(
        *finest.ending, float(beta), error, check, math.exp(level), sizes, warning_kinds(rows)
    )


def _critical(gamma: float, exponents: Sequence[Exponent]) -> Critical | str:
    if len(exponents) < 2:
        return "that needs β at two values of Wi."
    wi, beta, errors = np.transpose([(e.wi, e.beta, e.uncertainty) for e in exponents])
    (intercept, slope), covariance = _polynomial(1 / wi, beta, 1, errors)
    if not slope < 0 < intercept:
        return "the line through β does not rise to zero."
    gradient = np.array([slope / intercept**2, -1 / intercept])
    error = math.sqrt(abs(gradient @ covariance @ gradient))
    line = float(intercept), float(slope)
    return Critical(gamma, float(-slope / intercept), error, *line, warning_kinds(exponents))


def _curve(criticals: Sequence[Critical]) -> CriticalCurve | None:
    if len(criticals) < 3:
        return None
    gamma, wi, errors = np.transpose([critical[:3] for critical in criticals])
    coefficients, covariance = _polynomial(gamma, 1 / wi, 2, errors / wi**2)
    return CriticalCurve(
        tuple(coefficients.tolist()), tuple(np.sqrt(covariance.diagonal()).tolist())
    )


def _polynomial(x: Any, y: Any, degree: int, errors: Any = math.nan) -> tuple[Array, Array]:
    """Least-squares coefficients, lowest power first, and their covariance.

    Points weigh alike, since their errors are systematic. Each has the variance of the scatter
    about the fit, plus that of its own error where that is known.
    """
    # A fit is linear in y, so fitting each unit vector gives how each point moves a coefficient.
    influence = polynomial.polyfit(x, np.eye(len(x)), degree)
    coefficients = influence @ y
    variances = np.broadcast_to(errors, len(x)) ** 2
    if (freedom := len(np.unique(x)) - degree - 1) > 0:
        scatter = ((y - polynomial.polyval(x, coefficients)) ** 2).sum() / freedom
        variances = np.nan_to_num(variances) + scatter
    return coefficients, (influence * variances) @ influence.T
