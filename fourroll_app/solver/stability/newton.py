"""Steady states by the Newton–Krylov method, which finds unstable ones as well as stable ones.

The Jacobian of the rate has eigenvalues far up the imaginary axis, where GMRES would crawl. So
Newton's method is applied to Φ(x) − x, with Φ the flow map, whose eigenvalues gather near −1.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from fourroll_app.solver.stability.blas import one_blas_thread
from fourroll_app.solver.stability.equations import Equations, Progress, Unsound
from fourroll_kernels.lattice import Array

_MOST_ITERATIONS = 12
_KRYLOV_VECTORS, _RESTARTS = 24, 3
_LINEAR_TOLERANCE = 3e-3
_SHARES = (1.0, 0.5, 0.25)  # of a Newton step, tried in turn
_SLOW, _MOST_SLOW = 0.5, 2  # a step that gains less than this, and how many of them are allowed
_STIFFER = 10  # a trial that needs this many times the steps has gone astray
_SHORTEST_STRIDE = 1 / 32  # along a branch, as a share of the longest


def newton(
    equations: Equations, x: Array, tolerance: float, progress: Progress = lambda *_: None
) -> Array | None:
    """A state near `x` whose residual is within `tolerance`, or None if the method stalls."""
    equations.require_memory(_KRYLOV_VECTORS + 12, "Newton's method")
    with one_blas_thread(), contextlib.suppress(Unsound):
        first, damped = equations.residual(x), 0
        for _ in range(_MOST_ITERATIONS):
            if (residual := equations.residual(x)) <= tolerance:
                return x
            done = math.log(first / residual, first / tolerance)
            progress(f"Newton's method: residual {residual:.1e}", max(done, 0.0))
            x, gain = _newton_step(equations, x)
            damped += gain > _SLOW
            if gain >= 1 or damped > _MOST_SLOW:
                return None
        if equations.residual(x) <= tolerance:
            return x
    return None


def _newton_step(equations: Equations, x: Array) -> tuple[Array, float]:
    """The next state, and the factor by which |Φ(x) − x| has fallen, which is 1 if it has not."""
    from scipy.sparse.linalg import LinearOperator, gmres

    horizon = equations.horizon / 2
    steps, nudge = equations.steps_for(x, horizon), equations.nudge(x)
    mapped = equations.flow_map(x, horizon, steps)
    defect = float(np.linalg.norm(mapped - x))

    def slope(v: Array) -> Array:
        if not (length := np.linalg.norm(v)):
            return v
        moved = equations.flow_map(x + nudge / length * v, horizon, steps)
        change: Array = (moved - mapped) * (length / nudge) - v
        return change

    step, _ = gmres(
        LinearOperator((x.size, x.size), slope, dtype=float),
        x - mapped,
        rtol=_LINEAR_TOLERANCE,
        restart=_KRYLOV_VECTORS,
        maxiter=_RESTARTS,
    )
    for share in _SHARES:
        trial: Array = x + share * step
        with contextlib.suppress(Unsound):
            if (needed := equations.steps_for(trial, horizon)) > _STIFFER * steps:
                continue
            after = equations.flow_map(trial, horizon, needed)
            if (gain := float(np.linalg.norm(after - trial))) < (1 - share / 10) * defect:
                return trial, gain / defect
    return x, 1.0


def follow_branch(
    equations: Equations, x: Array, end: float, stride: float, tolerance: float
) -> Iterator[Array]:
    """The steady states from `x`, which is steady at `equations.wi`, toward Wi = `end`.

    Each comes with `equations.wi` set to its own Wi, at most `stride` beyond the last. A secant
    predicts each state. If the branch turns back or is lost, the states stop short of `end`.
    """
    wi, slope, length = equations.wi, np.zeros_like(x), stride
    while wi != end and length >= _SHORTEST_STRIDE * stride:
        target = end if abs(end - wi) <= 1.001 * length else wi + math.copysign(length, end - wi)
        equations.wi = target
        found = newton(equations, x + (target - wi) * slope, tolerance)
        if found is None:
            equations.wi, length = wi, abs(target - wi) / 2
        else:
            slope, x, wi = (found - x) / (target - wi), found, target
            length = min(1.5 * length, stride)
            yield x
