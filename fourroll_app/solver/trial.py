"""A few steps on a device and on the CPU, to see that they agree on this machine."""

import math

import numpy as np

from fourroll_app.solver import conformation, diagnostics
from fourroll_app.solver.health import LARGEST_STRESS
from fourroll_app.solver.stepper import Stepper
from fourroll_kernels.backend import Backend, Course, DeviceBackend, Problem
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.step_length import automatic, rule_for

GRIDS = {2: (35, 10), 3: (9, 10, 8)}
"""Small, and no multiple of a block."""

ORDER = 3
LIMIT = 1e-11
"""The largest difference that counts as agreement. The fields are of order 1."""

_WI, _GAMMA, _STEPS = 0.7, 0.4, 3


def force_for(lattice: Lattice) -> Array:
    """A smooth force with no symmetry that could hide a mistake."""
    return conformation.random_strain(lattice, 10.0, seed=1)[: lattice.dim]


def difference(problem: Problem, cpu: Backend, device: DeviceBackend) -> float:
    """The largest difference in the fields, the time and the diagnostics; infinite for NaN."""
    rule = rule_for(problem, ORDER)
    on_cpu, on_device = Stepper(cpu, ORDER), Stepper(device, ORDER)
    start = conformation.random_strain(problem.lattice, 0.1, seed=2)
    cpu.load(start)
    device.load(start)
    first = automatic(rule, on_cpu.measure(_WI, _GAMMA), _WI, _GAMMA, 0.0)
    on_device.step(first, _WI, _GAMMA)
    peaks, time = on_cpu.step(first, _WI, _GAMMA), 0.0
    course = Course(0.0, math.inf, (first,), first, _STEPS, 0.0, False, LARGEST_STRESS)
    passage = device.follow(_WI, _GAMMA, course)
    for step in range(_STEPS):
        dt = automatic(rule, peaks, _WI, _GAMMA, on_cpu.last) if step else first
        peaks, time = on_cpu.step(dt, _WI, _GAMMA), time + dt

    velocity = cpu.velocity(_WI, _GAMMA)
    survey, readings = device.examine(_WI, _GAMMA)
    some = (slice(None), slice(1, None, 3))
    pairs = [
        (time, passage.time),
        (cpu.peek(some), device.peek(some)),
        (cpu.peek(), device.peek()),
        (velocity, device.velocity(_WI, _GAMMA)),
        (cpu.pressure(_WI, _GAMMA), device.pressure(_WI, _GAMMA)),
        (cpu.survey(_WI)[:2], survey[:2]),
        (diagnostics.take_readings(cpu, problem, velocity, _WI), readings),
    ]
    worst = float(np.max([np.abs(np.asarray(a) - np.asarray(b)).max() for a, b in pairs]))
    return math.inf if math.isnan(worst) else worst
