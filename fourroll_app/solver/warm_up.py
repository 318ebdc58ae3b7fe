"""Compiles kernels before they are needed. A back end would compile each on its first use."""

import contextlib

from fourroll_app.solver.backends import cpu_backend, problem_of
from fourroll_app.solver.case import Case
from fourroll_kernels.algebra.tracing import with_numbers
from fourroll_kernels.backend import Backend, Controls, Report
from fourroll_kernels.cpu import clock
from fourroll_kernels.cpu.native import address_of
from fourroll_kernels.problem import Problem

_SMALL_SIDE = 16

_compiled: set[Problem] = set()


def warm_up(backend: Backend, problem: Problem, wi: float, gamma: float) -> None:
    """Do once each job that the CPU needs to run and show a flow. The state stays as it is."""
    backend.advance(Controls(wi, gamma))
    if backend.has_exponential_step and any(problem.physics.diffusivities):
        backend.advance(Controls(wi, gamma, exponential=True))
    backend.survey(wi, gamma)
    backend.velocity(wi, gamma)
    backend.pressure(wi, gamma)
    if not problem.physics.state_is_q:
        backend.conformation(wi)
    _compiled.add(with_numbers(problem, []))


def smallest_with_same_kernels(setup: Case) -> Case:
    """The kernels do not depend on the grid, but bodies might not fit on a smaller one."""
    return setup if setup.bodies else setup.replace(grid=(_SMALL_SIDE,) * len(setup.grid))


def compile_kernels(setup: Case, report: Report) -> None:
    """Load the CPU's kernels for a case whose scheme is not `auto`, unless that has been done."""
    problem = problem_of(setup)
    address_of(clock.LOOP, report)
    if with_numbers(problem, []) not in _compiled:
        with contextlib.closing(cpu_backend(setup, report)) as backend:
            warm_up(backend, problem, setup.wi, setup.gamma)
