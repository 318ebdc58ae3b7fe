"""The solver against its baselines, as a table. Run it on an otherwise idle machine.

    python tests/benchmarks/speed.py [SECTION...]

It needs JAX. The section `dedalus` runs if DEDALUS_PYTHON names a Python that has Dedalus.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import h5py
import numba
import numpy as np
import psutil
import pyfftw
from jax_baseline import JaxStepper
from measuring import COMMAND, alternate, header, per_step, report, run, seconds

from fourroll_app import Case, FourrollWarning, Simulation
from fourroll_app.solver.forcing import force_field
from fourroll_app.solver.stability.equations import Equations
from fourroll_app.solver.stability.newton import newton
from fourroll_app.solver.state import State, stress_names
from fourroll_app.solver.steady_shortcuts import Shortcuts
from fourroll_app.storage.frame import capture
from fourroll_app.storage.run_writer import RunWriter

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent))
warnings.simplefilter("ignore", FourrollWarning)


def ours(grid, **settings):
    """A contender: default steps, past the start, with their control and health checks."""
    simulation = Simulation(Case(grid=grid, **settings))
    simulation.step(200)
    return per_step(simulation.step, 50 * max(int(4e5 / np.prod(simulation.case.grid)), 1))


def papers(grid, **settings):
    """A contender: the JAX step, once it has been seen to give our answer."""
    simulation = Simulation(Case(grid=grid, integrator="ab2", dt=1e-4, **settings))
    lattice, start = simulation._flow.lattice, simulation.fields()
    names, (force, _) = stress_names(lattice.dim), force_field(simulation.case.forcing, lattice)
    stepper = JaxStepper(force, [start[n] for n in names], simulation.wi, simulation.gamma, 1e-4)
    for each in (simulation, stepper):
        each.step(3)
    fields = simulation.fields()
    assert all(abs(fields[n] - s).max() < 1e-11 for n, s in zip(names, stepper.stress, strict=True))
    return per_step(stepper.step, max(int(4e6 / lattice.sites), 2))


def fftw_pair(n, threads):
    real, modes = pyfftw.zeros_aligned((n, n)), pyfftw.zeros_aligned((n, n // 2 + 1), complex)
    forward = pyfftw.FFTW(real, modes, (0, 1), threads=threads)
    inverse = pyfftw.FFTW(modes, real, (0, 1), "FFTW_BACKWARD", threads=threads)
    real[:] = 0

    def step(count):
        for _ in range(count):
            forward.execute()
            inverse.execute()

    return per_step(step, max(int(2e7 / n**2), 5))


def times(found):
    return ", ".join(f"{name} {1e3 * value:.3g} ms" for name, value in found.items())


def against_jax(label, target, grid, **settings):
    found = alternate({"ours": ours(grid, **settings), "JAX": papers(grid, **settings)}, 5)
    ratio, mlups = found["JAX"] / found["ours"], np.prod(grid) / found["ours"] / 1e6
    detail = f"{times(found)}; {mlups:.0f} MLUPS"
    report(f"A {label} step against JAX", f"{target}×", f"{ratio:.1f}×", ratio >= target, detail)


def jax():
    for n, target in ((256, 10), (1024, 20)):
        against_jax(f"{n}²", target, (n, n))


def jax3d():
    for n in (64, 128):
        against_jax(f"{n}³", 10, (n, n, n), forcing="abc", wi=0.3)


def fftw():
    for n in (256, 512, 1024, 2048):
        contenders = {"two threads": ours(n, threads=2), "FFTW": fftw_pair(n, 2)}
        found = alternate({**contenders, "one thread": ours(n, threads=1)}, 7 if n < 1024 else 3)
        ratio, gain = (
            found["two threads"] / found["FFTW"],
            found["one thread"] / found["two threads"],
        )
        most, what = 2 if n < 1024 else 1.6, f"A {n}² step over a bare FFTW pair"
        report(what, f"≤ {most}×", f"{ratio:.2f}×", ratio <= most, times(found))
        if n >= 512:
            report(f"Two threads against one, {n}²", "1.6×", f"{gain:.2f}×", gain >= 1.6)


def crowded(label, contenders):
    """However the cores are shared, two threads should be about as fast as one, or faster."""
    found = alternate(contenders)
    gain = found["one"] / found["two threads"]
    what = f"Two threads against one, 512², {label}"
    report(what, "no collapse", f"{gain:.2f}×", gain > 0.8, times(found))


def busy():
    def pair():
        return {"two threads": ours(512, threads=2), "one": ours(512, threads=1)}

    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as hog:
        try:
            crowded("one core busy", pair())
        finally:
            hog.kill()

    process = psutil.Process()
    cores = process.cpu_affinity()
    process.cpu_affinity(cores[:1])  # which the threads that start from now on inherit
    crowded("both confined to one core", pair())
    process.cpu_affinity(cores)

    # As in a notebook whose own code runs in Numba's pool between steps.
    total, values = numba.njit(parallel=True)(lambda a: a.sum()), np.ones(10**5)
    after_numba = {name: lambda run=run: (total(values), run())[1] for name, run in pair().items()}
    crowded("after a parallel Numba loop", after_numba)


def steady():
    flags = ["run", "--steady", "--wi=1", "--grid=1024", "--tol=1e-6", "--backend=cpu", "--json"]
    results = []

    def solve():
        return seconds(lambda: results.append(json.loads(run([*COMMAND, *flags]))))

    found = alternate({"ours": solve, "JAX": papers(1024, wi=1)}, 3)
    assert all(abs(result["s_xx_center"] - 2.46283) < 1e-5 for result in results)
    ratio = 500_000 * found["JAX"] / found["ours"]
    detail = f"{found['ours']:.1f} s; 500,000 JAX steps of {1e3 * found['JAX']:.0f} ms"
    report(
        "The steady state at 1024², as a process", "40,000×", f"{ratio:,.0f}×", ratio >= 4e4, detail
    )


def newton_krylov():
    """From the same start as the march. The eighth of the box is not open to Newton's method."""
    case = Case(grid=1024, wi=1, steady=True, tol=1e-6, backend="cpu")
    simulation = Simulation(case)
    shortcuts = Shortcuts(simulation._flow, True, (), lambda *_: None)
    guess = shortcuts._from_thin_grids(simulation._flow.present_case(), case.tol)
    marching = seconds(simulation.run)
    with Equations(case, State(0.0, 0, case.wi, case.gamma, guess)) as equations:
        found = []
        took = seconds(lambda: found.append(newton(equations, equations.start, case.tol)))
    assert found[0] is not None
    detail = f"{equations.steps} steps of the box, against {simulation.steps} of an eighth"
    report(
        "Newton–Krylov over marching", "< 1×", f"{took / marching:.0f}×", took < marching, detail
    )


def diffusion():
    nematic = {"activity": 2, "alignment": 1, "a": 1, "b": 2, "diffusion": 0.01}
    for name, settings in {"κ": {"diffusion": 0.01}, "a nematic's D": {"nematic": nematic}}.items():
        ends = {}

        def solve(exponential, settings=settings, ends=ends):
            simulation = ends[exponential] = Simulation(Case(grid=128, t_end=1, **settings))
            simulation._flow.stepper.may_be_exponential = exponential
            return seconds(simulation.run)

        found = alternate({"explicit": lambda: solve(False), "exponential": lambda: solve(True)})
        ours, exact = (ends[kind].fields() for kind in (True, False))
        error = max(abs(ours[n] - exact[n]).max() / abs(exact[n]).max() for n in exact)
        ratio = found["explicit"] / found["exponential"]
        detail = (
            f"{times(found)}; {ends[False].steps} and {ends[True].steps} steps; {error:.0e} apart"
        )
        report(
            f"Exponential steps at 128², {name} = 0.01", "10×", f"{ratio:.1f}×", ratio >= 10, detail
        )


def dedalus():
    from support.tools import DEDALUS, dedalus_error

    if not (python := os.environ.get("DEDALUS_PYTHON")):
        report("The mill to 1e-5, against Dedalus", "10×", "not run", True, "set DEDALUS_PYTHON")
        return
    script = [python, HERE / "dedalus_baseline.py"]
    theirs = run(script, OMP_NUM_THREADS="1").splitlines()[-1]
    grid = next(n for n in (48, 56, 64, 72, 80, 96) if dedalus_error("mill", n) <= 1e-5)

    def solve():
        simulation = Simulation(Case(grid=grid, **DEDALUS["mill"]["case"]))
        return seconds(simulation.run)

    def baseline():
        return float(run([*script, theirs], OMP_NUM_THREADS="1").splitlines()[-1])

    found = alternate({"ours": solve, "Dedalus": baseline})
    ratio = found["Dedalus"] / found["ours"]
    detail = f"{times(found)}; ours at {grid}², Dedalus at {theirs}"
    report("The mill to 1e-5, against Dedalus", "10×", f"{ratio:.1f}×", ratio >= 10, detail)


def resident(flags):
    """The memory of a run, sampled throughout, with the program's own included."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    samples = []
    with tempfile.TemporaryDirectory() as folder:
        process = psutil.Popen([*COMMAND, "run", *flags, f"--out={folder}/run.h5"], **quiet)
        while process.poll() is None:
            samples.append(process.memory_info().rss)
            time.sleep(0.01)
    assert process.returncode == 0
    return np.array(samples)


def memory():
    for label, sites, target, flags in (
        ("4096²", 4096**2, 160, ["--grid=4096", "--t-end=0.02"]),
        ("256³", 256**3, 400, ["--grid=256x256x256", "--forcing=abc", "--t-end=0.005"]),
    ):
        each = resident(flags).max() / sites
        report(
            f"Peak memory at {label}, saving included",
            f"{target} bytes a site",
            f"{each:.0f}",
            each <= target,
        )


def growth():
    samples = resident(["--grid=256", "--t-end=500", "--save-every=2"])
    early, late = (part.max() / 1e6 for part in np.array_split(samples, 4)[1::2])
    report(
        "Memory while 250 frames are saved",
        "flat",
        f"{late - early:+.1f} MB",
        late < 1.05 * early,
        f"{early:.0f} MB in the second quarter of the run, {late:.0f} MB in the last",
    )


def frames():
    simulation = Simulation(Case(grid=16))
    with (
        tempfile.TemporaryDirectory() as folder,
        RunWriter(f"{folder}/long.h5", False) as long,
        RunWriter(f"{folder}/short.h5", False) as short,
    ):

        def append(writer):
            simulation.step()
            frame = capture(simulation._flow, copy=False)
            return seconds(lambda: writer.append(frame))

        for writer, count in ((long, 10_000), (short, 5)):
            writer.create(simulation.case)
            for _ in range(count):
                append(writer)
        found = alternate({"10,000th": lambda: append(long), "10th": lambda: append(short)}, 15)
        with h5py.File(long.path) as file:
            assert len(file["s_xx"]) == 10_015
    ratio = found["10,000th"] / found["10th"]
    report(
        "Saving the 10,000th frame against the 10th",
        "the same",
        f"{ratio:.2f}×",
        ratio < 1.25,
        times(found),
    )


def help_text():
    took = alternate({"help": lambda: seconds(lambda: run([*COMMAND, "--help"]))})["help"]
    report("`fourroll --help`", "0.3 s", f"{took:.2f} s", took <= 0.3)


def start():
    run_window = [sys.executable, HERE / "window.py", "start"]
    print("\n".join(run(run_window).splitlines()[2:]))


SECTIONS = [
    jax,
    jax3d,
    fftw,
    busy,
    steady,
    newton_krylov,
    diffusion,
    dedalus,
    memory,
    growth,
    frames,
    help_text,
    start,
]

if __name__ == "__main__":
    header()
    for section in SECTIONS:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
