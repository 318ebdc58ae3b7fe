"""This checkout beside an earlier one: the same answers, and the ratios of speed and memory.

    git worktree add ../release fca9f71
    python tests/benchmarks/against_release.py ../release [SECTION...]

Both run in this Python's environment, in turns. Run it on an otherwise idle machine.
"""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from measuring import COMMAND, alternate, seconds

CHECKOUTS = {"then": Path(sys.argv[1]).absolute(), "now": Path(__file__).absolute().parents[2]}

STEPPER = """
import sys, time, warnings
from fourroll_app import Case, Simulation
warnings.simplefilter("ignore")
simulation = Simulation(Case(backend="cpu", **dict(word.split("=") for word in sys.argv[2:])))
simulation.step(200)
for line in sys.stdin:
    began = time.perf_counter()
    simulation.step(int(sys.argv[1]))
    print((time.perf_counter() - began) / int(sys.argv[1]), flush=True)
"""


def start(name, command, **options):
    folders = [str(CHECKOUTS[name] / part) for part in ("", "kernels", "resources")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(folders)}
    return subprocess.Popen(command, env=environment, text=True, **options)


def program(name, flags):
    """Run the program, and give its peak memory in bytes."""
    process = start(name, [*COMMAND, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, (name, flags)
    return 1024 * usage.ru_maxrss


def compare(what, found, unit, factor):
    cells = [f"{factor * found[name]:.3g} {unit}" for name in CHECKOUTS]
    print(f"| {what} | {' | '.join(cells)} | {found['then'] / found['now']:.2f} |", flush=True)


def largest_difference(one, other):
    with h5py.File(one) as first, h5py.File(other) as second:
        names = [name for name in first if name == "p" or name[:2] in ("u_", "s_")]
        return max(np.abs(first[name][-1] - second[name][-1]).max() for name in names)


def answers():
    fluids = (["--model=oldroyd-b"], ["--model=giesekus"], ["--model=fene-p", "--diffusion=1e-3"])
    grids = (["--grid=64x48"], ["--grid=24x20x16", "--forcing=abc", "--wi=0.4"])
    methods = ([], ["--integrator=ab2", "--order=2"])
    worst = resumed = 0.0
    for fluid, grid, method in itertools.product(fluids, grids, methods):
        flags = ["run", *fluid, *grid, *method, "--perturb=0.05", "--dt=0.004", "--overwrite"]
        flags.append("--changes=t=0.6 wi=0.3 gamma=1")
        for name in CHECKOUTS:
            program(name, [*flags, "--t-end=2", f"--out={name}.h5"])
        program("then", [*flags, "--t-end=1", "--out=half.h5"])
        program("now", ["resume", "half.h5", "--t-end=2"])
        worst = max(worst, largest_difference("then.h5", "now.h5"))
        resumed = max(resumed, largest_difference("then.h5", "half.h5"))
    print(f"| Largest difference after 500 fixed steps, in 12 cases | | {worst:.1e} | |")
    print(f"| The same, going on from the earlier checkout's files | | {resumed:.1e} | |")


def steps():
    for count, settings in (
        (300, ["grid=256"]),
        (50, ["grid=1024"]),
        (50, ["grid=64x64x64", "forcing=abc", "wi=0.3"]),
        (200, ["grid=256", "threads=1"]),
        (300, ["grid=256", "model=fene-p"]),
        (50, ["grid=64x64x64", "forcing=abc", "wi=0.3", "model=fene-p"]),
    ):
        command = [sys.executable, "-c", STEPPER, str(count), *settings]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers = {name: start(name, command, **pipes) for name in CHECKOUTS}

        def turn(worker):
            print(file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        contenders = {name: lambda w=worker: turn(w) for name, worker in workers.items()}
        alternate(contenders, 1)
        compare(f"A step, {' '.join(settings)}", alternate(contenders, 11), "ms", 1e3)
        for worker in workers.values():
            worker.communicate()


def timed(what, flags, rounds):
    contenders = {name: lambda n=name: seconds(lambda: program(n, flags)) for name in CHECKOUTS}
    alternate(contenders, 1)  # to fill the caches
    compare(what, alternate(contenders, rounds), "s", 1)


STEADY = ["run", "--steady", "--wi=1", "--grid=1024", "--tol=1e-6", "--backend=cpu"]


def steady():
    timed("The steady state at 1024², as a process", STEADY, 5)


def starts():
    timed("`fourroll --help`", ["--help"], 21)
    timed("A warm start, to t = 0.1 at 256²", ["run", "--t-end=0.1"], 11)


def memory():
    saving = ["run", "--backend=cpu", "--overwrite", "--out=run.h5"]
    for what, flags in (
        ("256²", [*saving, "--grid=256", "--t-end=1"]),
        ("1024²", [*saving, "--grid=1024", "--t-end=0.1"]),
        ("4096²", [*saving, "--grid=4096", "--t-end=0.005"]),
        ("64³", [*saving, "--grid=64x64x64", "--forcing=abc", "--wi=0.3", "--t-end=0.5"]),
        ("256³", [*saving, "--grid=256x256x256", "--forcing=abc", "--wi=0.3", "--t-end=0.005"]),
        ("the steady state at 1024²", STEADY),
    ):
        found = {name: min(program(name, flags) for _ in range(2)) for name in CHECKOUTS}
        compare(f"Peak memory, {what}", found, "GB", 1e-9)


if __name__ == "__main__":
    print("| What | Then | Now | Then over now |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for section in (answers, steps, steady, starts, memory):
            if section.__name__ in (sys.argv[2:] or [section.__name__]):
                section()
