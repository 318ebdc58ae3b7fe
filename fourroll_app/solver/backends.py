"""Chooses and builds the back end for a case."""

from collections.abc import Callable

import pyfftw
from llvmlite import binding

from fourroll_app.solver.case import MODELS, Case
from fourroll_app.solver.machine import useful_threads
from fourroll_kernels.backend import Backend, Problem
from fourroll_kernels.cpu.backend_2d import CpuBackend2D
from fourroll_kernels.cpu.backend_3d import CpuBackend3D
from fourroll_kernels.fluids import FLUIDS
from fourroll_kernels.lattice import Array, Lattice


def problem_of(case: Case) -> Problem:
    fluid = FLUIDS[case.model](**{name: getattr(case, name) for name in MODELS[case.model]})
    return Problem(Lattice(case.grid, case.box, case.order), fluid, case.diffusion)


def make_backend(case: Case, force: Array, report: Callable[[str], None]) -> Backend:
    threads = useful_threads(case.grid) if case.threads == "auto" else case.threads
    kind = CpuBackend2D if len(case.grid) == 2 else CpuBackend3D
    return kind(problem_of(case), force, threads, report)


def describe_backends() -> dict[str, str]:
    """Each back end, and whether it can be used here."""
    return {"cpu": f"ready: Numba for {binding.get_host_cpu_name()}, FFTW {pyfftw.fftw_version}"}
