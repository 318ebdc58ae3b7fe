"""Dedalus's side of instability_speed.py. Run it with a Python that has Dedalus.

    instability_dedalus.py reference    makes the converged values again, and stores them
    instability_dedalus.py search       finds the quickest settings again, and stores them
    instability_dedalus.py SETTINGS     prints the error and the seconds of settings given as JSON

The first two take some minutes each, and write tests/data/instability-dedalus.json.
"""

import itertools
import json
import re
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from dedalus_baseline import Flow

sys.path.append(str(Path(__file__).parents[1]))
from support import kolmogorov_wave as wave

CONVERGED = {"modes": [64, 112], "dealias": 1.5, "scheme": "SBDF4", "steps": 4000}
COARSER = {**CONVERGED, "modes": [48, 84], "steps": 2000}
# These fill the box evenly, by the powers of the plastic number, and lie on no grid.
PROBES = (np.arange(1, 65)[:, None] / 1.324717957 ** np.array([1, 2]) % 1 * wave.CASE["box"]).round(
    4
)

MODES = list(itertools.product((16, 20, 24, 28, 32), (40, 48, 56, 64, 72)))
DEALIASING = (1, 1.5)
SCHEMES = ("SBDF4", "SBDF3", "RK443", "RK222", "SBDF2", "CNAB2")
STEPS = [round(100 * 1.1**power) for power in range(40, -1, -1)]
SHORT_STEPS = {"scheme": "SBDF4", "steps": 1200}
MARGIN = 1.2  # settings within this factor of the quickest are kept, since timings are rough


def solve(modes, dealias, scheme, steps, clock=time.perf_counter):
    """The values at the probes, and the seconds of stepping."""
    flow = Flow(wave.CASE, wave.start, modes, dealias)
    with np.errstate(all="ignore"):  # a step that is too long blows up
        took = flow.march(scheme, steps, clock)
        return flow.at(PROBES), took


def measure(**settings):
    values, took = solve(**settings)
    return {"error": wave.error(values, wave.reference()["values"]), "seconds": took}


def store(**entries):
    stored = wave.reference() if wave.REFERENCE.exists() else {}
    text = json.dumps(stored | entries, indent=1)
    text = re.sub(r"\[[^][{}]*\]", lambda numbers: json.dumps(json.loads(numbers[0])), text)
    wave.REFERENCE.write_text(text + "\n", encoding="utf-8")


def reference():
    fine, coarse = (solve(**settings)[0] for settings in (CONVERGED, COARSER))
    store(
        origin=f"Computed with Dedalus {version('dedalus')} by tests/benchmarks/"
        "instability_dedalus.py, from the start in tests/support/kolmogorov_wave.py. uncertainty "
        "is the error of the coarser run. quickest lists the settings that its search kept.",
        case=wave.CASE,
        settings=CONVERGED,
        coarser=COARSER,
        uncertainty=float(f"{wave.error(coarse, fine):.1e}"),
        probes=PROBES.tolist(),
        values={name: np.round(values, 8).tolist() for name, values in fine.items()},
    )


def attempt(**settings):
    """The processor time of these settings, or None if they miss the tolerance."""
    found = measure(**settings, clock=time.process_time)
    print(settings, found, file=sys.stderr, flush=True)
    return found["seconds"] if found["error"] <= wave.TOLERANCE else None


def resolutions():
    """Those that are fine enough when the step is short, the smallest first."""
    for dealias in DEALIASING:
        enough = []
        for modes in sorted(MODES, key=np.prod):
            finer = any(np.greater_equal(modes, other).all() for other in enough)
            if finer or attempt(modes=modes, dealias=dealias, **SHORT_STEPS):
                enough.append(modes)
                yield {"modes": modes, "dealias": dealias}


def seconds_a_step(modes, dealias, scheme, steps=30):
    flow = Flow({**wave.CASE, "t_end": 0.01}, wave.start, modes, dealias)
    return flow.march(scheme, steps, time.process_time) / steps


def search():
    """For each resolution and scheme, take fewer steps until the error is too large.

    The first try is the most steps that could still compete with the quickest so far.
    """
    found, quickest = [], np.inf
    for resolution, scheme in itertools.product(resolutions(), SCHEMES):
        each, cheapest = seconds_a_step(**resolution, scheme=scheme), None
        most = MARGIN * quickest / each if found else SHORT_STEPS["steps"]
        for steps in (count for count in STEPS if count <= most):
            settings = {**resolution, "scheme": scheme, "steps": steps}
            if not (took := attempt(**settings)):
                break
            cheapest, quickest = (took, settings), min(quickest, took)
        if cheapest:
            found.append(cheapest)
    found.sort(key=lambda entry: entry[0])
    store(quickest=[settings for took, settings in found if took <= MARGIN * quickest])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if task := {"reference": reference, "search": search}.get(sys.argv[1]):
        task()
    else:
        print(json.dumps(measure(**json.loads(sys.argv[1]))))
