import json

import h5py
import numpy as np
import pytest

from fourroll_app import Case, FourrollError, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.solver.fourier import resample
from support.tools import finished, gap, quietly, smooth_force


@pytest.mark.parametrize(
    "settings",
    [
        {"integrator": "ab2"},
        {"integrator": "ab3"},
        {"model": "fene-p", "l2": 10, "perturb": 0.1},
        {"changes": "t=0.2 wi=0.4; t=0.5 gamma=1; t=0.7 wi=0.9"},
        {"dt": "auto", "save_every": 0.5},
    ],
    ids=str,
)
def test_fifty_steps_a_restart_and_fifty_more_equal_a_hundred(settings):
    case = Case(**{"forcing": smooth_force((24, 20), 2), "dt": 0.01, **settings})
    with quietly():
        Simulation(case).run(1, out="whole.h5")
        Simulation(case).run(0.5, out="halves.h5")
    assert call(["resume", "halves.h5", "--t-end", "1"]) == 0
    whole, halves = open_run("whole.h5"), open_run("halves.h5")
    assert halves.time.tolist() == [0, 0.5, 1]
    assert gap(halves[-1], whole[-1]) < 1e-12
    assert (halves.changes, halves.case) == (whole.changes, whole.case)
    assert (np.diff(halves.diagnostics["time"]) > 0).all()


@pytest.mark.parametrize("steps", [0, 1, 2, 7])
def test_a_snapshot_resumes_exactly_from_any_step(steps):
    simulation = Simulation(Case(grid=64))
    simulation.step(steps)
    simulation.save("snapshot.h5")
    resumed = Simulation.resume("snapshot.h5")
    for each in (simulation, resumed):
        each.step(20)
    assert (resumed.time, resumed.steps) == (simulation.time, steps + 20)
    assert gap(resumed.fields(), simulation.fields()) < 1e-12


@pytest.mark.parametrize("grid", [64, 96, "45x80"])
def test_a_new_case_starts_from_an_old_state_on_any_grid(grid):
    finished(grid=64, wi=0.4, t_end=1).save("old.h5")
    carried = finished(grid=grid, wi=0.4, initial="old.h5", t_end=1)
    assert carried.time == 1
    assert gap(carried.fields(), finished(grid=grid, wi=0.4, t_end=2).fields()) < 5e-5


def test_an_old_state_from_another_box_is_refused():
    finished(grid=16, box=2, t_end=0).save("old.h5")
    with pytest.raises(FourrollError, match=r"has a 2x2 box.*same box"):
        Simulation(Case(initial="old.h5"))


@pytest.mark.parametrize(("coarse", "fine"), [((8, 9), (16, 27)), ((10, 12), (15, 13))])
def test_resampling_up_and_down_again_changes_nothing(coarse, fine):
    field = np.random.default_rng(0).normal(size=coarse)
    np.testing.assert_allclose(resample(resample(field, fine), coarse), field, atol=1e-13)


def test_a_steady_state_resumes_in_time():
    call(["run", "--steady", "--grid=32", "--wi=0.3", "--out=run.h5"])
    assert call(["resume", "run.h5", "--t-end=60"]) == 0
    run = open_run("run.h5")
    assert (run.status, run.time[-1]) == ("finished", 60)
    assert gap(run[-1], run[-2]) < 1e-7


def test_a_run_killed_just_after_its_last_frame_resumes_to_finished():
    call(["run", "--grid=32", "--t-end=0", "--out=run.h5"])
    with h5py.File("run.h5", "r+") as file:
        file.attrs.modify("status", np.bytes_("running"))
    assert call(["resume", "run.h5"]) == 0
    assert (open_run("run.h5").status, len(open_run("run.h5"))) == ("finished", 1)


def test_a_resumed_run_keeps_the_warnings_that_its_state_owes_to_the_past(capsys):
    assert (
        call(["run", "--grid=32", "--wi=1.4", "--changes=t=6 wi=0.2", "--t-end=20", "--out=run.h5"])
        == 0
    )
    assert open_run("run.h5").diagnostics["spectral_tail"][-1] < 1e-3
    capsys.readouterr()
    assert call(["resume", "run.h5", "--t-end=21", "--json"]) == 0
    printed = capsys.readouterr()
    assert "under-resolved" in printed.err
    assert any("under-resolved" in text for text in json.loads(printed.out)["warnings"])
    assert [entry.kind for entry in open_run("run.h5").log].count("unresolved") == 1
