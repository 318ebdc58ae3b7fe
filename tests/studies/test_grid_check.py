"""The grid check's errors are no smaller than the true ones, and it says when it has none."""

import json
import math
import os
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, Simulation, analyze, check_grid, open_run
from fourroll_app.cli.main import call
from fourroll_app.cli.progress import ProgressBar
from fourroll_app.solver.diagnostics import MEANINGS
from fourroll_app.solver.health import EDITED, Notice
from fourroll_app.studies import grid_check
from fourroll_app.studies.coarse_runs import CoarseRun, coarser_grid
from fourroll_app.studies.grid_error import grid_error, observed_order
from fourroll_app.studies.time_series import LABELS
from support.tools import DEDALUS, TAU, finished, quietly, smooth_force


def checked(**settings):
    return check_grid(finished(threads=1, **settings))


def assert_honest(number, exact, at_most=math.inf):
    assert abs(number.value - exact) <= number.error <= at_most


@given(st.floats(0.6, 6), st.floats(1e-6, 1), st.sampled_from([-1, 1]))
def test_a_power_law_gives_its_order_and_an_error_above_the_true_one(order, size, sign):
    values = [3 + sign * size * ratio**order for ratio in (1, 4 / 3, 2)]
    assert observed_order(values, (4 / 3, 2)) == pytest.approx(order, abs=1e-6)
    assert grid_error(values, (4 / 3, 2), 2.5, 0.0) > size


@pytest.mark.parametrize("values", [(4, 3, 2), (8, 4, 3), (1, 3, 2), np.log([4, 3, 2]) * -1])
def test_values_that_do_not_settle_have_no_error(values):
    assert math.isnan(grid_error(values, (4 / 3, 2), 2.5, 0.0))


@given(st.integers(12, 600), st.integers(1, 3))
def test_coarser_grids_are_distinct_and_keep_their_parity(n, side):
    near, far = (coarser_grid(Case(grid=n, box=side), share)[0] for share in (0.75, 0.5))
    assert n > near > far >= 8
    assert n % 2 == near % 2 == far % 2


@pytest.mark.parametrize(
    "settings",
    [
        {"grid": 32},
        {"grid": 33, "order": 2},
        {"grid": 12},
        {"grid": 32, "scheme": "log"},
        {"grid": "32x32x8"},
        {"grid": 64, "dt": 0.1, "integrator": "ab2"},  # nearly all of whose error is in time
    ],
    ids=str,
)
def test_the_relaxing_mill_at_wi_zero(settings):
    numbers = checked(wi=0, gamma=0.5, initial="rest", t_end=1, **settings).numbers
    s_xx = (1 - math.exp(-1.5)) / 1.5
    assert_honest(numbers["s_xx_center"], s_xx, 0.02)
    assert_honest(numbers["kinetic_energy"], ((1 - 0.5 * s_xx) / (2 * TAU)) ** 2 / 4)


def test_steady_shear_whose_probe_is_zero_by_symmetry():
    found = checked(forcing="kolmogorov", wi=0.7, gamma=0.5, grid=32, steady=True)
    rate = 1 / 1.5
    assert found.status == "converged"
    assert_honest(found.numbers["s_xx_center"], 2 * 0.7 * rate**2, 1e-3)
    assert_honest(found.numbers["epsilon"], 0, 1e-5)
    assert_honest(found.numbers["elastic_energy"], 0.5 * rate**2 / 2, 1e-3)


# The Newtonian start of mill-wi5 is not positive-definite, so it has no logarithm.
@pytest.mark.parametrize(
    ("name", "scheme"),
    [(name, "paper") for name in DEDALUS] + [(n, "log") for n in DEDALUS if n != "mill-wi5"],
)
def test_dedalus(name, scheme):
    case, (probe, *_) = DEDALUS[name]["case"], DEDALUS[name]["probes"]
    grid = (16, 16, 16) if len(probe["at"]) == 3 else 48
    number = checked(**case, grid=grid, scheme=scheme, probe=probe["at"]).numbers["s_xx_center"]
    assert len(number.coarse) == 2
    assert not number.converged or abs(number.value - probe["s_xx"]) <= number.error
    assert number.converged or case["wi"] > 1


def test_a_scheduled_perturbed_run_with_a_forcing_array():
    settings = {"wi": 0.4, "perturb": 0.2, "initial": "rest", "t_end": 0.6}
    settings["changes"] = "t=0.3 wi=0.6"
    exact = finished(forcing=5 * smooth_force((160, 128), 1), dt=2e-3, **settings).diagnostics()
    for name, number in checked(forcing=5 * smooth_force((48, 40), 1), **settings).numbers.items():
        assert_honest(number, exact[name])


def test_a_strands_peak_has_not_converged_and_each_change_of_scheme_is_told():
    found = checked(wi=5, scheme="auto", initial="rest", grid=48, t_end=1.5)
    peak = found.numbers["max_eigenvalue"]
    assert (found.status, peak.converged) == ("not-converged", False)
    assert math.isnan(peak.error)
    assert "not converged" in str(peak)
    assert found.notes[0].count("at t =") == 3


def test_auto_that_stayed_with_the_papers_scheme_is_checked_with_it():
    auto, paper = (checked(wi=0.9, grid=64, t_end=2, scheme=s) for s in ("auto", "paper"))
    assert auto.numbers["epsilon"].coarse == paper.numbers["epsilon"].coarse


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"grid": 8}, "too small"),
        ({"grid": 11}, "too small"),
        ({"grid": "32x8"}, "varies along y"),
        ({"grid": 32, "forcing": "sin(2*pi*13*y); 0"}, "24x24 points the forcing is aliased"),
        ({"grid": 32, "forcing": "sin(2*pi*30*y); 0"}, "own grid the forcing is aliased"),
        ({"grid": 32, "wi": 5, "initial": "rest", "t_end": 1.25}, "own grid C lost"),
    ],
    ids=str,
)
def test_what_cannot_be_checked_says_why(settings, words):
    found = checked(**{"wi": 0.2, "t_end": 0.2} | settings)
    assert found.status == "not-checked"
    assert words in found.summary
    assert all(math.isnan(number.error) for number in found.numbers.values())


def test_a_finer_grid_stands_in_for_one_that_aliases_the_force():
    found = checked(wi=0, gamma=0, grid=64, forcing="sin(2*pi*17*y)+sin(2*pi*y); 0", t_end=0.1)
    assert found.grids == ((64, 64), (56, 56), (48, 48))
    assert "aliased" in found.notes[0]


def test_a_coarse_run_that_blows_up_is_no_comparison():
    simulation = finished(wi=0.1, grid=32, t_end=6)
    series = grid_check.time_series.present_series(simulation._flow)
    found = grid_check.compare_grids(simulation.case.replace(wi=8, initial="rest"), series)
    assert "On 24x24 points" in found.summary
    assert found.status == "not-checked"


def test_a_file_and_a_live_flow_give_the_same_check_and_neither_changes():
    with quietly():
        simulation = Simulation(Case(wi=0.3, grid=32))
        simulation.run(0.5)
        simulation.set(wi=0.5)
        simulation.step(7)
    simulation.save("run.h5")
    fractions, steps = [], simulation.steps
    live = check_grid(simulation, progress=lambda text, fraction: fractions.append(fraction))
    assert repr(live) == repr(check_grid("run.h5"))
    assert (live.status, live.time, simulation.steps) == ("converged", simulation.time, steps)
    assert fractions == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)
    assert check_grid("run.h5", should_stop=lambda: True).status == "interrupted"
    run = open_run("run.h5")
    edited = grid_check.compare_grids(run.case, run.diagnostics, [Notice(0.2, EDITED, "")])
    assert "edited" in edited.summary


def test_an_initial_file_must_still_hold_the_start():
    finished(wi=0.3, grid=64, t_end=0.3).save("start.h5")
    simulation = finished(wi=0.5, grid=32, initial="start.h5", t_end=0.5)
    exact = finished(wi=0.5, grid=128, initial="start.h5", t_end=0.5, dt=2e-3).diagnostics()
    found = check_grid(simulation)
    assert_honest(found.numbers["s_xx_center"], exact["s_xx_center"], 1e-3)
    assert "start.h5" in found.notes[0]
    finished(wi=0.3, grid=64, t_end=0.6).save("start.h5", overwrite=True)
    assert "no longer" in check_grid(simulation).summary
    os.remove("start.h5")  # noqa: PTH107
    assert "cannot be repeated" in check_grid(simulation).summary


def test_flows_that_lose_step_are_compared_by_their_means(monkeypatch):
    """Each grid gets its own random fluctuation about a mean whose error is of second order."""
    from scipy.signal import lfilter

    time, random = np.linspace(0, 400, 4001), np.random.default_rng(0)

    def series(n):
        values = 2 + 40 / n**2 + lfilter([0.05], [1, -0.9], random.normal(size=len(time)))
        return dict.fromkeys(MEANINGS, 0 * time) | dict.fromkeys(LABELS, values) | {"time": time}

    def repeat(case, grid, *_):
        return CoarseRun(grid, series(grid[0]), (), 1.0, [], 0.0, (True, True))

    monkeypatch.setattr(grid_check, "repeat", repeat)
    checks = [grid_check.compare_grids(Case(grid=64), series(64)) for _ in range(40)]
    assert {check.averaged_from for check in checks} == {200}
    numbers = [check.numbers["kinetic_energy"] for check in checks]
    given = [number for number in numbers if number.converged]
    assert len(given) >= 30
    assert all(abs(number.value - 2) <= number.error for number in given)
    exact = 0.05 / (1 - 0.9) / math.sqrt(2000)
    assert np.mean([n.sampling_error for n in given]) == pytest.approx(exact, rel=0.2)


def test_the_command_tells_the_terminal_the_json_and_the_log(capsys):
    line = "run --wi 0.5 --grid 48 --t-end 1 --check-grid"
    assert call([*line.split(), "--json", "--out=run.h5"]) == 0
    found = json.loads(capsys.readouterr().out)
    check = found["grid_check"]
    assert (check["grids"], found["warnings"]) == (["48x48", "36x36", "24x24"], [])
    assert check["numbers"]["s_xx_center"]["value"] == found["s_xx_center"]
    assert [entry.kind for entry in open_run("run.h5").log] == ["grid-check", "finished"]
    assert analyze("run.h5").warnings == ()
    assert call(["analyze", "run.h5", "--check-grid", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["grid_check"] == check
    assert call(line.split()) == 0
    assert capsys.readouterr().out.count("±") == len(LABELS)


def test_a_run_that_blew_up_is_not_checked(capsys):
    assert call(["run", "--wi=6", "--grid=32", "--initial=rest", "--check-grid", "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["grid_check"]["status"] == "not-checked"


def test_ctrl_c_during_the_check_keeps_the_finished_run(monkeypatch, capsys):
    def show(self, text, fraction=None):
        if text.startswith("Checking"):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(ProgressBar, "show", show)
    assert call(["run", "--grid=32", "--t-end=1", "--check-grid", "--out=run.h5"]) == 130
    assert "interrupted" in capsys.readouterr().out
    run = open_run("run.h5")
    assert (run.status, run.time[-1]) == ("finished", 1)


def test_a_count_that_all_grids_agree_on_has_no_error():
    with quietly():
        check = checked(grid=24, t_end=0.1, nematic="activity=0.5, a=-1, diffusion=0.01")
    defects = check.numbers["positive_defects"]
    assert (defects.value > 0, defects.error) == (True, 0)
