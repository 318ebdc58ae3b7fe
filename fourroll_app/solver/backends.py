"""Chooses and builds the back end for a case."""

import contextlib
import math
import sys
from typing import NamedTuple

import pyfftw
from llvmlite import binding

from fourroll_app.errors import DeviceError
from fourroll_app.solver import diagnostics, trial
from fourroll_app.solver.case import Case
from fourroll_app.solver.drive import kernel_terms
from fourroll_app.solver.grid import lattice_of
from fourroll_app.solver.machine import byte_size, useful_threads
from fourroll_app.solver.material_settings import CUSTOM, MODELS
from fourroll_app.solver.ranks import why_no_mpi
from fourroll_app.solver.values import by
from fourroll_kernels.algebra.tracing import with_numbers
from fourroll_kernels.backend import Backend, DeviceBackend, DeviceFailure, Report
from fourroll_kernels.bodies.schemes import LogBesideWalls, Upwind
from fourroll_kernels.cpu.schedule_2d import CpuBackend2D
from fourroll_kernels.cpu.schedule_3d import CpuBackend3D
from fourroll_kernels.cuda import support
from fourroll_kernels.lattice import Array
from fourroll_kernels.physics.fluids import FLUIDS
from fourroll_kernels.physics.log_conformation import LogConformation
from fourroll_kernels.physics.material import Material, Mode
from fourroll_kernels.physics.nematic import Nematic
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.problem import Problem
from fourroll_kernels.step_control import Rule, rule_for

SMALLEST_FOR_CUDA = 2**17
"""Sites. A step on fewer takes the CPU about as long as Python needs to queue one on a GPU."""

DEVICE_BYTES_PER_SITE = {2: 170, 3: 360}
"""The arrays of a plain fluid, with an allowance of one spectrum for each of cuFFT's two plans."""

_HOST_TRANSFORMS = (
    "so FFTW does the transforms on the host. Each step then waits for the device twice, and "
    "sends 32 bytes a site over the bus in 2D and 96 in 3D, which may leave it slower than the CPU"
)

SCHEMES = {"paper": Scheme(), "log": LogConformation()}
WALL_SCHEMES = {"paper": Upwind(), "log": LogBesideWalls()}

_differences: dict[Problem, float] = {}


class Choice(NamedTuple):
    backend: Backend
    device: DeviceBackend | None
    """The same back end, if it is on a device."""
    reason: str
    unexpected: bool = False
    """Whether there is a GPU that should have served."""


def first_scheme(case: Case) -> str:
    return "paper" if case.scheme == "auto" else case.scheme


def material_of(case: Case, polymers: bool = False) -> Material:
    """With `polymers`, it has the case's modes even if its nematic is alone."""
    modes = []
    for mode in case.whole_modes() if polymers or case.has_polymers else ():
        model = str(mode.model)
        if case.fluid and model == CUSTOM:
            fluid = case.fluid.compiled(mode.parameters)
        else:
            fluid = FLUIDS[model](**{name: getattr(mode, name) for name in MODELS[model]})
        # Whole numbers are compiled into the kernels, so that a plain fluid pays for none of them.
        is_plain = len(case.modes) < 2 and mode.tau == mode.share == 1
        tau, share = (1, 1) if is_plain else (mode.tau, mode.share)
        modes.append(Mode(fluid, case.diffusion or 0, tau, share))
    if not (given := case.nematic):
        return Material(tuple(modes))
    nematic = Nematic(given.alignment, given.activity, given.a, given.b, given.diffusion or 0)
    return Material(tuple(modes), nematic)


def problem_of(case: Case, polymers: bool = False) -> Problem:
    scheme = (WALL_SCHEMES if case.is_walled else SCHEMES)[first_scheme(case)]
    lattice = lattice_of(case)
    return Problem(lattice, material_of(case, polymers), scheme, kernel_terms(case))


def rule_of(case: Case) -> Rule:
    fixed = 0.0 if case.dt == "auto" else case.dt
    return rule_for(problem_of(case), order=int(case.integrator[-1]), fixed=fixed)


def choose_backend(case: Case, report: Report) -> Choice:
    """Build the case's back end. Raises DeviceError only if the case insists on CUDA."""
    if case.backend == "mpi":
        return Choice(_mpi_backend(case, report), None, "MPI was asked for.")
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
        error = 0.0 if support.simulated() else cuda_difference(case, report)
        if error <= trial.LIMIT:
            probe, threads = diagnostics.probe_weights(case)[0], threads_for(case, case.grid)
            device = _cuda_backend(problem_of(case), probe, threads, report)
            return Choice(device, device, f"CUDA is used: {_cuda_state()}.")
        cause = f"In a trial of a few steps the GPU differed from the CPU by {error:.1g}."
    except DeviceFailure as failure:
        cause = explain_failure(failure, case)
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


def cuda_difference(case: Case, report: Report) -> float:
    """How far CUDA is from the CPU after a few steps, found once for each set of kernels.

    Raises DeviceFailure.
    """
    problem = trial.small_problem(problem_of(case))
    if (kernels := with_numbers(problem, [])) not in _differences:
        rule, probe = rule_for(problem, order=3), trial.probe_for(problem)
        device = _cuda_backend(problem, probe, 1, report)
        with contextlib.closing(_plain_cpu_backend(problem, probe, 1, report)) as cpu:
            report("Checking the GPU against the CPU")
            _differences[kernels] = trial.difference(problem, rule, cpu, device)
    return _differences[kernels]


def explain_failure(failure: DeviceFailure, case: Case) -> str:
    if not failure.out_of_memory:
        return f"The GPU failed: {failure}."
    grid, problem = case.grid, problem_of(case)
    further = 5 * (problem.physics.components - problem.lattice.components)
    further += problem.force_components - len(grid)
    needed = byte_size(math.prod(grid) * (DEVICE_BYTES_PER_SITE[len(grid)] + 8 * further))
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
        "mpi": f"unavailable: {lack}" if (lack := why_no_mpi()) else "ready: mpi4py and mpi4py-fft",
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
    return _plain_cpu_backend(problem_of(case), probe, threads, report)


def _plain_cpu_backend(problem: Problem, probe: Array, threads: int, report: Report) -> Backend:
    kind = CpuBackend2D if problem.lattice.dim == 2 else CpuBackend3D
    return kind(problem, probe, threads, report)


def _mpi_backend(case: Case, report: Report) -> Backend:
    """The ranks are taken to fill the cores, so each has one thread unless it is given more."""
    problem, threads = problem_of(case), 1 if case.threads == "auto" else case.threads
    from fourroll_kernels.mpi.backend import MpiBackend  # now that MPI is known to work

    with problem.lattice.domain.together():
        return MpiBackend(problem, diagnostics.probe_weights(case)[0], threads, report)


def _cuda_backend(problem: Problem, probe: Array, threads: int, report: Report) -> DeviceBackend:
    from fourroll_kernels.cuda.backend import CudaBackend

    host_threads = threads if support.find_support().cufft_problem else None
    return CudaBackend(problem, probe, host_threads, report)
