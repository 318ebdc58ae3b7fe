"""The cost of the mill's leading eigenvalues at 256², against marching, and their memory.

    python tests/benchmarks/stability.py

Marching is given every advantage. It stops as soon as the slope of log(residual) over a relaxation
time has been within 1% of the known growth rate three times running, and only the first of those
three is charged for.
"""

import contextlib
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from measuring import header, report, run, seconds

from fourroll_app import Case, FourrollWarning, Simulation, stability

MILL = Case(wi=1.4, grid=256, threads=1)
PEAK = """
import resource, sys, warnings
import scipy.sparse.linalg
from fourroll_app import Case, Simulation, stability
warnings.simplefilter("ignore")
def work(grid):
    case = Case(wi=1.4, grid=grid, threads=1)
    stability(case) if sys.argv[1] == "stability" else Simulation(case).run(0.5)
work(32)
before = int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize()
work(256)
status = dict(line.split(":") for line in open("/proc/self/status"))
print(1024 * int(status["VmHWM"].split()[0]) - before)
"""


def marching(case, rate):
    """The seconds until the slope of a run is right, or None if the run leaves the linear range."""
    began, stamps, residuals = time.perf_counter(), [], []
    simulation = Simulation(case)
    for t_end in range(1, 131):
        residuals.append(simulation.run(t_end).residual)
        stamps.append(time.perf_counter() - began)
        slopes = np.diff(np.log(residuals[-4:]))
        if len(slopes) == 3 and np.abs(slopes / rate - 1).max() < 0.01:
            return stamps[-3]
        if t_end > 20 and residuals[-1] > 0.1:
            break
    return None


def main():
    warnings.simplefilter("ignore", FourrollWarning)
    steady = Simulation(MILL.replace(steady=True))
    steady.run()
    steady.save("steady.h5")
    rate = stability(steady).eigenvalues[0].growth_rate
    starts = [MILL.replace(initial=Path("steady.h5"), perturb=1e-6, seed=seed) for seed in range(3)]
    perturbed = statistics.median(filter(None, (marching(case, rate) for case in starts)))
    contests = [
        ("from the case, against the paper's march from its start", MILL, marching(MILL, rate)),
        ("from the steady state, against perturbing it", steady, perturbed),
    ]
    header()
    for what, source, marched in contests:
        for count in (1, 4):
            taken = seconds(lambda source=source, count=count: stability(source, count=count))
            ratio, detail = marched / taken, f"{taken:.2f} s and {marched:.2f} s"
            report(f"`count={count}` {what}", "3×", f"{ratio:.1f}× as fast", ratio >= 3, detail)
    ours, plain = (int(run([sys.executable, "-c", PEAK, job])) for job in ("stability", "run"))
    detail = f"{ours / 256**2:.0f} and {plain / 256**2:.0f} bytes a site"
    report("Peak memory, against a run's", "", f"{ours / plain:.1f}×", True, detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
