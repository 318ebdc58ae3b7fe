"""The log-conformation scheme. `benchmarks/high_wi.py` has the long runs."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, FourrollError, FourrollWarning, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.solver.conformation import random_strain
from fourroll_kernels.algebra.matrix import Matrix, Vector
from fourroll_kernels.lattice import Lattice
from fourroll_kernels.physics.fluids import FeneP, Giesekus
from fourroll_kernels.physics.log_conformation import LogConformation
from fourroll_kernels.physics.material import Mode
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.stencils import Space
from support.tools import DEDALUS, TAU, dedalus_error, finished, gap, mesh, quietly

LOG = {"scheme": "log"}


def conformation(simulation):
    """C of a 2D fluid whose stress is q, as matrices on the last two axes."""
    s = simulation.fields()
    return np.eye(2) + simulation.wi * np.array([[s["s_xx"], s["s_xy"]], [s["s_xy"], s["s_yy"]]]).T


@pytest.mark.parametrize("name", [name for name in DEDALUS if name != "mill-wi5"])
@pytest.mark.slow
def test_dedalus_at_fourth_order(name):
    """In `mill-wi5` C is indefinite until t = 0.9, so its twin from rest takes its place."""
    dim = len(DEDALUS[name]["probes"][0]["at"])
    grids = (48, 96) if dim == 2 else (16, 32)
    coarse, fine = (dedalus_error(name, (n,) * dim, dt=0.001, **LOG) for n in grids)
    print(f"{name}: {coarse:.2g}, {fine:.2g}; order {np.log2(coarse / fine):.2f}")
    assert fine < 2e-3
    assert np.log2(coarse / fine) > 3.5


@pytest.mark.parametrize("fluid", [Giesekus(0.2), FeneP(40.0)], ids=str)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.slow
def test_its_rate_tends_to_that_of_the_papers_scheme(dim, fluid):
    """The two share no advection, and no form of the diffusion."""
    scheme, mode, errors = LogConformation(), Mode(fluid, 0.01, tau=0.7), []
    for n in (48, 96):
        lattice = Lattice((n,) * dim, (1.0,) * dim, 4)
        psi = Matrix.symmetric(dim, random_strain(lattice, 1, seed=1))
        rest = mode, Vector(0.1 * random_strain(lattice, 2, seed=2)[:dim]), 2.0, Space.of(lattice)
        rate = scheme.rate(psi, *rest)
        before, now, after = (scheme.to_q(psi + dt * rate, mode, 2.0) for dt in (-1e-6, 0, 1e-6))
        errors.append(
            np.abs(((after - before) / 2e-6 - Scheme().rate(now, *rest)).components).max()
        )
    assert np.log2(errors[0] / errors[1]) > 3.4


@given(st.sampled_from([2, 3]), st.sampled_from([0, 1e-9, 0.3, 100]), st.integers(0, 99))
def test_the_logarithm_and_the_exponential_are_inverses_at_any_wi(dim, wi, seed):
    values = np.random.default_rng(seed).normal(size=(dim * (dim + 1) // 2, 50)) / max(wi, 1)
    psi, arguments = Matrix.symmetric(dim, values), (Mode(Giesekus(0.1)), wi)
    again = LogConformation().from_q(LogConformation().to_q(psi, *arguments), *arguments)
    assert np.abs(again.components - values).max() < 1e-11 / max(wi, 1)


def test_at_wi_0_it_is_the_papers_scheme():
    settings = {"grid": 48, "wi": 0, "initial": "rest", "diffusion": 0.002, "dt": 0.005, "t_end": 1}
    assert gap(finished(**settings, **LOG).fields(), finished(**settings).fields()) < 1e-13


def test_steady_kolmogorov_flow_at_high_wi_has_the_closed_form():
    simulation = finished(grid="8x96", forcing="kolmogorov", wi=3, gamma=0.5, steady=True, **LOG)
    s, shear = simulation.fields(), np.cos(TAU * mesh(simulation)[1]) / 1.5
    assert gap(s, {"s_xy": shear, "s_xx": 6 * shear**2, "s_yy": 0}) < 1e-5


@pytest.mark.parametrize(("wi", "t_end"), [(2, 10), (5, 4), (20, 1.5), (100, 0.3)])
def test_it_goes_on_where_the_papers_scheme_blows_up(wi, t_end):
    settings = {"grid": 64, "wi": wi, "initial": "rest", "perturb": 0.01, "t_end": t_end}
    with quietly():
        assert Simulation(Case(**settings)).run().status == "diverged"
    c = conformation(finished(**settings, **LOG))
    assert np.linalg.eigvalsh(c).min() > 0
    assert np.linalg.det(c).min() > 0.98


def test_strands_thinner_than_the_grid_leave_no_stripes():
    """Across the strand, tr C falls steadily from its peak."""
    trace = np.trace(
        conformation(finished(grid=64, wi=5, initial="rest", t_end=12, **LOG)), 0, 2, 3
    )
    across = trace[24, 32:44]
    assert across[0] > 20 * across[-1]
    assert (np.diff(across) < 0).all()


def test_the_two_strands_of_the_mill_are_equal():
    s = finished(grid=64, wi=20, initial="rest", t_end=0.5, **LOG).fields()
    assert s["s_xx"].max() > 10
    assert np.abs(s["s_xx"] - np.roll(s["s_yy"].T, 32, axis=0)).max() < 1e-10


def test_fene_p_stays_within_its_limit():
    simulation = finished(grid=48, wi=20, model="fene-p", l2=100, initial="rest", t_end=1, **LOG)
    assert 50 < simulation.diagnostics()["max_eigenvalue"] < 100


def test_a_z_invariant_run_equals_the_2d_run():
    settings = {"wi": 4, "initial": "rest", "diffusion": 1e-3, "dt": 0.005, "t_end": 0.5, **LOG}
    solid = finished(grid="24x20x8", threads=2, **settings).fields()
    assert (
        gap(solid, {**dict.fromkeys(solid, 0), **finished(grid="24x20", **settings).fields()})
        < 1e-10
    )


@pytest.mark.parametrize("grid", [(24, 70), (9, 8, 10)])
def test_the_number_of_threads_changes_nothing(grid):
    settings = {"grid": grid, "wi": 5, "initial": "rest", "perturb": 0.1, "t_end": 0.2, **LOG}
    assert (
        gap(finished(threads=3, **settings).fields(), finished(threads=1, **settings).fields()) == 0
    )


def test_a_rise_of_wi_keeps_c_and_a_fall_keeps_the_stress():
    simulation = finished(grid=32, wi=0.9, t_end=1, **LOG)
    before = conformation(simulation)
    with quietly():
        simulation.set(wi=30)
        assert np.abs(conformation(simulation) - before).max() < 1e-13
        simulation.step()
        before = simulation.fields()
        simulation.set(wi=0)
        assert gap(simulation.fields(), before) < 1e-14


@pytest.mark.parametrize("values", [(100, 0.7), (100, 0, 3), (0.1, 5, 0.3)], ids=str)
def test_changes_during_a_pause_act_as_the_last_alone_which_the_recipe_has(values):
    live = finished(grid=32, wi=0.6, dt=0.01, t_end=0.5, **LOG)
    with quietly():
        for wi in values:
            live.set(wi=wi)
        live.run(0.6)
        replay = Simulation(live.case)
        replay.run(0.6)
    assert gap(replay.fields(), live.fields()) < 1e-12


def test_the_newtonian_start_gives_way_to_rest_where_it_has_no_logarithm():
    with pytest.warns(FourrollWarning, match="starts from rest"):
        assert not Simulation(Case(grid=16, wi=2, **LOG)).fields()["s_xx"].any()
    assert Simulation(Case(grid=32, wi=0.5, **LOG)).fields()["s_xx"].max() == pytest.approx(1, 1e-3)


def test_a_state_without_a_logarithm_is_refused_with_a_remedy_that_works():
    finished(grid=32, wi=0.5, t_end=1).save("low.h5")
    with pytest.raises(FourrollError, match=r"no logarithm.*t=0 wi=5"):
        Simulation(Case(grid=32, wi=5, initial="low.h5", **LOG))
    assert finished(grid=32, wi=0.5, changes="t=0 wi=5", initial="low.h5", t_end=0.2, **LOG).wi == 5


def test_a_change_of_grid_keeps_c_positive():
    finished(grid=48, wi=20, initial="rest", t_end=1, **LOG).save("sharp.h5")
    for grid in (20, 80):
        c = conformation(finished(grid=grid, wi=20, initial="sharp.h5", t_end=0, **LOG))
        assert np.linalg.eigvalsh(c).min() > 0.01


@pytest.mark.parametrize("dt", ["0.002", "auto"])
def test_a_resumed_run_equals_an_unbroken_one(dt, capsys):
    flags = ["run", "--grid=32", "--wi=10", "--initial=rest", "--perturb=0.05", "--scheme=log"]
    flags += ["--save-every=0.5", f"--dt={dt}"]
    assert call([*flags, "--t-end=1", "--out=whole.h5"]) == 0
    assert call([*flags, "--t-end=0.5", "--out=run.h5"]) == 0
    capsys.readouterr()
    assert call(["resume", "run.h5", "--t-end=1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["scheme"] == "log"
    assert gap(open_run("run.h5")[-1], open_run("whole.h5")[-1]) < 1e-9


@pytest.mark.parametrize("settings", [{"grid": 128}, {"grid": 48, "model": "fene-p"}], ids=str)
def test_a_steady_solve_equals_long_marching(settings):
    settings = {"wi": 0.8, **settings, **LOG}
    solved = finished(steady=True, tol=1e-10, **settings)
    assert gap(solved.fields(), finished(t_end=70, **settings).fields()) < 1e-8


@pytest.mark.parametrize("scheme", ["log", "auto"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_hundreds_of_random_changes_never_blow_up_and_leave_no_trace(seed, scheme):
    random = np.random.default_rng(seed)
    with quietly():
        simulation = Simulation(Case(grid=32, wi=0.5, scheme=scheme, threads=1))
        for _ in range(200):
            wi = random.choice([0, 100, 10 ** random.uniform(-1, 2)], p=[0.05, 0.1, 0.85])
            simulation.set(wi=wi, gamma=0.05 * 200 ** random.random())
            simulation.step(random.integers(1, 120))
            assert simulation.diagnostics()["min_eigenvalue"] > 0
        simulation.set(wi=20, gamma=1 / 3)
        simulation.run(simulation.time + 2)
        simulation.set(wi=1)
        assert simulation.run(simulation.time + 90).scheme == "log"
        assert gap(simulation.fields(), finished(grid=32, wi=1, t_end=90, **LOG).fields()) < 1e-7


def test_the_measure_of_resolution_falls_with_the_grid_and_is_warned_of():
    settings = {"wi": 5, "initial": "rest", "t_end": 0.6, **LOG}
    with pytest.warns(FourrollWarning, match="under-resolved"):
        Simulation(Case(grid=16, **settings)).run()
    assert Simulation(Case(grid=96, **settings)).run().warnings == ()
    coarse, fine = (
        finished(grid=n, **settings).diagnostics()["numerical_diffusion"] for n in (48, 96)
    )
    assert np.log2(coarse / fine) > 3.5


def test_without_feedback_the_stress_does_grow_without_bound_and_the_message_says_so():
    with quietly():
        result = Simulation(Case(grid=16, wi=50, gamma=0, t_end=50, **LOG)).run(out="run.h5")
        assert result.status == "diverged"
        assert "Γ = 0" in result.message
        assert np.isfinite(Simulation.resume("run.h5").fields()["s_xx"]).all()


def test_a_blow_up_of_the_papers_scheme_names_the_remedy(capsys):
    assert call(["run", "--grid=32", "--wi=20", "--initial=rest"]) == 3
    assert "--scheme log" in capsys.readouterr().err
