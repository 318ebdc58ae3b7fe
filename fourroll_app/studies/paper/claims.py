"""The paper's claims beside what the runs gave. Each verdict follows from a stated test."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fourroll_app.studies.cusp import REACH
from fourroll_app.studies.paper import published
from fourroll_app.studies.paper.plan import GAMMA
from fourroll_app.studies.paper.results import WINDOWS, Results
from fourroll_app.studies.scaling import SETTLED
from fourroll_app.studies.spectra import spectrum_2d

AGREES, PARTLY, DIFFERS = "agrees", "partly", "differs"

_CLOSE = 0.05  # for a number that the paper gives with ≈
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
    groups = (_exact, _transient, _cusp, _modes, _exponents, _critical, _drift, _speed)
    claims = [claim for group in groups for claim in group(results)]
    return [c._replace(why="") if c.verdict == AGREES else c for c in claims]


def _verdict(agrees: object) -> str:
    return AGREES if agrees else DIFFERS


def _close(ours: float, theirs: float) -> str:
    return _verdict(abs(ours / theirs - 1) <= _CLOSE)


def _shown(value: float, digits: int = 3) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else "not found"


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
        _verdict(max(error, abs(centre - 1)) <= 1e-5),
        _EXACT,
    )
    ratio, shear = slowed["u_x"].max() / fields["u_x"].max(), np.abs(slowed["s_xy"]).max()
    yield Claim(
        2,
        "The limit Wi → 0",
        "3/4 of the Newtonian flow, and s_xy = 0",
        f"{ratio:.8f} of it; s_xy at most {shear:.0e}",
        "both within 10⁻⁵",
        _verdict(max(abs(ratio - 0.75), shear) <= 1e-5),
        _EXACT,
    )


def _transient(results: Results) -> Iterator[Claim]:
    case = results.plan.transient
    times = {entry.kind: entry.time for entry in results.run(case).log}
    rough, indefinite = times.get("unresolved", math.nan), times.get("indefinite", math.nan)
    # The file ends at the last good state; only the message has the time of the blow-up itself.
    found = re.search(r"blew up at t = (\d+\.?\d*)", results.rows[case].message)
    end = float(found[1]) if found else math.nan
    on_time = _close(end, published.DIVERGENCE_TIME) == AGREES
    yield Claim(
        3,
        "Divergence at Wi = 5",
        f"unstable from t ≈ {published.UNSTABLE_TIME}; diverges at t ≈ {published.DIVERGENCE_TIME}",
        f"under-resolved from t = {_shown(rough, 2)}; C indefinite by {_shown(indefinite, 2)}; "
        f"blows up at {_shown(end, 2)}",
        "it diverges within 5% of that time; partly, if at another",
        AGREES if on_time else PARTLY if found else DIFFERS,
        "The stress layer thins until the grid cannot hold it. When the run then fails depends on "
        "the grid, and on what counts as divergence, which the paper does not define. Its "
        "Newtonian start also makes C indefinite at first, but C recovers from that.",
    )


def _cusp(results: Results) -> Iterator[Claim]:
    wi, epsilon = next(iter(results.profiles)), results.fit_epsilons()[0]
    yield Claim(
        4,
        "The fitted ε at small Wi",
        "tends to 1/4",
        f"{_shown(epsilon, 4)} at Wi = {wi:g}",
        "within 5%",
        _close(epsilon, 0.25),
        "The fit gives 1/4 only if its window holds enough points, and is so narrow that the "
        "profile is a parabola there.",
    )
    crossings = {window: results.wi_of_cusp(results.fit_epsilons(window)) for window in WINDOWS}
    found = [wi for wi in crossings.values() if math.isfinite(wi)]
    gaps = [wi / published.CUSP_WI - 1 for wi in found]
    if gaps and max(map(abs, gaps)) <= 0.01:
        verdict = AGREES
    else:
        verdict = PARTLY if gaps and min(gaps) <= 0 <= max(gaps) else DIFFERS
    yield Claim(
        4,
        "The onset of the cusp, ε = 1/3",
        f"Wi ≈ {published.CUSP_WI}",
        "; ".join(f"{_shown(wi)} for |y′| ≤ {window:g}" for window, wi in crossings.items())
        + f"; {_shown(results.wi_of_cusp(results.strain_epsilons))} from ε = Wi·∂u_x/∂x",
        "within 1% for every window; partly, if the windows bracket it",
        verdict,
        "The fitted ε depends on the window, which the paper does not give: the law holds only as "
        "y′ → 0, and a wider window takes in more of the smooth background. Wi·∂u_x/∂x needs no "
        f"window. Fourroll's default window ends at {REACH:g}.",
    )


def _modes(results: Results) -> Iterator[Claim]:
    plan = results.plan
    row = spectrum_2d(results.run(plan.elastic)[-1]["s_xx"])[3 * plan.grid // 4]
    k_x = np.abs(np.arange(plan.grid) - plan.grid // 2)
    share = (row[k_x <= plan.grid / 20] ** 2).sum() / (row**2).sum()
    yield Claim(
        5,
        "The spectrum of s_xx",
        "dominated by k_x ≈ 0",
        f"at k_y = π/2h, {share:.1%} of the power has |k_x| ≤ 0.1π/h",
        "over 90%",
        _verdict(share > 0.9),
        "The stress layer has a fixed length along x, so this band holds it only on a fine grid.",
    )
    changes, growths = [], []
    for case in plan.growth:
        series = results.run(case).diagnostics
        time, mode = series["time"], series["mode"]
        changes.append(abs(np.interp(0.8 * time[-1], time, mode) / mode[-1] - 1))
        growths.append(mode[-1] / max(mode[0], 1e-16))
    yield Claim(
        5,
        "The mode (0, π/2h) in time",
        "grows, then saturates",
        f"grows at least {min(growths):.0e}-fold; changes by at most {max(changes):.0e} of itself "
        "in the last fifth of a run",
        "grows over 100-fold, then changes by under 1%",
        _verdict(min(growths) > 100 and max(changes) < 0.01),
        "The mode saturates last on the finest grid at the lowest Wi, which may need a longer run.",
    )


def _exponents(results: Results) -> Iterator[Claim]:
    exponents = [e for e in results.scaling.beta if e.gamma == GAMMA]
    wi, beta, error, check = np.reshape([e[1:5] for e in exponents], (-1, 4)).T
    worst = max(error[np.isfinite(error)], default=math.nan)
    straightness = np.corrcoef(1 / wi, beta)[0, 1] ** 2 if len(wi) > 2 else math.nan
    yield Claim(
        6,
        "The steady mode against N, at Γ = 1/3",
        "∝ N^β, with β linear in 1/Wi",
        f"standard error of β at most {_shown(worst)}; R² = {_shown(straightness, 5)}",
        "error below 0.03, and R² above 0.99",
        _verdict(worst < 0.03 and straightness > 0.99),
        "The power law holds as N → ∞, and its error needs three usable grids.",
    )
    gap = max(np.abs(beta - check)[wi <= 1], default=math.nan)
    yield Claim(
        6,
        "β against the cusp's law, for Wi from 0.5 to 1",
        "not stated; its cusp law implies β = 2 − 1/ε",
        f"they differ by at most {_shown(gap)}, with ε = Wi·∂u_x/∂x",
        "within 0.03",
        _verdict(gap <= 0.03),
        "The relation holds as N → ∞. On coarse grids the smooth part of s_xx adds to the mode, "
        "most of all at low Wi, where the mode is smallest.",
    )


def _critical(results: Results) -> Iterator[Claim]:
    criticals = {c.gamma: c for c in results.scaling.wi_critical}
    for gamma in results.plan.gammas:
        ours, error = criticals[gamma][1:3] if gamma in criticals else (math.nan, math.nan)
        theirs = published.critical_wi(gamma)
        yield Claim(
            6,
            f"Critical Wi at Γ = {'1/3' if gamma == GAMMA else format(gamma, 'g')}",
            f"{theirs:.3f}, from 1/Wi_c ≈ 1 − 4Γ/3 + Γ²",
            f"{ours:.3f} ± {_shown(error)} ({ours / theirs - 1:+.1%})"
            if math.isfinite(ours)
            else "not found",
            "within 5%",
            _close(ours, theirs),
            "The paper's quadratic turns over at Γ = 2/3, whereas more polymer slows the flow "
            "further, so Wi_c keeps rising. The formula is a fit for small Γ. Here, too, Wi_c is "
            "extrapolated from Wi ≤ 1.4."
            if gamma > 2 / 3
            else "Wi_c is where a straight line through β reaches zero, so it moves with the grids "
            "and the range of Wi that are fitted.",
        )


def _drift(results: Results) -> Iterator[Claim]:
    case = results.plan.drift
    series = results.run(case).diagnostics
    time, residual = series["time"], series["residual"]
    least = int(residual.argmin())
    held = [r for r in results.scaling.runs if (r.gamma, r.wi) == (GAMMA, case.wi)]
    converged = sum(row.status == "steady" for row in held)
    stays = residual[-1] <= min(10 * residual[least], SETTLED)
    yield Claim(
        6,
        "Steady states up to Wi = 1.4",
        "reached by marching, typically to t = 50",
        f"with the symmetry held, steady on {converged} of {len(held)} grids; marching on "
        f"{case.grid[0]}², the residual is least at t = {time[least]:.0f} ({residual[least]:.1g}), "
        f"and is {residual[-1]:.1g} at t = {time[-1]:.0f}"
        + (", after which it blows up" if results.rows[case].status == "diverged" else ""),
        "steady on every grid; partly, if the marched residual then rises tenfold",
        DIFFERS if converged < len(held) else AGREES if stays else PARTLY,
        "The symmetric steady state is unstable: a mode that breaks the symmetry grows from "
        "round-off. It is still far too small to see at t = 50, where the paper stops.",
    )


def _speed(results: Results) -> Iterator[Claim]:
    large = [s.mlups for s in results.speeds if s.sites >= published.SATURATION_GRID**2]
    low, high = min(large, default=math.nan), max(large, default=math.nan)
    yield Claim(
        7,
        "Speed on large grids",
        f"constant, at about {published.PEAK_MLUPS:g} MLUPS, above {published.SATURATION_GRID}², "
        "on a Core i7-7700 with a GTX 1080",
        f"{low:.0f} to {high:.0f} MLUPS on {results.machine}",
        "constant within 25%, with a peak as high; partly, if only one holds",
        (DIFFERS, PARTLY, AGREES)[(high <= 1.25 * low) + (high >= published.PEAK_MLUPS)],
        "This is another program on another machine. On a CPU the speed peaks while the fields "
        "fit in the cache, and falls beyond that; other work on the machine lowers it too.",
    )
