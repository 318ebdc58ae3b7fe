"""Chooses and builds the back end for a case."""

import contextlib
import math
import sys
from typing import NamedTuple

import pyfftw
from llvmlite import binding

from fourroll_app.errors import DeviceError
from fourroll_app.solver import diagnostics, trial
from fourroll_app.solver.case import MODELS, Case, by
from fourroll_app.solver.machine import byte_size, useful_threads
from fourroll_kernels.backend import Backend, DeviceBackend, DeviceFailure, Report
from fourroll_kernels.bodies.schemes import LogBesideWalls, Upwind
from fourroll_kernels.cpu.schedule_2d import CpuBackend2D
from fourroll_kernels.cpu.schedule_3d import CpuBackend3D
from fourroll_kernels.cuda import support
from fourroll_kernels.lattice import Lattice
from fourroll_kernels.physics.fluids import FLUIDS
from fourroll_kernels.physics.log_conformation import LogConformation
from fourroll_kernels.physics.material import Material, Mode
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.problem import Problem
from fourroll_kernels.step_control import Rule, rule_for

SMALLEST_FOR_CUDA = 2**17
"""Sites. A step on fewer takes the CPU about as long as Python needs to queue one on a GPU."""

DEVICE_BYTES_PER_SITE = {2: 170, 3: 360}
"""The arrays, with an allowance of one spectrum for each of cuFFT's two plans."""

_HOST_TRANSFORMS = (
    "so FFTW does the transforms on the host. Each step then waits for the device twice, and "
    "sends 32 bytes a site over the bus in 2D and 96 in 3D, which may leave it slower than the CPU"
)

SCHEMES = {"paper": Scheme(), "log": LogConformation()}
WALL_SCHEMES = {"paper": Upwind(), "log": LogBesideWalls()}

_differences: dict[tuple[int, str, str], float] = {}


class Choice(NamedTuple):
    backend: Backend
    device: DeviceBackend | None
    """The same back end, if it is on a device."""
    reason: str
    unexpected: bool = False
    """Whether there is a GPU that should have served."""


def first_scheme(case: Case) -> str:
    return "paper" if case.scheme == "auto" else case.scheme


def problem_of(case: Case) -> Problem:
    fluid = FLUIDS[case.model](**{name: getattr(case, name) for name in MODELS[case.model]})
    material = Material((Mode(fluid, case.diffusion or 0),))  # a whole zero is compiled out
    scheme = (WALL_SCHEMES if case.is_walled else SCHEMES)[first_scheme(case)]
    return Problem(Lattice(case.grid, case.box, case.order), material, scheme)


def rule_of(case: Case) -> Rule:
    fixed = 0.0 if case.dt == "auto" else case.dt
    return rule_for(problem_of(case), order=int(case.integrator[-1]), fixed=fixed)


def choose_backend(case: Case, report: Report) -> Choice:
    """Build the case's back end. Raises DeviceError only if the case insists on CUDA."""
    if case.backend == "cpu":
        return Choice(cpu_backend(case, report), None, "The CPU was asked for.")
    if case.is_walled:
        reason = "The CPU is used, because bodies and a mean velocity do not run on CUDA."
        return Choice(cpu_backend(case, report), None, reason, case.backend == "cuda")
    if case.backend == "auto" and (why := why_auto_avoids_cuda(math.prod(case.grid))):
        return Choice(cpu_backend(case, report), None, f"The CPU is used because {why}.")
    if problem := support.find_support().problem:
        raise DeviceError(f"The cuda back end cannot be used: {problem}. {_remedy()}")
    try:
        # The simulator is slow, and says nothing about this machine.
        kernels = len(case.grid), case.model, first_scheme(case)
        error = 0.0 if support.simulated() else cuda_difference(*kernels, report)
        if error <= trial.LIMIT:
            device = _cuda_backend(case, report)
            return Choice(device, device, f"CUDA is used: {_cuda_state()}.")
        cause = f"In a trial of a few steps the GPU differed from the CPU by {error:.1g}."
    except DeviceFailure as failure:
        cause = explain_failure(failure, case.grid)
    if case.backend == "cuda":
        raise DeviceError(f"{cause} Use --backend cpu.")
    return Choice(cpu_backend(case, report), None, f"{cause} The CPU is used instead.", True)


def why_auto_avoids_cuda(sites: int) -> str:
    """Empty if `auto` would give CUDA a trial. For a small grid nothing of CUDA is loaded."""
    if sites < SMALLEST_FOR_CUDA:
        return f"a grid of under {SMALLEST_FOR_CUDA:,} sites is too small for a GPU"
    if support.simulated():
        return "the CUDA simulator is only for tests"
    return support.find_support().problem


def cuda_difference(dim: int, model: str, scheme: str, report: Report) -> float:
    """How far CUDA is from the CPU after a few steps, found once for each set of kernels.

    Raises DeviceFailure.
    """
    if (dim, model, scheme) not in _differences:
        case = Case(grid=trial.GRIDS[dim], model=model, scheme=scheme, diffusion=1e-3, threads=1)
        device = _cuda_backend(case, report)
        with contextlib.closing(cpu_backend(case, report)) as cpu:
            report("Checking the GPU against the CPU")
            lattice = problem_of(case).lattice
            _differences[dim, model, scheme] = trial.difference(lattice, rule_of(case), cpu, device)
    return _differences[dim, model, scheme]


def explain_failure(failure: DeviceFailure, grid: tuple[int, ...]) -> str:
    if not failure.out_of_memory:
        return f"The GPU failed: {failure}."
    needed = byte_size(math.prod(grid) * DEVICE_BYTES_PER_SITE[len(grid)])
    return (
        f"The GPU ran out of memory: grid {by(grid)} needs about {needed} there, so it takes a "
        "smaller grid, or fewer other programs on the GPU."
    )


def describe_backends() -> dict[str, str]:
    """Each back end, and whether it can be used here. A usable one's text begins with "ready"."""
    problem = support.find_support().problem
    return {
        "cpu": f"ready: Numba for {binding.get_host_cpu_name()}, FFTW {pyfftw.fftw_version}",
        "cuda": f"unavailable: {problem}. {_remedy()}" if problem else f"ready: {_cuda_state()}",
    }


def describe_auto() -> str:
    """What `auto` does here, and why."""
    if why := why_auto_avoids_cuda(SMALLEST_FOR_CUDA):
        return f"cpu, because {why}"
    return f"cuda from {SMALLEST_FOR_CUDA:,} sites, if a few steps agree with the CPU's; else cpu"


def _cuda_state() -> str:
    found = support.find_support()
    if not found.cufft_problem:
        return f"{found.device}, with cuFFT"
    remedy = "" if support.simulated() else f". For cuFFT, run `{support.INSTALL}`"
    return f"{found.device}; {found.cufft_problem}, {_HOST_TRANSFORMS}{remedy}"


def _remedy() -> str:
    extra = f"`{support.INSTALL}` run in Fourroll's folder"
    if getattr(sys, "frozen", False):
        extra = "an installer that was built with CUDA"
    return f"It needs an NVIDIA GPU with its driver, and {extra}. Otherwise use --backend cpu."


def threads_for(case: Case, points: tuple[int, ...]) -> int:
    """The threads with which to step `points` of the case's grid."""
    return useful_threads(points) if case.threads == "auto" else case.threads


def cpu_backend(case: Case, report: Report) -> Backend:
    probe, threads = diagnostics.probe_weights(case)[0], threads_for(case, case.grid)
    if case.is_walled:
        from fourroll_app.solver.bodies.device import walled_backend  # which loads SciPy

        return walled_backend(case, problem_of(case), probe, threads, report)
    kind = CpuBackend2D if len(case.grid) == 2 else CpuBackend3D
    return kind(problem_of(case), probe, threads, report)


def _cuda_backend(case: Case, report: Report) -> DeviceBackend:
    from fourroll_kernels.cuda.backend import CudaBackend

    host_threads = threads_for(case, case.grid) if support.find_support().cufft_problem else None
    probe = diagnostics.probe_weights(case)[0]
    return CudaBackend(problem_of(case), probe, rule_of(case), host_threads, report)
