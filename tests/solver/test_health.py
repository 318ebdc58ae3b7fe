import warnings

import numpy as np
import pytest

from fourroll_app import Case, FourrollError, Simulation, open_run
from support.tools import gap, quietly


def run_and_listen(out=None, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        simulation = Simulation(Case(**settings))
        result = simulation.run(out=out)
    return simulation, result, [str(warning.message) for warning in caught]


def test_wi_5_warns_once_of_each_trouble_and_then_blows_up():
    simulation, result, said = run_and_listen("run.h5", wi=5, t_end=8, save_every=0.5)
    assert result.status == "diverged"
    openings = ["is not a blow-up", "under-resolved", "lost positive-definiteness", "blew up"]
    assert len(said) == 4
    assert all(opening in text for opening, text in zip(openings, said, strict=True))
    assert "blew up at t = 5.0" in result.message
    assert "finer grid" in result.message
    run = open_run("run.h5")
    assert 3.5 < next(entry.time for entry in run.log if entry.kind == "indefinite") < 3.9
    assert (run.status, run.time[-1]) == ("diverged", result.time)
    assert all(np.isfinite(field).all() for frame in run for field in frame.values())
    assert gap(run[-1], simulation.fields()) == 0


@pytest.mark.parametrize("dt", [0.2, 5, 1e6])
def test_an_unstable_step_is_named_and_a_usable_state_is_kept(dt):
    _, result, _ = run_and_listen("run.h5", grid=64, dt=dt, t_end=1000 * dt)
    assert result.status == "diverged"
    assert "time step is too long" in result.message
    assert np.abs(open_run("run.h5")[-1]["s_xx"]).max() < 10


def test_a_blow_up_in_single_steps_raises_and_the_run_can_go_on():
    with quietly():
        simulation = Simulation(Case(grid=32, wi=6))
        with pytest.raises(FourrollError, match="blew up"):
            simulation.step(100_000)
        simulation.set(wi=0.1)
        assert simulation.run(simulation.time + 20).residual < 1e-5


def test_a_healthy_run_is_silent():
    assert run_and_listen(t_end=20)[2] == []


def test_the_newtonian_start_at_wi_1_is_not_called_indefinite():
    assert run_and_listen(wi=1, grid=64, t_end=0.5)[2] == []


def test_raising_wi_explains_the_indefinite_state_and_recovers():
    simulation, result, said = run_and_listen(wi=0.1, changes="t=1 wi=2", t_end=2)
    assert result.status == "finished"
    assert len(said) == 1
    assert "Raising Wi" in said[0]
    assert simulation.diagnostics()["min_eigenvalue"] > 0


@pytest.mark.parametrize("settings", [{"steady": True}, {"t_end": 50}], ids=str)
def test_the_last_good_state_has_a_positive_definite_c(settings):
    simulation, result, _ = run_and_listen("run.h5", wi=2, grid=64, **settings)
    assert result.status == "diverged"
    assert "last good state" in result.message
    s = open_run("run.h5")[-1]
    c = np.eye(2) + 2 * np.array([[s["s_xx"], s["s_xy"]], [s["s_xy"], s["s_yy"]]]).T
    assert np.linalg.eigvalsh(c).min() == pytest.approx(simulation.diagnostics()["min_eigenvalue"])
    assert np.linalg.eigvalsh(c).min() > 0


def test_a_saved_frame_that_is_indefinite_is_not_called_good():
    _, result, _ = run_and_listen("run.h5", wi=2, grid=64, t_end=50, save_every=0.5)
    assert result.status == "diverged"
    assert "good" not in result.message
    assert (
        f"eigenvalue of {open_run('run.h5').diagnostics['min_eigenvalue'][-1]:.3g}"
        in result.message
    )
