import json
import warnings

import pytest

from fourroll_app import Case, Simulation, open_run
from fourroll_app.cli.main import call
from support.tools import finished, gap, quietly

HIGH = {"grid": 48, "wi": 5, "initial": "rest", "perturb": 0.05, "dt": 0.002, "scheme": "auto"}


def change_of_scheme(simulation):
    (notice,) = (n for n in simulation._flow.health.notices if n.kind == "scheme")
    return notice.time


@pytest.mark.parametrize(
    "settings",
    [
        {"grid": 64, "wi": 0.8, "t_end": 5, "changes": "t=2 wi=0.3; t=3 wi=0.6"},
        {"grid": 64, "wi": 1, "t_end": 1},
        {"grid": 128, "wi": 0.6, "steady": True},
        {"grid": "16x16x16", "forcing": "abc", "wi": 0.2, "t_end": 0.5},
    ],
    ids=str,
)
def test_while_it_is_sound_it_is_the_papers_scheme_digit_for_digit(settings):
    simulation = Simulation(Case(scheme="auto", **settings))
    assert simulation.run().scheme == "paper"
    assert gap(simulation.fields(), finished(**settings).fields()) == 0


def test_it_goes_on_with_log_from_the_last_sound_state_and_says_so_once():
    with warnings.catch_warnings(record=True, action="always") as caught:
        simulation = Simulation(Case(t_end=3, save_every=1, **HIGH))
        result = simulation.run(out="run.h5")
    assert (result.status, result.scheme, result.steps) == ("finished", "log", 1500)
    assert sum("scheme = log" in str(warning.message) for warning in caught) == 1
    (entry,) = (entry for entry in open_run("run.h5").log if entry.kind == "scheme")
    assert list(open_run("run.h5").time) == [0, 1, 2, 3]
    assert open_run("run.h5").diagnostics["min_eigenvalue"].min() > 0

    paper = Simulation(Case(**{**HIGH, "scheme": "paper"}))
    assert paper.run(entry.time).warnings == ()
    paper.save("sound.h5")
    with quietly():
        assert "under-resolved" in paper.run(entry.time + 25 * 0.002).warnings[0]
    by_hand = {
        **HIGH,
        "scheme": "log",
        "initial": "sound.h5",
        "perturb": 0,
        "t_end": 3 - entry.time,
    }
    assert gap(finished(**by_hand).fields(), simulation.fields()) < 1e-8


@pytest.mark.parametrize("stop", [0.2, 1.4], ids=["before the change", "after it"])
def test_a_resumed_run_equals_an_unbroken_one(stop, capsys):
    with quietly():
        whole = Simulation(Case(t_end=2, save_every=0.2, **HIGH))
        whole.run(out="whole.h5")
        Simulation(Case(t_end=stop, save_every=0.2, **HIGH)).run(out="run.h5")
    assert 0.2 < change_of_scheme(whole) < 1.4
    assert call(["resume", "run.h5", "--t-end=2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["scheme"] == "log"
    assert gap(open_run("run.h5")[-1], whole.fields()) < 1e-9
    assert [e.time for e in open_run("run.h5").log if e.kind == "scheme"] == [
        change_of_scheme(whole)
    ]


@pytest.mark.parametrize("changes", [[1.1, 3.0, 0.5], [8, 2, 9]], ids=["gently", "at once"])
def test_a_recipe_reproduces_a_run_that_was_watched_and_steered(changes):
    with quietly():
        live = Simulation(Case(grid=32, wi=0.6, dt=0.004, scheme="auto"))
        for wi in changes:
            for _ in range(30):
                live.step(7)
                time = live.time
                live.fields()
                assert live.time == time
            live.set(wi=wi)
        live.step(50)
        replay = Simulation(live.case)
        assert replay.run(live.time).scheme == "log"
    assert change_of_scheme(replay) == change_of_scheme(live)
    assert gap(replay.fields(), live.fields()) < 1e-9


def test_a_jump_of_wi_that_would_make_c_indefinite_keeps_c_instead():
    simulation = finished(grid=48, wi=0.5, scheme="auto", t_end=2)
    before = simulation.diagnostics()
    with pytest.warns(UserWarning, match="scheme = log.*Wi rises to 100"):
        simulation.set(wi=100)
    for name in ("min_eigenvalue", "max_eigenvalue"):
        assert simulation.diagnostics()[name] == pytest.approx(before[name], rel=1e-12)


def test_a_steady_solve_that_the_papers_scheme_cannot_resolve_ends_as_logs():
    settings = {"grid": 64, "wi": 2, "steady": True, "initial": "rest"}
    with quietly():
        simulation = Simulation(Case(scheme="auto", **settings))
        result = simulation.run()
    assert (result.status, result.scheme) == ("steady", "log")
    assert gap(simulation.fields(), finished(scheme="log", **settings).fields()) < 1e-5


def test_going_back_to_before_the_change_goes_back_to_the_papers_scheme():
    with quietly():
        simulation = Simulation(Case(**HIGH))
        simulation.run(0.1)
        flow, early = simulation._flow, simulation._flow.state()
        simulation.run(1.5)
        first = simulation.fields()
        flow.restore(early)
        assert flow.scheme == "paper"
        assert simulation.run(1.5).scheme == "log"
        assert gap(simulation.fields(), first) < 1e-12
