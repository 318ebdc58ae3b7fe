import json

import numpy as np
import pytest

from fourroll_app import Case, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.folded_box import can_fold
from fourroll_app.solver.forcing import force_field
from fourroll_app.solver.steady_shortcuts import Shortcuts
from fourroll_app.solver.symmetry import MillSymmetry
from fourroll_kernels.backend import Controls
from fourroll_kernels.cpu.folded import FoldedBackend
from fourroll_kernels.cpu.schedule_2d import CpuBackend2D
from support.paper import Paper
from support.tools import TAU, finished, gap, mesh, quietly


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "settings",
    [
        {"grid": 8},
        {"grid": "70x36", "order": 2},
        {"grid": "36x70", "model": "fene-p", "l2": 30, "diffusion": 1e-3},
        {"grid": "48x18", "box": "3x1"},
        {"grid": 32, "box": "2x2"},
    ],
    ids=str,
)
def test_the_folded_box_is_the_same_discrete_problem(settings, threads):
    case = Case(**settings)
    assert can_fold(case)
    problem = problem_of(case)
    symmetry, (force, _) = MillSymmetry(problem.lattice), force_field("four-roll", problem.lattice)
    eighth = symmetry.to_eighth(np.random.default_rng(0).normal(size=(3, *problem.lattice.shape)))
    results = []
    for kind, q in ((FoldedBackend, eighth), (CpuBackend2D, symmetry.from_eighth(eighth))):
        backend = kind(problem, np.zeros(case.grid[0]), threads, print)
        backend.set_force(force)
        backend.load(q)
        for _ in range(5):
            peaks = backend.advance(Controls(0.9, 0.4, (0.003, -0.002, 0.001), (1, -2, 1), True))
        backend.close()
        results.append((backend.peek(), peaks))
    assert np.abs(symmetry.from_eighth(results[0][0]) - results[1][0]).max() < 1e-12
    assert results[0][1] == pytest.approx(results[1][1], rel=1e-9)


def test_own_steps_reach_the_steady_state_in_far_fewer_steps_than_marching():
    solved = finished(grid=64, wi=1, steady=True, tol=1e-10)
    marched = finished(grid=64, wi=1, steady=True, tol=1e-10, symmetry=False)
    assert gap(solved.fields(), marched.fields()) < 1e-8
    assert solved.steps < 0.6 * marched.steps


@pytest.mark.parametrize("grid", [128, 65, "48x40"])
def test_the_result_is_a_steady_state_of_the_papers_equations(grid):
    simulation = finished(grid=grid, wi=1, steady=True, tol=1e-9)
    s = simulation.fields()
    x, y = (TAU * coordinate for coordinate in mesh(simulation))
    paper = Paper(
        TAU * np.array([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)]), (1, 1), 4, 1, 1 / 3
    )
    rate = paper.rate(np.array([[s["s_xx"], s["s_xy"]], [s["s_xy"], s["s_yy"]]]))
    assert np.abs(rate).max() < 1e-9


@pytest.mark.parametrize(
    "settings",
    [
        {"grid": 128, "symmetry": False},
        {"grid": 128, "forcing": "kolmogorov"},
        {"grid": 64, "dt": 0.02},
        {"grid": "64x32", "box": "2x1"},
        {"grid": 64, "box": "2x2"},
        {"grid": "34x38"},
        {"grid": 64, "changes": "t=40 wi=0.3"},
        {"grid": 64, "model": "fene-p", "l2": 10},
        {"grid": "16x16x16", "forcing": "abc", "wi": 0.3},
        {"grid": "32x32x8"},
        {"grid": "16x16x8", "box": "1x1x0.25"},
    ],
    ids=str,
)
def test_a_steady_solve_equals_long_marching(settings):
    settings = {"wi": 0.5, **settings}
    marched = finished(**{**settings, "symmetry": True, "t_end": 80}).fields()
    assert gap(finished(steady=True, tol=1e-10, **settings).fields(), marched) < 1e-9


def test_the_command_says_that_it_held_the_symmetry(capsys):
    assert call(["run", "--steady", "--grid=128", "--wi=1.4", "--out=run.h5", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["status"], found["symmetry_held"]) == ("steady", True)
    assert found["residual"] <= 1e-8
    assert "symmetry-held" in [entry.kind for entry in open_run("run.h5").log]
    assert open_run("run.h5")[-1]["s_xx"][64, 64] == pytest.approx(5.3323566, abs=1e-6)
    call(["run", "--steady", "--grid=32", "--perturb=0.01", "--wi=0.3", "--json"])
    assert not json.loads(capsys.readouterr().out)["symmetry_held"]


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--grid=128 --wi=3", "diverged", "found no sound steady state either"),
        ("--grid=64 --t-end=3", "not-converged", "later t_end"),
        ("--grid=32 --tol=1e-18", "not-converged", "round-off"),
    ],
)
def test_failure_is_owned_up_to(flags, status, words, capsys):
    assert call(["run", "--steady", "--json", *flags.split()]) == 3
    found = json.loads(capsys.readouterr().out)
    assert found["status"] == status
    assert words in found["message"]


def test_a_steady_state_at_a_new_wi_follows_from_the_old_one():
    with quietly():
        simulation = Simulation(Case(grid=128, wi=0.5, steady=True))
        simulation.run()
        simulation.set(wi=0.8)
        assert simulation.run().s_xx_center == pytest.approx(1.7334427, abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "share"),
    [({"grid": 256, "wi": 0.5}, 0.2), ({"grid": "260x512", "box": "2x2", "wi": 0.9}, 0.9)],
    ids=str,
)
def test_thin_grids_give_a_better_start_than_a_coarser_one(settings, share, monkeypatch):
    solved = finished(steady=True, tol=1e-7, **settings)
    monkeypatch.setattr(Shortcuts, "_from_thin_grids", lambda *_: None)
    plain = finished(steady=True, tol=1e-7, **settings)
    assert gap(solved.fields(), plain.fields()) < 1e-6
    assert solved.steps < share * plain.steps
