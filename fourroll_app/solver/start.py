"""The state from which a case starts, and whether its fluid can hold a state."""

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import Case
from fourroll_app.solver.fourier import resample
from fourroll_app.solver.state import State
from fourroll_app.solver.values import Change
from fourroll_kernels.adams_bashforth import NO_WEIGHTS, step_weights
from fourroll_kernels.backend import Backend
from fourroll_kernels.lattice import Array


def initial_state(case: Case, q: Array | None, backend: Backend) -> State:
    """The state at t = 0, worked out on a new `backend`. `q` is that of an initial run file."""
    lattice = problem_of(case).lattice
    if q is not None:
        backend.load(resample(q, lattice.shape))
    elif case.initial == "newtonian":
        # From q = 0, ∂q/∂t is L + Lᵀ.
        backend.advance(0.0, 0.0, step_weights(1.0, ()), NO_WEIGHTS, remember=False)
    q = backend.peek()
    if case.perturb:
        q = np.array(q)
        strain = conformation.random_strain(lattice, case.perturb, case.seed)
        conformation.deform(q, strain, case.wi)
    wi, gamma = case.wi, case.gamma
    for change in case.changes:
        if change.time == 0:
            wi = wi if change.wi is None else change.wi
            gamma = gamma if change.gamma is None else change.gamma
    changed = (Change(0.0, wi, gamma),) if (wi, gamma) != (case.wi, case.gamma) else ()
    return State(0.0, 0, wi, gamma, q, changes=changed)


def require_room(case: Case, largest_trace: float, wi: float) -> None:
    """Refuse a state with this largest tr q, if the case's fluid cannot hold it at `wi`."""
    dim = len(case.grid)
    if not conformation.holds(problem_of(case).fluid, largest_trace, wi, dim):
        raise SettingError(
            "l2",
            f"At Wi = {wi:g} this state has tr C up to {dim + wi * largest_trace:.4g}, more than "
            f"{case.model} can hold with l2 = {case.l2:g}. Raise l2 above that, raise Wi in "
            "smaller steps, or start from rest.",
        )
