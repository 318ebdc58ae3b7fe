"""The time to a given error through an elastic instability, against Dedalus.

    python tests/benchmarks/instability_speed.py PYTHON_WITH_DEDALUS

Run it on an otherwise idle machine. The case is in tests/support/kolmogorov_wave.py. Fourroll's
grid is found here, and Dedalus's settings come from the stored search of instability_dedalus.py.
"""

import itertools
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from measuring import alternate, run, seconds

from fourroll_app import FourrollWarning

sys.path.append(str(Path(__file__).parents[1]))
from support import instability, kolmogorov_wave

GRIDS = list(itertools.product((32, 40, 48, 56, 64, 80), (96, 108, 120, 128, 144, 160)))
TOLERANCE = kolmogorov_wave.TOLERANCE


def ours(grid, **settings):
    simulation = instability.started(grid, **settings)
    took = seconds(simulation.run)
    return {"error": instability.error(simulation), "seconds": took, "steps": simulation.steps}


def theirs(python, settings):
    script = [python, Path(__file__).with_name("instability_dedalus.py"), json.dumps(settings)]
    return json.loads(run(script).splitlines()[-1])


def quickest_grid():
    """Of those that meet the tolerance. A refinement of one that does is not tried."""
    found = {}
    for grid in sorted(GRIDS, key=np.prod):
        if not any(np.greater_equal(grid, other).all() for other in found):
            result = ours(grid)
            if result["error"] <= TOLERANCE:
                found[grid] = result["seconds"]
    assert found, "No grid meets the tolerance."
    return min(found, key=found.get)


def main(python):
    grid, candidates = quickest_grid(), kolmogorov_wave.reference()["quickest"]
    settings = min(candidates, key=lambda each: theirs(python, each)["seconds"])
    solvers = {
        "Fourroll": lambda: ours(grid),
        "Fourroll on one thread": lambda: ours(grid, threads=1),
        "Dedalus": lambda: theirs(python, settings),
    }
    results = {}

    def turn(name):
        results[name] = solvers[name]()
        assert results[name]["error"] <= TOLERANCE, (name, results[name])
        return results[name]["seconds"]

    times = alternate({name: lambda name=name: turn(name) for name in solvers}, 5)
    print(
        "| Solver | Settings | Error | Seconds | Dedalus's time over this |\n|---|---|---|---|---|"
    )
    for name, result in results.items():
        used = settings if name == "Dedalus" else {"grid": grid, "steps": result["steps"]}
        figures = (
            f"{result['error']:.1e} | {times[name]:.3g} | {times['Dedalus'] / times[name]:.2f}"
        )
        print(f"| {name} | {json.dumps(used)} | {figures} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", FourrollWarning)  # the error is measured instead
    main(sys.argv[1])
