"""What the materials cost, as ratios within one run: python tests/benchmarks/materials.py

With --accuracy, it gives their differences from Dedalus instead.
"""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
from measuring import alternate, header, per_step, report

from fourroll_app import Case, Simulation
from fourroll_app.solver.machine import memory_needed

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.materials import GIESEKUS, REFERENCE, growth_rate, reference_error
from support.tools import quietly

COMMON = {"wi": 0.3, "initial": "rest", "threads": 1, "backend": "cpu", "dt": 1e-4}
GRIDS = {"256²": (256, 256), "48³": (48, 48, 48)}


def step_times(cases, steps=40):
    """The seconds for a step of each case, with its share of the health checks."""
    simulations = {name: Simulation(Case(**COMMON | case)) for name, case in cases.items()}
    for simulation in simulations.values():
        simulation.step(200 if len(simulation.case.grid) == 2 else 20)
    return alternate({name: per_step(s.step, steps) for name, s in simulations.items()}, 11)


def peak_memory(settings):
    """The most bytes that arrays take at once, from the start of a run to the fields of a frame."""
    tracemalloc.start()
    simulation = Simulation(Case(**COMMON | settings))
    simulation.step(5)
    for _ in simulation._flow.fields():
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def typed_fluid():
    for label, grid in GRIDS.items():
        named = {"grid": grid, "model": "giesekus", "mobility": 0.3}
        times = step_times({"typed": {"grid": grid, "fluid": GIESEKUS}, "named": named})
        share = times["named"] / times["typed"]
        report(f"Typed Giesekus, {label}", "90% of the speed", f"{share:.0%}", share >= 0.9)


def tensors():
    for label, grid in GRIDS.items():
        cases = {
            count: {
                "grid": grid,
                "modes": [{"tau": 1 / (k + 1), "share": 1 / count} for k in range(count)],
            }
            for count in (1, 2, 4, 8)
        }
        times, sizes = step_times(cases, 10), {n: peak_memory(case) for n, case in cases.items()}
        for count in (2, 4, 8):
            time, size = times[count] / times[1], sizes[count] / sizes[1]
            allowed = memory_needed(grid, False, tensors=count)
            detail = f"{sizes[count] / allowed:.0%} of the memory that is asked for"
            what, target = f"{count} modes against 1, {label}", f"about {count} times"
            measured = f"time {time:.1f}, memory {size:.1f}"
            report(what, target, measured, max(time, size) <= 1.25 * count, detail)


def nematic_and_forces():
    grid = GRIDS["256²"]
    cases = {
        "plain": {},
        "A nematic alone": {"nematic": {}, "gamma": 0},
        "A nematic with polymer": {"nematic": {}},
        "The oscillating mill": {"forcing": "oscillating-mill"},
        "A force of four terms": {
            "forcing": REFERENCE["cases"]["unsteady-force"]["case"]["forcing"]
        },
        "A force that is no sum of terms": {"forcing": "sin(2*pi*(y + sin(t)*sin(2*pi*x)/9)); 0"},
    }
    times = step_times({name: case | {"grid": grid} for name, case in cases.items()})
    for name in list(cases)[1:]:
        report(
            f"{name} against a plain step, 256²", "", f"{times[name] / times['plain']:.1f}", True
        )


def accuracy():
    print("| Case | `paper` | `log` |\n|---|---|---|")
    for name in REFERENCE["cases"]:
        errors = [reference_error(name, 128, scheme=scheme) for scheme in ("paper", "log")]
        print(f"| `{name}` | {errors[0]:.1e} | {errors[1]:.1e} |", flush=True)
    growth = REFERENCE["growth"]
    found = growth_rate(**growth["case"], grid=(32, 8))
    print(f"Growth rate {found:.6f}, off by {np.abs(found - growth['growth_rate']):.1e}")


if __name__ == "__main__":
    with quietly():
        if "--accuracy" in sys.argv:
            accuracy()
        else:
            header()
            typed_fluid()
            tensors()
            nematic_and_forces()
