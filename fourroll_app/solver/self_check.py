"""A quick comparison of the solver on this machine with exact answers."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fourroll_app.solver import backends, trial
from fourroll_app.solver.case import Case
from fourroll_app.solver.march import march
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener, start_flow
from fourroll_kernels.backend import DeviceFailure
from fourroll_kernels.cuda.support import find_support
from fourroll_kernels.lattice import Array
from fourroll_kernels.stencils import differentiate


class Check(NamedTuple):
    name: str
    error: float
    limit: float

    @property
    def passed(self) -> bool:
        return self.error <= self.limit


def run_checks(report: Callable[[str], None]) -> list[Check]:
    def finish(case: Case, until: float) -> tuple[MonitoredFlow, dict[str, Array]]:
        with contextlib.closing(start_flow(case, None, Listener(stage=report))) as flow:
            march(flow, until)
            return flow, dict(flow.fields())

    def worst(difference: Array) -> float:
        return float(np.abs(difference).max())

    # The limits on the first two are the stencil's error, (kh)⁴/30, with a margin.
    flow, mill = finish(Case(grid=(64, 64), gamma=0), 0.0)
    x, y = (2 * np.pi * coordinate for coordinate in flow.lattice.mesh())
    newtonian = worst(4 * np.pi * mill["u_x"] - np.sin(x) * np.cos(y))
    _, shear = finish(Case(grid=(64, 64), forcing="kolmogorov", wi=0.5, gamma=0.5), 30.0)
    kolmogorov = worst(shear["s_xx"] - (np.cos(y) / 1.5) ** 2)
    _, one = finish(Case(grid=(64, 64), threads=1), 1.0)
    _, two = finish(Case(grid=(64, 64), threads=2), 1.0)
    divergence = sum(differentiate(one[f"u_{a}"], i, flow.lattice) for i, a in enumerate("xy"))
    return [
        Check("Newtonian four-roll flow", newtonian, 1e-5),
        Check("steady Kolmogorov stress", kolmogorov, 1e-5),
        Check("divergence of u", worst(np.asarray(divergence)), 1e-12),
        Check("two threads against one", worst(two["s_xx"] - one["s_xx"]), 1e-12),
    ]


def run_cuda_checks(report: Callable[[str], None]) -> list[Check]:
    """CUDA against the CPU, which `run_checks` vouches for. Empty if there is no device."""
    checks = []
    for dim in () if find_support().problem else (2, 3):
        name = f"CUDA against the CPU in {dim}D"
        try:
            error = backends.cuda_difference(Case(grid=(8,) * dim, diffusion=1e-3), report)
        except DeviceFailure as failure:
            name, error = f"{name} ({failure})", math.inf
        checks.append(Check(name, error, trial.LIMIT))
    return checks
