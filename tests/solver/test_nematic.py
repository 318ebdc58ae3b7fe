"""The active nematic, alone and among polymers."""

import copy

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, FourrollError, Simulation, open_run
from fourroll_app.solver import nematic_fields
from fourroll_app.solver.start import start_flow
from support.materials import (
    NEMATIC,
    REFERENCE,
    TWO_MODES,
    assert_resumes_exactly,
    growth_rate,
    reference_error,
)
from support.tools import TAU, finished, gap, quietly, smooth_force

ACTIVE = {"grid": (16, 12), "forcing": "none", "nematic": NEMATIC, "wi": 1.5}


@pytest.mark.parametrize("scheme", ["paper", "log"])
def test_dedalus(scheme):
    assert reference_error("active-nematic", 64, scheme=scheme) < 1e-4


def test_a_small_mode_grows_as_the_dispersion_relation_says():
    case = REFERENCE["growth"]["case"] | {"grid": (32, 8)}
    assert growth_rate(**case) == pytest.approx(REFERENCE["growth"]["growth_rate"], abs=1e-4)
    alone = 1 - 0.01 * TAU**2 + 1.5 * 0.7 * 3 / 2
    assert growth_rate(**case | {"gamma": 0}) == pytest.approx(alone, abs=1e-4)


def test_the_step_follows_the_ordering_of_a_nematic_that_drives_no_flow():
    """A uniform Q obeys the logistic equation in tr Q²."""
    nematic = {"a": 30, "b": 60, "activity": 0, "initial": ["1e-3", "0"]}
    simulation = finished(grid=8, forcing="none", gamma=0, nematic=nematic, t_end=0.2)
    exact = (1 + (1 / 2e-3**2 - 1) * np.exp(-60 * 0.2)) ** -0.5
    assert simulation.diagnostics()["order"] == pytest.approx(exact, rel=1e-4)


def test_round_off_in_a_flow_that_should_be_still_does_not_shrink_the_step():
    nematic = {"diffusion": 0, "initial": ["0", "0.3*sin(2*pi*(x + y))"]}
    simulation = finished(grid=16, forcing="none", wi=0.1, nematic=nematic, t_end=1)
    assert np.abs(simulation.fields()["u_x"]).max() < 1e-14
    assert simulation.steps < 100


def test_a_strong_activity_is_stepped_stably_and_accurately():
    nematic = NEMATIC | {"activity": -400, "diffusion": 0.2}
    settings = ACTIVE | {"nematic": nematic, "gamma": 0, "t_end": 0.03}
    automatic, fine = finished(**settings).fields(), finished(**settings, dt=1e-5).fields()
    assert np.abs(automatic["Q_xx"] - fine["Q_xx"]).max() < 1e-4


def test_a_fixed_step_that_is_too_long_leaves_a_sound_state():
    with quietly():
        simulation = Simulation(
            Case(grid=16, gamma=0, forcing="none", nematic="activity=50", dt=0.2)
        )
        assert simulation.run().status == "diverged"
    assert simulation.diagnostics()["order"] < 1


def test_alone_it_steps_no_polymers_and_outlives_a_wi_that_they_would_not():
    simulation = finished(grid=32, wi=20, gamma=0, nematic={"diffusion": 0.02}, t_end=3)
    assert len(simulation._flow.q()) == 2
    fields = simulation.fields()
    assert not fields["s_xx"].any()
    assert (fields["Q_yy"] == -fields["Q_xx"]).all()


@pytest.mark.parametrize("scheme", ["paper", "log", "auto"])
def test_polymers_join_from_rest_whether_the_change_is_live_or_scheduled(scheme):
    with quietly():
        live = Simulation(Case(**ACTIVE, gamma=0, scheme=scheme, dt=0.005))
        live.run(0.1)
        live.set(gamma=0.5)
        assert not live.fields()["s_xy"].any()
        live.run(0.2)
        live.set(wi=1, activity=-2)
        live.run(0.3)
        replay = Simulation(live.case)
        replay.run(0.3)
        assert np.abs(live.fields()["s_xy"]).max() > 0.01
        assert gap(replay.fields(), live.fields()) < 1e-12
        live.set(gamma=0)
        live.run(0.35)
        assert not live.fields()["s_xy"].any()


def test_a_live_activity_takes_effect_and_is_recorded():
    simulation = finished(**ACTIVE, t_end=0.1, gamma=0)
    before = simulation.fields()["u_x"]
    with quietly():
        simulation.set(activity=-6)
        assert np.abs(simulation.fields()["u_x"] + 2 * before).max() < 1e-14
        simulation.save("run.h5")
        for other in (Simulation.resume("run.h5"), copy.copy(simulation)):
            assert other.activity == -6
            assert gap(other.fields(), simulation.fields()) < 1e-14
    assert open_run("run.h5").changes == ((0.1, 1.5, 0, -6),)
    with pytest.raises(FourrollError, match="no nematic"):
        Simulation(Case(grid=16)).set(activity=1)


@pytest.mark.parametrize(
    "settings",
    [
        {"gamma": 0, "changes": "t=0 activity=1; t=0.1 activity=-2; t=0.3 wi=1"},
        {"gamma": 0, "changes": "t=0.3 gamma=1"},
        {"modes": TWO_MODES, "scheme": "log", "perturb": 0.1},
    ],
    ids=["alone", "joined", "modes"],
)
def test_a_run_resumes_exactly(settings):
    run = assert_resumes_exactly(**ACTIVE | settings)
    with h5py.File(run.path) as file:
        assert file["Q_xy"].shape == (3, 12, 16)
        assert (file["activity"][:] == run.activity).all()
    assert {"order", "positive_defects", "negative_defects"} < run.diagnostics.keys()


def test_a_run_file_gives_its_q_to_a_new_start_on_any_grid():
    first = finished(**ACTIVE | {"grid": 24}, t_end=0.05)
    first.save("first.h5")
    start = Simulation(Case(**ACTIVE | {"grid": 48, "gamma": 0}, initial="first.h5")).fields()
    assert np.abs(start["Q_xy"][::2, ::2] - first.fields()["Q_xy"]).max() < 1e-12
    plain = Simulation(Case(grid=24, initial="first.h5")).fields()
    assert (plain["s_xy"] == first.fields()["s_xy"]).all()
    assert "Q_xy" not in plain


@pytest.mark.parametrize("grid", [(16, 16), (8, 8, 8)])
def test_a_random_start_is_faint_and_follows_its_seed(grid):
    def start(**settings):
        return start_flow(Case(grid=grid, nematic={}, **settings)).order()["Q_xy"]

    assert 0.001 < np.abs(start()).max() < 0.01
    assert np.abs(start(seed=1) - start()).max() > 0.001
    assert np.abs(start(perturb=0.5, wi=0)).max() > 0.05


def test_a_start_that_is_not_periodic_is_refused():
    with pytest.raises(FourrollError, match="'sin\\(y\\)' is not periodic along y"):
        Simulation(Case(grid=16, nematic={"initial": {"Q_xy": "sin(y)"}}))


def test_a_passive_nematic_settles_along_the_strain_of_the_mill():
    """At Wi → 0 the steady Q is Wi ξ E/(D k² − a), and the mill has E_xx = ½ at its centre."""
    nematic = {"activity": 0, "a": -1, "diffusion": 0.01, "initial": ["0", "0"]}
    steady = finished(grid=32, wi=1e-3, gamma=0, nematic=nematic, steady=True, tol=1e-12)
    exact = 1e-3 * 0.7 / 2 / (1 + 0.02 * TAU**2)
    assert steady.fields()["Q_xx"][16, 16] == pytest.approx(exact, rel=1e-3)


def test_defects_are_found_where_they_are_with_their_charge_and_tail():
    x, y = np.meshgrid(2 * np.arange(64) / 64, np.arange(48) / 48)
    order = np.exp(0.4j) * (np.sin(np.pi * (x - 0.31)) + 0.5j * np.sin(TAU * (y - 0.2)))
    fields = {"Q_xx": order.real, "Q_xy": order.imag, "Q_yy": -order.real}
    found = nematic_fields.defects(fields, (2, 1))
    exact = [[0.31, 1.31, 0.31, 1.31], [0.2, 0.2, 0.7, 0.7], [0.5, -0.5, -0.5, 0.5]]
    np.testing.assert_allclose(found[:3], exact, atol=1e-3)
    np.testing.assert_allclose(
        found.angle, [0.4, (0.4 - np.pi) / 3, 0.4 / 3, 0.4 - np.pi], atol=0.01
    )
    n, degree = nematic_fields.director(fields), nematic_fields.degree_of_order(fields)
    assert np.abs(degree * n[0] * n[1] - order.imag).max() < 1e-14
    assert np.abs(degree * (n[0] ** 2 - 0.5) - order.real).max() < 1e-14


@given(st.integers(0, 1000))
def test_the_counts_of_defects_are_those_that_angles_give(seed):
    order = smooth_force((16, 12), seed)
    flow = start_flow(Case(**ACTIVE, gamma=0))
    flow.load(order)
    z = order[0] + 1j * order[1]
    corners = [z, np.roll(z, -1, 1), np.roll(z, (-1, -1), (0, 1)), np.roll(z, -1, 0), z]
    turns = np.rint(np.angle(np.divide(corners[1:], corners[:-1])).sum(axis=0) / TAU)
    counts = flow.check().extras
    assert counts["positive_defects"] == counts["negative_defects"] == (turns > 0).sum()
    assert len(nematic_fields.defects(flow.order(), (1, 1)).x) == np.abs(turns).sum()


def test_a_wall_across_which_q_changes_sign_has_no_defects():
    nematic = {"initial": ["1e-17*sin(2*pi*y)", "0.5*cos(2*pi*x)"]}
    assert start_flow(Case(grid=(18, 16), nematic=nematic)).check().extras["positive_defects"] == 0
