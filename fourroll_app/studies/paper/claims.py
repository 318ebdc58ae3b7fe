"""The paper's claims beside what the runs gave. Each verdict follows from a stated test.

Only what the paper states gets a verdict, and only where like is compared with like.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fourroll_app.solver.case import Case
from fourroll_app.studies.cusp import REACH
from fourroll_app.studies.modes import noise_floor
from fourroll_app.studies.paper import published
from fourroll_app.studies.paper.plan import GAMMA
from fourroll_app.studies.paper.results import WINDOWS, Results
from fourroll_app.studies.paper.verdicts import (
    AGREES,
    CLOSE,
    DIFFERS,
    NO_VERDICT,
    all_of,
    at_most,
    close,
    close_for_every_choice,
)
from fourroll_app.studies.scaling import SETTLED
from fourroll_app.studies.spectra import spectrum_2d
from fourroll_app.studies.sweep_warnings import warning_kinds
from fourroll_kernels.lattice import Array

_EXACT = "This answer is exact, so the grid is too coarse, or Fourroll is at fault."


class Claim(NamedTuple):
    figure: int
    subject: str
    paper: str
    ours: str
    test: str
    verdict: str
    why: str = ""
    """What lies behind a verdict other than `agrees`."""


def check_claims(results: Results) -> list[Claim]:
    groups = (_exact, _transient, _cusp, _modes, _exponents, _critical, _marching, _speed)
    claims = [claim for group in groups for claim in group(results)]
    return [c._replace(why="") if c.verdict == AGREES else c for c in claims]


def _shown(value: float, style: str = ".3f") -> str:
    return format(value, style) if math.isfinite(value) else "not found"


def _blow_up_time(results: Results, case: Case) -> float:
    """Infinite if the run did not blow up."""
    row = results.rows[case]
    if row.status != "diverged":
        return math.inf
    # The file ends at the last good state; only the message has the time of the blow-up itself.
    found = re.search(r"blew up at t = (\d+\.?\d*)", row.message)
    return float(found[1]) if found else math.nan


def _exact(results: Results) -> Iterator[Claim]:
    plan = results.plan
    fields, slowed = results.run(plan.newtonian)[-1], results.run(plan.vanishing_wi)[-1]
    angle = 2 * np.pi * np.arange(plan.grid) / plan.grid
    exact = np.outer(np.cos(angle), np.sin(angle)) / (4 * np.pi)
    gap = max(np.abs(fields["u_x"] - exact).max(), np.abs(fields["u_y"] + exact.T).max())
    error, centre = gap / exact.max(), results.rows[plan.newtonian].s_xx_center
    yield Claim(
        1,
        "Newtonian flow",
        "u = f/8π², and s_xx = 1 at the centre",
        f"relative error of u: {error:.1e}; s_xx = {centre:.8f}",
        "both within 10⁻⁵",
        at_most([error, abs(centre - 1)], 1e-5),
        _EXACT,
    )
    gaps = [
        np.abs(slowed[name] - 0.75 * fields[name]).max() / np.abs(fields[name]).max()
        for name in ("u_x", "u_y", "s_xx", "s_yy")
    ]
    shear = np.abs(slowed["s_xy"]).max()
    yield Claim(
        2,
        "The limit Wi → 0",
        "u and s are 3/4 of the Newtonian ones, and s_xy = 0",
        f"relative error of u and s: {max(gaps):.0e}; s_xy at most {shear:.0e}",
        "both within 10⁻⁵",
        at_most([*gaps, shear], 1e-5),
        _EXACT,
    )


def _transient(results: Results) -> Iterator[Claim]:
    case = results.plan.transient
    times = {entry.kind: entry.time for entry in results.run(case).log}
    rough, indefinite = times.get("unresolved", math.nan), times.get("indefinite", math.nan)
    end, same_grid = _blow_up_time(results, case), case.grid[0] == published.TRANSIENT_GRID
    yield Claim(
        3,
        "Divergence at Wi = 5",
        f"at t ≈ {published.DIVERGENCE_TIME} on {published.TRANSIENT_GRID}², with signs of "
        f"numerical instability from t ≈ {published.UNSTABLE_TIME}",
        f"blow-up on {case.grid[0]}²: {_shown(end, '.2f')}; under-resolved: "
        f"{_shown(rough, '.2f')}; C indefinite: {_shown(indefinite, '.2f')}",
        f"the time of the blow-up is within {CLOSE:.0%}, on the paper's grid",
        close(end, published.DIVERGENCE_TIME) if same_grid else NO_VERDICT,
        "The stress layer thins until the grid cannot hold it, so times on different grids "
        "cannot be compared. On the same grid the cause of a difference is not known: the paper "
        "takes another time step, and does not say what counts as divergence.",
    )


def _cusp(results: Results) -> Iterator[Claim]:
    wi = min(results.plan.cusp_wi)
    epsilon = dict(zip(results.profiles, results.fit_epsilons(), strict=True)).get(wi, math.nan)
    yield Claim(
        4,
        "The fitted ε at small Wi",
        "tends to 1/4, as it must for any smooth peak",
        f"{_shown(epsilon, '.4f')} at Wi = {wi:g}",
        "within 1%",
        close(epsilon, 0.25, 0.01),
        "The fit gives 1/4 only if its window holds enough points, and is so narrow that the "
        "profile is a parabola there.",
    )
    crossings = {window: results.wi_of_cusp(results.fit_epsilons(window)) for window in WINDOWS}
    yield Claim(
        4,
        "The onset of the cusp, ε = 1/3",
        f"Wi ≈ {published.CUSP_WI}, from a fit whose window is not given",
        "; ".join(f"{_shown(wi)} for |y′| ≤ {window:g}" for window, wi in crossings.items())
        + f"; {_shown(results.wi_of_cusp(results.strain_epsilons))} from ε = Wi·∂u_x/∂x",
        "within 1% for every window; no verdict if the window decides it",
        close_for_every_choice(list(crossings.values()), published.CUSP_WI, 0.01),
        "The fitted ε depends on the window: the law holds only as y′ → 0, and a wider window "
        "takes in more of the smooth background. That some window would give the paper's value "
        "confirms nothing. Wi·∂u_x/∂x needs no window, but it is not what the paper fits. "
        f"Fourroll's default window ends at {REACH:g}.",
    )


def _modes(results: Results) -> Iterator[Claim]:
    plan = results.plan
    power = spectrum_2d(results.run(plan.elastic)[-1]["s_xx"])[3 * plan.grid // 4] ** 2
    share = power[plan.grid // 2] / power.sum()
    yield Claim(
        5,
        "The spectrum of s_xx",
        "dominated by k_x ≈ 0",
        f"at k_y = π/2h, the mode with k_x = 0 has {share:.1%} of the power",
        "it has more than all the other k_x together",
        at_most([1 - share], 0.5),
        "The paper gives no number for this, so the test is one reading of its words.",
    )
    changes = []
    for case in plan.growth:
        series = results.run(case).diagnostics
        late = series["mode"][series["time"] >= 0.8 * published.STEADY_TIME]
        measured = len(late) > 1 and late[-1] > noise_floor(0, case.grid[1])
        changes.append(np.ptp(late) / late[-1] if measured else math.nan)
    yield Claim(
        5,
        "The mode (0, π/2h) in time",
        "saturates at large times",
        f"largest relative change in the last fifth of a run: {_shown(np.max(changes), '.0e')}",
        f"under 1% in each of the {len(changes)} runs, and the mode is above round-off",
        at_most(changes, 0.01),
        "The mode saturates last on the finest grid at the lowest Wi, which may need a longer run.",
    )


def _straightness(x: Array, y: Array) -> float:
    """R² of a straight line, or NaN if there are too few points to test one."""
    return float(np.corrcoef(x, y)[0, 1] ** 2) if len(x) > 2 else math.nan


def _cautions(results: Results, gamma: float) -> str:
    """What must be said of the runs behind the fits at this Γ, as the end of a sentence."""
    sweep = results.scaling
    kinds = warning_kinds(e for e in sweep.beta if e.gamma == gamma).replace(" ", ", ")
    dropped = sum(point.gamma == gamma and bool(point.grid) for point in sweep.left_out)
    total = sum(row.gamma == gamma for row in sweep.runs)
    text = f"; fitted runs have warnings ({kinds})" if kinds else ""
    return text + (f"; {dropped} of {total} runs left out" if dropped else "")


def _exponents(results: Results) -> Iterator[Claim]:
    found = [
        (e.wi, e.beta, e.uncertainty, e.check, e.prefactor)
        for e in results.scaling.beta
        if e.gamma == GAMMA
    ]
    wi, beta, error, check, prefactor = np.reshape(found, (-1, 5)).T
    wanted = len(results.plan.scaling_wi)
    complete = AGREES if len(wi) == wanted else NO_VERDICT
    straightness = _straightness(1 / wi, beta)
    yield Claim(
        6,
        "The steady mode against N, at Γ = 1/3",
        "∝ N^β, with β linear in 1/Wi",
        f"β at {len(wi)} of {wanted} Wi; largest standard error: "
        f"{_shown(error.max() if len(wi) else math.nan)}; R² = {_shown(straightness, '.5f')}"
        + _cautions(results, GAMMA),
        "at every Wi the error is below 0.03, and R² is above 0.99",
        all_of(complete, at_most(error.tolist(), 0.03), at_most([1 - straightness], 0.01)),
        "The power law holds as N → ∞, and its error needs three usable grids.",
    )
    spread = (wi * prefactor).max() / (wi * prefactor).min() if len(wi) > 1 else math.nan
    yield Claim(
        6,
        "The prefactor of that power law",
        "inversely proportional to Wi, by its introduction",
        f"Wi × prefactor, largest over least: {_shown(spread, '.3g')}; the prefactor's logarithm "
        f"against 1/Wi has R² = {_shown(_straightness(1 / wi, np.log(prefactor)), '.3f')}",
        "Wi × prefactor is constant within 25%",
        all_of(complete, at_most([spread], 1.25)),
        "The test takes the paper's sentence as it stands. It may mean the intercept of the "
        "log–log fit, which is the prefactor's logarithm, but its text gives no values.",
    )
    gaps = np.abs(beta - check)[wi <= 1]
    yield Claim(
        6,
        "β against the cusp's law, for Wi from 0.5 to 1",
        "not stated",
        f"largest gap between β and 2 − 1/ε: {_shown(gaps.max() if len(gaps) else math.nan)}, "
        "with ε = Wi·∂u_x/∂x",
        "none",
        NO_VERDICT,
        "β = 2 − 1/ε follows from the cusp's power law, but the paper never says so. This checks "
        "Fourroll against theory, and not against the paper.",
    )


def _critical(results: Results) -> Iterator[Claim]:
    criticals = {c.gamma: c for c in results.scaling.wi_critical}
    for gamma in results.plan.gammas:
        ours = criticals[gamma].wi_critical if gamma in criticals else math.nan
        theirs, text = published.critical_wi(gamma), "not found"
        if math.isfinite(ours):
            text = f"{ours:.3f} ± {_shown(criticals[gamma].uncertainty)} ({ours / theirs - 1:+.1%})"
            highest = max(e.wi for e in results.scaling.beta if e.gamma == gamma)
            text += f", extrapolated from Wi ≤ {highest:g}" * (ours > highest)
            text += _cautions(results, gamma)
        yield Claim(
            6,
            f"Critical Wi at Γ = {'1/3' if gamma == GAMMA else format(gamma, 'g')}",
            f"{theirs:.3f}, from 1/Wi_c ≈ 1 − 4Γ/3 + Γ²",
            text,
            f"within {CLOSE:.0%}",
            close(ours, theirs),
            "The paper's formula has its largest Wi_c at Γ = 2/3, whereas more polymer slows the "
            "flow further, so Fourroll's keeps rising. The paper's text gives no range of Γ for "
            "the formula, which may not be meant to reach this far."
            if gamma > 2 / 3
            else "Wi_c is where a straight line through β reaches zero, so it moves with the grids "
            "and the range of Wi that are fitted.",
        )


def _marching(results: Results) -> Iterator[Claim]:
    """Both claims are judged on a marched run, since the paper does not hold the symmetry."""
    case = results.plan.drift
    series = results.run(case).diagnostics
    time, residual = series["time"], series["residual"]
    at_stop = float(np.interp(published.STEADY_TIME, time, residual, right=math.inf))
    yield Claim(
        6,
        f"A steady state at Wi = {case.wi:g}",
        f"reached by marching, typically to t = {published.STEADY_TIME:g}",
        f"the residual then, on {case.grid[0]}²: {_shown(at_stop, '.0e')}",
        f"at most {SETTLED:g}",
        at_most([at_stop], SETTLED),
        "The marched flow is still changing at that time, or has blown up before it.",
    )
    least, end = int(residual.argmin()), _blow_up_time(results, case)
    blew_up = results.rows[case].status == "diverged"
    yield Claim(
        6,
        "Convergence below the critical Wi",
        "the sign of β governs whether the system can be simulated, and β < 0 below Wi ≈ 1.5",
        f"marching at Wi = {case.wi:g} on {case.grid[0]}², the residual is least at "
        f"t = {time[least]:.0f} ({residual[least]:.0e}); "
        + (f"blow-up: {_shown(end, '.0f')}" if blew_up else f"it ends at {residual[-1]:.0e}"),
        f"the residual is at most {SETTLED:g} at t = {case.t_end:g}",
        DIFFERS if blew_up else at_most([residual[-1]], SETTLED),
        "On this grid the symmetric steady state is unstable: a mode that breaks the symmetry "
        f"grows from round-off. It is far too small to see at t = {published.STEADY_TIME:g}, where "
        "the paper typically stops. It is a mode of the grid, and grows faster on finer ones.",
    )


def _speed(results: Results) -> Iterator[Claim]:
    large = [s.mlups for s in results.speeds if s.sites >= published.SATURATION_GRID**2]
    yield Claim(
        7,
        "Speed on large grids",
        f"constant, at about {published.PEAK_MLUPS:g} MLUPS, above {published.SATURATION_GRID}², "
        "on a desktop with a GTX 1080 GPU",
        f"{min(large):.0f} to {max(large):.0f} MLUPS on {results.machine}"
        if large
        else "not measured",
        "none",
        NO_VERDICT,
        "Fourroll is timed on a CPU and the paper's program on a machine with a GPU, so neither "
        "speed tests the other.",
    )
