"""A run on any number of ranks is the run of one process."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from fourroll_app import Case, Simulation, open_run
from support.tools import quietly, smooth_force

SCRIPT = Path(__file__).with_name("script.py")
FIXED = {"dt": 0.005, "t_end": 0.05, "perturb": 0.1, "wi": 0.5}
MODES = [{"tau": 1, "share": 0.6}, {"tau": 0.25, "share": 0.4}]

JOBS = {
    "mill": {"grid": "24x18", "save_every": 0.02, "changes": "t=0.03 wi=0.7", **FIXED},
    "log": {"grid": "17x9", "scheme": "log", "model": "fene-p", "diffusion": 1e-3, **FIXED},
    "active": {"grid": 16, "modes": MODES, "nematic": {"activity": 3}, **FIXED},
    "timed": {"grid": 16, "forcing": "sin(2*pi*y)*cos(9*t) + 1; cos(16*pi*y)", **FIXED},
    "array": {"grid": "12x10", "forcing": "force.npy", "probe": "0.3, 0.8", **FIXED},
    "finer": {"grid": "20x22", "initial": "start-2.h5", "scheme": "log", **FIXED},
    "pencils": {"grid": "9x8x10", "forcing": "abc", **FIXED},
    "slabs": {"grid": "8x10x17", "forcing": "abc", "scheme": "log", "threads": 2, **FIXED},
    "finer-3d": {"grid": "10x12x9", "initial": "start-3.h5", "forcing": "abc", **FIXED},
    "resumed": {"resume": "start-2.h5", "t_end": 0.1},
    "automatic": {"grid": 24, "wi": 4, "scheme": "auto", "initial": "rest", "t_end": 0.6},
    "steady": {"grid": 16, "wi": 0.1, "steady": True, "symmetry": False, "tol": 1e-4, "dt": 0.05},
}


def run_alone(name, job):
    with quietly():
        simulation = (
            Simulation.resume(job["resume"]) if "resume" in job else Simulation(Case(**job))
        )
        simulation.run(job.get("t_end"), out=f"{name}.h5")


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item}))
        return {n: d[...] for n, d in found.items() if getattr(d, "dtype", "") == "f8"}


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.slow
def test_ranks_write_the_file_that_one_process_does(on_ranks, count):
    np.save("force.npy", smooth_force((12, 10), seed=0))
    run_alone("start-2", {"grid": "12x14", **FIXED})
    run_alone("start-3", {"grid": "8x8x12", "forcing": "abc", **FIXED})
    Path("jobs.json").write_text(json.dumps(JOBS))
    result = on_ranks(count, "-m", "mpi4py", SCRIPT, "jobs.json")
    assert (result.returncode, result.stderr) == (0, "")
    for name, job in JOBS.items():
        run_alone(name, job)
        alone, split = open_run(f"{name}.h5"), open_run(f"{name}-split.h5")
        assert (split.case, split.status) == (alone.case, alone.status), name
        kinds = ([entry.kind for entry in run.log] for run in (split, alone))
        assert next(kinds) == next(kinds) or name == "array", name
        expected, found = datasets(alone.path), datasets(split.path)
        assert found.keys() == expected.keys()
        for key, values in expected.items():
            # Finite differences magnify round-off in an automatic step, and in FENE-P's residual.
            magnified = name == "automatic" or (name, key) == ("log", "diagnostics/residual")
            tolerance = 1e-6 if magnified else 1e-11
            assert found[key] == pytest.approx(values, abs=tolerance, nan_ok=True), (name, key)
    assert [entry.kind for entry in open_run("automatic-split.h5").log].count("scheme") == 1


def test_a_run_resumes_on_other_ranks_and_on_none(on_ranks):
    run_alone("whole", {"grid": "8x12x9", "dt": 0.01, "t_end": 0.15, "save_every": 0.05})
    program = "-m", "fourroll_app"
    first = "--grid=8x12x9", "--dt=0.01", "--t-end=0.05", "--out=run.h5"
    assert on_ranks(2, *program, "run", *first, "--backend=mpi").returncode == 0
    assert on_ranks(3, *program, "resume", "run.h5", "--t-end=0.1", "--backend=mpi").returncode == 0
    run_alone("last", {"resume": "run.h5", "t_end": 0.15})
    for name, field in open_run("whole.h5")[-1].items():
        assert open_run("last.h5")[-1][name] == pytest.approx(field, abs=1e-11)
