"""What a steady solve tries when marching has failed."""

from collections.abc import Callable

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver.health import UNRESOLVED_TAIL
from fourroll_app.solver.stability.equations import Equations, Progress
from fourroll_app.solver.stability.newton import follow_branch, newton
from fourroll_app.solver.stability.spectrum import leading, leading_modes
from fourroll_kernels.lattice import Array

UNSTABLE = "unstable-state"
"""The kind of notice about a steady state that marching would leave."""

NEARLY_STEADY = 1e-2
"""A residual from which Newton's method only finishes what marching has begun."""

_STRIDES = 5  # from Wi = 0, if each succeeds
_TOLERANCE_ON_THE_WAY = 1e-4


def find_steady(
    equations: Equations, tolerance: float, blew_up: bool, progress: Progress
) -> Array | None:
    """A steady state by Newton's method: from the equations' own state, or else from Wi = 0.

    C must be positive-definite. If marching `blew_up` far from any steady state, the result must
    not ring at the grid scale either, since the discrete equations have roots that mean nothing.
    """

    def is_sound(x: Array) -> bool:
        sample = equations.sample(x)
        return sample.min_eigenvalue > 0 and not (strict and sample.spectral_tail > UNRESOLVED_TAIL)

    strict = blew_up and equations.sample(equations.start).residual > NEARLY_STEADY
    hopeless = strict and not is_sound(equations.start)
    x = None if hopeless else newton(equations, equations.start, tolerance, progress)
    if x is None or not is_sound(x):
        strict = blew_up
        x = _from_newtonian(equations, is_sound, progress)
        x = None if x is None else newton(equations, x, tolerance, progress)
    return x


def _from_newtonian(
    equations: Equations, is_sound: Callable[[Array], bool], progress: Progress
) -> Array | None:
    wi, equations.wi = equations.wi, 0.0
    x = newton(equations, np.zeros_like(equations.start), _TOLERANCE_ON_THE_WAY)
    if x is not None:
        branch = follow_branch(equations, x, wi, wi / _STRIDES, _TOLERANCE_ON_THE_WAY)
        for x in branch:
            if not is_sound(x):
                x = None
                break
            progress(f"Newton's method: steady at Wi = {equations.wi:.4g}", equations.wi / wi)
    reached, equations.wi = equations.wi, wi
    return x if reached == wi else None


def stability_warning(equations: Equations, x: Array, progress: Progress) -> str:
    """What to tell of a state that only Newton's method reached. Empty if it is stable."""
    try:
        first = leading(leading_modes(equations, x, 4, progress))
    except SettingError:  # no memory for that
        first = None
    if first and first.kind == "decaying":
        return ""
    found = f"Marching did not settle, and Newton's method found the state at Wi = {equations.wi:g}"
    if first is None or first.kind == "marginal":
        return f"{found}. It may be unstable; its eigenvalues did not decide that."
    return (
        f"{found}. It is unstable: a disturbance grows at the rate {first.growth_rate:.3g}, so a "
        "flow would not stay there. Any earlier warning is about the march."
    )
