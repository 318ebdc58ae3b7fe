"""A few steps on a device and on the CPU, to see that they agree on this machine."""

import math
from dataclasses import replace

import numpy as np

from fourroll_app.solver import conformation
from fourroll_app.solver.fourier import interpolation_weights
from fourroll_app.solver.stepper import BatchLimits, Stepper
from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.backend import Backend
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.problem import Problem
from fourroll_kernels.step_control import Rule

GRIDS = {2: (35, 10), 3: (9, 10, 8)}
"""Small, and no multiple of a block."""

LIMIT = 1e-11
"""The largest difference that counts as agreement, relative to a field that is larger than 1."""

_WI, _GAMMA, _STEPS = 0.7, 0.4, 4


def small_problem(problem: Problem) -> Problem:
    """The same kernels, on a small grid."""
    dim = problem.lattice.dim
    return replace(problem, lattice=Lattice(GRIDS[dim], (1.0,) * dim, 4))


def probe_for(problem: Problem) -> Array:
    points = problem.lattice.points[0]
    return interpolation_weights(points, points / 2)


def difference(problem: Problem, rule: Rule, cpu: Backend, device: Backend) -> float:
    """The largest difference in the fields, the time and the diagnostics; infinite for NaN."""
    pairs = zip(_results(problem, rule, cpu), _results(problem, rule, device), strict=True)
    worst = float(np.max([np.abs(a - b).max() / max(np.abs(a).max(), 1) for a, b in pairs]))
    return math.inf if math.isnan(worst) else worst


def _fields(lattice: Lattice, count: int, size: float, seed: int) -> Array:
    """Smooth fields with no symmetry that could hide a mistake."""
    seeds = range(seed, seed + 2 * math.ceil(count / lattice.components), 2)
    return np.concatenate([conformation.random_strain(lattice, size, s) for s in seeds])[:count]


def _start(problem: Problem) -> Array:
    """A state that is well within what the fluid can hold."""
    physics, modes = problem.physics, problem.material.modes
    state = _fields(problem.lattice, physics.components, 0.1, seed=2)
    for q, mode in zip(conformation.split(state)[0], modes, strict=True):
        q /= max(mode.tau, 1)
        q /= max(4 * np.max(mode.extension(Matrix.symmetric(physics.dim, q), _WI)), 1)
    return state


def _results(problem: Problem, rule: Rule, backend: Backend) -> list[Array]:
    backend.set_force(_fields(problem.lattice, problem.force_components, 10.0, seed=1))
    backend.set_amplitudes([0.8**k for k in range(problem.force_terms)])
    backend.load(_start(problem))
    stepper, steps, time = Stepper(backend, rule), 0, 0.0
    stepper.may_be_exponential = False  # as on the device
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
