"""Settings and comparisons that the tests of materials share."""

import json

import numpy as np

from fourroll_app import Case, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.storage.run_reader import summary
from support.tools import DATA, finished, gap, interpolate, quietly

REFERENCE = json.loads((DATA / "materials-dedalus.json").read_text())

TWO_MODES = [{"tau": 1, "share": 0.6}, {"tau": 0.25, "share": 0.4}]
NEMATIC = REFERENCE["cases"]["active-nematic"]["case"]["nematic"]
GIESEKUS = {"relaxation": "C - I + alpha*(C - I)^2", "parameters": {"alpha": 0.3}}
FENE_P = {
    "stress": "F*C - I",
    "definitions": {"F": "(L2 - d)/(L2 - tr(C))"},
    "parameters": {"L2": 10},
}


def reference_error(name, grid, **settings):
    """The largest difference from Dedalus, over its fields and its points."""
    reference = REFERENCE["cases"][name]
    fields = finished(grid=grid, **reference["case"], **settings).fields()
    return max(
        abs(interpolate(fields[field], *np.c_[probe["at"]]).item() - probe[field])
        for probe in reference["probes"]
        for field in probe.keys() - {"at"}
    )


def growth_rate(**settings):
    """That of a nematic's Q_xy, between t = 7 and 8."""
    simulation, sizes = Simulation(Case(**settings)), []
    for time in (7, 8):
        simulation.run(time)
        sizes.append(np.abs(simulation.fields()["Q_xy"]).max())
    return np.log(sizes[1] / sizes[0])


def assert_resumes_exactly(half=0.2, **settings):
    """With automatic steps, through a file and the command line."""
    case = Case(**{"grid": (16, 12), "save_every": half, **settings})
    with quietly():
        whole = Simulation(case).run(2 * half, out="whole.h5")
        Simulation(case).run(half, out="halves.h5")
    assert whole.status == "finished"
    assert call(["resume", "halves.h5", "--t-end", repr(2 * half)]) == 0
    one, other = open_run("whole.h5"), open_run("halves.h5")
    assert gap(other[-1], one[-1]) < 1e-12
    assert (other.changes, other.case) == (one.changes, one.case)
    assert summary(other)["steps"] == whole.steps
    return one
