import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, FourrollWarning, Simulation, open_run
from fourroll_kernels.step_control import land
from support.tools import finished, quietly


def relative_gap(settings, dt):
    ours = finished(**settings).fields()
    fine = finished(**{**settings, "dt": dt, "integrator": "ab3"}).fields()
    return max(
        max(np.abs(ours[n] - fine[n]).max() for n in names)
        / max(np.abs(fine[n]).max() for n in names)
        for names in (("u_x", "u_y"), ("s_xx", "s_xy", "s_yy"))
    )


@pytest.mark.parametrize("integrator", ["ab3", "ab2"])
@pytest.mark.parametrize(
    "settings",
    [
        {"wi": 0, "t_end": 1},
        {"wi": 0.8, "t_end": 3},
        {"wi": 5, "t_end": 2},
        {"wi": 1.4, "gamma": 0.5, "initial": "rest", "t_end": 0.05},
        {"wi": 1, "gamma": 20, "initial": "rest", "t_end": 0.3},
        {"wi": 3, "forcing": "kolmogorov", "t_end": 2},
        {"wi": 0.2, "changes": "t=1 wi=2; t=1.5 gamma=5; t=1.8 wi=0 gamma=0", "t_end": 2.2},
    ],
    ids=str,
)
@pytest.mark.slow
def test_transients_stay_close_to_those_of_a_tiny_step(settings, integrator):
    assert relative_gap({"grid": 48, "integrator": integrator, **settings}, 2e-4) < 1e-4


@pytest.mark.parametrize("integrator", ["ab3", "ab2"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_random_jumps_of_wi_and_gamma_end_in_the_same_steady_state(seed, integrator):
    random = np.random.default_rng(seed)
    simulation = Simulation(Case(grid=96, wi=0.5, integrator=integrator))
    with quietly():
        for _ in range(12):
            simulation.set(wi=random.uniform(0, 1.3), gamma=random.choice([0, 0.3, 3, 30]))
            assert simulation.run(simulation.time + random.uniform(0.01, 0.5)).status == "finished"
        simulation.set(wi=0.5, gamma=1 / 3)
        result = simulation.run(simulation.time + 45)
    assert result.residual < 1e-9
    assert result.s_xx_center == pytest.approx(1.17878, abs=1e-5)


@pytest.mark.parametrize("dt", ["auto", 0.007])
def test_steps_land_exactly_on_output_times(dt):
    Simulation(Case(grid=32, wi=0.3, dt=dt, t_end=0.75, save_every=0.1)).run(out="run.h5")
    assert open_run("run.h5").time.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75]


def test_a_long_run_of_fixed_steps_takes_no_extra_sliver():
    assert finished(grid=8, dt=1e-4, t_end=0.7).steps == 7000


def test_a_sliver_of_a_step_costs_no_accuracy():
    simulation = Simulation(Case(grid=32, wi=0.3, dt=0.01))
    for time in (0.5, 0.5 + 1e-15, 1):
        result = simulation.run(time)
    expected = finished(grid=32, wi=0.3, dt=0.01, t_end=1).diagnostics()["s_xx_center"]
    assert result.s_xx_center == pytest.approx(expected, abs=1e-6)


@given(st.floats(1e-3, 1), st.floats(1e-3, 10), st.booleans())
def test_landing_never_overshoots_or_stretches_a_step(dt, remaining, fixed):
    assert 0 < land(dt, remaining, fixed) <= min(remaining, 1.001 * dt)


def test_a_fixed_step_gets_a_warning_only_if_it_looks_unstable():
    assert Simulation(Case(grid=128, wi=0.5, dt=0.03, t_end=20)).run().warnings == ()
    with pytest.warns(FourrollWarning, match=r"dt = 0.3 looks unstable.*limit is about 0.1"):
        Simulation(Case(grid=128, wi=0.5, dt=0.3)).step()
