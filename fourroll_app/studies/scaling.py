"""How the steady mode (0, π/2h) scales with the grid, and the critical Wi that follows.

mode ∝ N^β; β is linear in 1/Wi, and zero at Wi_c; 1/Wi_c is quadratic in Γ.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fourroll_app.studies.modes import noise_floor
from fourroll_app.studies.rows import Row
from fourroll_kernels.lattice import Array

SETTLED = 1e-4
"""The residual below which a run to a fixed time counts as steady."""


class Exponent(NamedTuple):
    """mode = prefactor·ny^β at one Γ and Wi."""

    gamma: float
    wi: float
    beta: float
    uncertainty: float
    check: float
    """2 − 1/ε, with ε = Wi·∂u_x/∂x of the finest grid: what β is for the cusp's power law."""
    prefactor: float
    sizes: tuple[int, ...]
    """The values of ny that were fitted."""


class Critical(NamedTuple):
    """β = intercept + slope/Wi at one Γ, and the Wi at which that is zero."""

    gamma: float
    wi_critical: float
    uncertainty: float
    intercept: float
    slope: float


class CriticalCurve(NamedTuple):
    """1/Wi_c = c₀ + c₁Γ + c₂Γ²."""

    coefficients: tuple[float, ...]
    uncertainties: tuple[float, ...]


class LeftOut(NamedTuple):
    """A point that no fit uses; without a grid, a β, and without a Wi too, a Wi_c not found."""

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


def fit_scaling(rows: Iterable[Row]) -> Sweep:
    """Every fit that the rows allow. They must differ only in Wi, Γ and the grid."""
    runs = tuple(sorted(rows, key=lambda row: (row.gamma, row.wi, row.grid[::-1])))
    if len({row.grid[1] for row in runs}) < 2:
        return Sweep(runs, (), (), None, ())
    exponents: list[Exponent] = []
    left_out: list[LeftOut] = []
    for gamma, wi in dict.fromkeys((row.gamma, row.wi) for row in runs):
        group = [row for row in runs if (row.gamma, row.wi) == (gamma, wi)]
        left_out += [LeftOut(gamma, wi, row.grid, why) for row in group if (why := unfit(row))]
        usable = [row for row in group if not unfit(row)]
        if len({row.grid[1] for row in usable}) > 1:
            exponents.append(_exponent(usable))
        else:
            left_out.append(LeftOut(gamma, wi, None, "No β: that needs two usable grids."))
    criticals: list[Critical] = []
    if len({row.wi for row in runs}) > 1:
        for gamma in dict.fromkeys(row.gamma for row in runs):
            found = _critical(gamma, [e for e in exponents if e.gamma == gamma and e.wi])
            if isinstance(found, str):
                left_out.append(LeftOut(gamma, None, None, f"No critical Wi: {found}"))
            else:
                criticals.append(found)
    return Sweep(runs, tuple(exponents), tuple(criticals), _curve(criticals), tuple(left_out))


def unfit(row: Row) -> str:
    """Why a row's mode cannot be used; else empty."""
    if row.status not in ("steady", "finished", "snapshot"):
        return f"Its status is {row.status}."
    if math.isnan(row.mode):
        return row.message
    if not row.residual <= SETTLED:
        return f"It is not converged: the residual is {row.residual:.2g}, above {SETTLED:g}."
    if row.mode <= (floor := noise_floor(row.residual, row.grid[1])):
        return f"Its mode, {row.mode:.2g}, is below the noise floor, {floor:.2g}."
    return ""


def _exponent(rows: Sequence[Row]) -> Exponent:
    finest, sizes = rows[-1], tuple(row.grid[1] for row in rows)
    (level, beta), covariance = _polynomial(np.log(sizes), np.log([r.mode for r in rows]), 1)
    check = 2 - 1 / finest.epsilon if finest.epsilon > 0 else math.nan
    error = math.sqrt(covariance[1, 1])
    return Exponent(finest.gamma, finest.wi, float(beta), error, check, math.exp(level), sizes)


def _critical(gamma: float, exponents: Sequence[Exponent]) -> Critical | str:
    if len(exponents) < 2:
        return "that needs β at two values of Wi."
    wi, beta, errors = np.transpose([(e.wi, e.beta, e.uncertainty) for e in exponents])
    (intercept, slope), covariance = _polynomial(1 / wi, beta, 1, errors)
    if not slope < 0 < intercept:
        return "the line through β does not rise to zero."
    gradient = np.array([slope / intercept**2, -1 / intercept])
    error = math.sqrt(abs(gradient @ covariance @ gradient))
    return Critical(gamma, float(-slope / intercept), error, float(intercept), float(slope))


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
    design = np.vander(x, degree + 1, increasing=True)
    solve = np.linalg.pinv(design)
    coefficients = solve @ y
    variances = np.broadcast_to(errors, len(x)) ** 2
    if (freedom := len(np.unique(x)) - degree - 1) > 0:
        variances = np.nan_to_num(variances) + ((y - design @ coefficients) ** 2).sum() / freedom
    return coefficients, (solve * variances) @ solve.T
