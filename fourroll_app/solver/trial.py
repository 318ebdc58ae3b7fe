"""A few steps on a device and on the CPU, to see that they agree on this machine."""

import math

import numpy as np

from fourroll_app.solver import conformation
from fourroll_app.solver.stepper import BatchLimits, Stepper
from fourroll_kernels.backend import Backend
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.step_control import Rule

GRIDS = {2: (35, 10), 3: (9, 10, 8)}
"""Small, and no multiple of a block."""

LIMIT = 1e-11
"""The largest difference that counts as agreement. The fields are of order 1."""

_WI, _GAMMA, _STEPS = 0.7, 0.4, 4


def difference(lattice: Lattice, rule: Rule, cpu: Backend, device: Backend) -> float:
    """The largest difference in the fields, the time and the diagnostics; infinite for NaN."""
    pairs = zip(_results(lattice, rule, cpu), _results(lattice, rule, device), strict=True)
    worst = float(np.max([np.abs(ours - theirs).max() for ours, theirs in pairs]))
    return math.inf if math.isnan(worst) else worst


def _results(lattice: Lattice, rule: Rule, backend: Backend) -> list[Array]:
    """The force and the start have no symmetry that could hide a mistake."""
    backend.set_force(conformation.random_strain(lattice, 10.0, seed=1)[: lattice.dim])
    backend.load(conformation.random_strain(lattice, 0.1, seed=2))
    stepper, steps, time = Stepper(backend, rule), 0, 0.0
    stepper.restart(_WI, _GAMMA)
    while steps < _STEPS:
        taken, time = stepper.step(_WI, _GAMMA, time, math.inf, BatchLimits(_STEPS - steps))
        steps += taken
    return [
        np.array(time),
        backend.peek((slice(None), slice(1, None, 3))),
        backend.peek(),
        backend.velocity(_WI, _GAMMA),
        backend.pressure(_WI, _GAMMA),
        np.array(backend.survey(_WI, _GAMMA)),
    ]
