"""Forces and surface speeds that vary in time."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, FourrollError, FourrollWarning, Simulation
from fourroll_app.solver import drive, formula
from fourroll_app.solver.force_terms import separate
from fourroll_app.solver.start import start_flow
from support.materials import REFERENCE, assert_resumes_exactly
from support.tools import TAU, finished, gap, mesh

UNSTEADY = REFERENCE["cases"]["unsteady-force"]["case"]["forcing"]
DECAY = 1.5  # of the shear stress, at Γ = ½


def shear(amplitude, **settings):
    """s_xy at y = 0, for which ds/dt = amplitude − (1 + Γ) s, and the steps that it took."""
    force = (f"2*pi*sin(2*pi*y) * ({amplitude})", "0")
    run = finished(grid=(8, 32), forcing=force, wi=0, gamma=0.5, initial="rest", **settings)
    symbol = (8 * np.sin(TAU / 32) - np.sin(2 * TAU / 32)) / 6 * 32
    return run.fields()["s_xy"][0, 0] * symbol / TAU, run.steps


def response(amplitude, end, jumps=()):
    from scipy.integrate import quad

    def integrand(t):
        return formula.evaluate(amplitude, {"t": t}) * np.exp(DECAY * (t - end))

    points = sorted([*np.linspace(0, end, 200)[1:-1], *jumps])
    return quad(integrand, 0, end, points=points, limit=1000, epsabs=1e-14)[0]


@pytest.mark.parametrize(("integrator", "order"), [("ab2", 2), ("ab3", 3)])
@pytest.mark.parametrize("amplitude", ["cos(3*t + 1)", "exp(t) * sign(sin(2*pi*t))"])
def test_the_integrator_keeps_its_order_from_the_start_and_across_jumps(
    amplitude, integrator, order
):
    exact = response(amplitude, 1.2, [0.5, 1])
    coarse, fine = (
        abs(shear(amplitude, dt=dt, t_end=1.2, integrator=integrator)[0] - exact)
        for dt in (0.01, 0.005)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("amplitude", "end", "jumps"),
    [
        ("sin(40*t)", 2.04, []),
        ("t^4", 1, []),
        ("exp(5*t)", 1, []),
        ("exp(30*t)", 0.2, []),
        ("1 + tanh(8*(t - 4))", 5, []),
        ("sqrt(t)", 1, []),
        ("sin(t)/t", 1, []),
        ("sign(sin(t))", 7, [np.pi, TAU]),
        ("sign(sin(300*t))", 0.1, np.arange(1, 10) * np.pi / 300),
        ("abs(t - 1/3)", 1, [1 / 3]),
        ("1 + sign(t - 14)", 14.5, [14]),
        ("exp(-((t - 5)/0.01)^2)", 5.2, [4.97, 5.03]),
        ("1e-12 * exp(-(t - 19)^2)", 20, []),
        ("1 + tanh(1e9*(t - 0.7))", 1, [0.7]),
    ],
)
def test_the_automatic_step_follows_a_force_from_rest(amplitude, end, jumps):
    found, steps = shear(amplitude, t_end=end)
    assert found == pytest.approx(response(amplitude, end, jumps), rel=1e-4, abs=0)
    assert steps < 5000  # so the step recovers from each jump and kink


@given(
    st.recursive(
        st.sampled_from(["x", "y", "t", "2", "cos(t)", "sin(x - 3*t)", "exp(y + t/2)", "pi*x"]),
        lambda inner: (
            st.builds("({}) {} ({})".format, inner, st.sampled_from("+-*/"), inner)
            | st.builds("{}({})".format, st.sampled_from(["-", "sin", "cos", "tanh"]), inner)
            | st.builds("({})^2".format, inner)
        ),
        max_leaves=6,
    )
)
def test_the_terms_of_a_formula_add_up_to_it(text):
    at, formulas = {"x": 0.37, "y": 0.81, "t": 1.3}, (f"t * ({text})", "x*cos(t)")
    for k, whole in enumerate(formulas) if (terms := separate(formulas)) else ():
        parts = [formula.evaluate(f"({t.amplitude}) * ({t.field[k]})", at) for t in terms]
        assert sum(parts) == pytest.approx(formula.evaluate(whole, at), 1e-9, 1e-12, nan_ok=True)


def test_a_sum_of_terms_is_never_evaluated_on_the_grid_again_and_equals_what_is(monkeypatch):
    settings = {"grid": (16, 12), "dt": 0.01, "t_end": 0.3}
    inseparable = [f"({text}) * abs(x + t + 1)/(x + t + 1)" for text in UNSTEADY]
    assert (len(separate(tuple(UNSTEADY))), separate(tuple(inseparable))) == (4, [])
    evaluated = finished(forcing=inseparable, **settings).fields()
    simulation = Simulation(Case(forcing=UNSTEADY, **settings))
    monkeypatch.setattr(drive, "force_of", None)
    monkeypatch.setattr(simulation._flow.backend, "set_force", None)
    simulation.run()
    assert gap(simulation.fields(), evaluated) < 1e-11


def test_the_built_in_flows_have_their_newtonian_velocity_at_any_time():
    mill = finished(grid=32, gamma=0, wi=0, forcing="oscillating-mill", t_end=1.5)
    x, y = (TAU * axis for axis in mesh(mill))
    exact = np.cos(TAU * 1.5 / 4) * np.sin(x) * np.cos(y) / (2 * TAU)
    assert np.abs(mill.fields()["u_x"] - exact).max() < 1e-5
    blinking = Simulation(Case(grid=32, gamma=0, wi=0, forcing="blinking", period=0.6))
    for time, along_x in ((0, 1), (0.29, 1), (0.3, 0), (0.59, 0), (0.6, 1), (0.9, 0)):
        blinking.run(time)
        exact = {"u_x": along_x * np.sin(y) / TAU, "u_y": (1 - along_x) * np.sin(x) / TAU}
        assert gap(blinking.fields(), exact) < 1e-4


@pytest.mark.parametrize(
    "settings",
    [
        {"forcing": UNSTEADY},
        {"forcing": "blinking", "period": 0.4},
        {"forcing": "blinking", "period": 0.3, "scheme": "auto", "wi": 6, "initial": "rest"},
        {"forcing": "sin(2*pi*(y - t^2*cos(2*pi*x)/9)); 0"},
    ],
    ids=["terms", "at-a-jump", "auto", "inseparable"],
)
def test_a_run_resumes_exactly(settings):
    with h5py.File(assert_resumes_exactly(**settings).path) as file:
        assert file["forcing/f"].attrs["long_name"] == "force density at t = 0"
        assert file["forcing/f"].shape == (2, 12, 16)


def test_a_blow_up_goes_back_to_the_force_of_its_checkpoint():
    flow = start_flow(Case(grid=16, forcing="oscillating-mill", period=1))
    before = np.array(flow.velocity())
    for _ in range(3):
        flow.step()
    flow._return_to_checkpoint()
    assert (flow.velocity() == before).all()


def test_the_stress_scale_is_that_of_the_force_at_its_strongest():
    flow = start_flow(Case(grid=32, forcing="5e3 * 2*pi*sin(2*pi*y) * sin(t); 0"))
    assert flow.stress_scale == pytest.approx(5e3, rel=1e-3)


@pytest.mark.parametrize(
    ("force", "message"),
    [
        ("sin(t) * sin(2*pi*7*y); 0", "At t = .*too fine for the 16x16 grid"),
        ("sin(t) * (1 + sin(2*pi*y)); 0", "net force"),
        ("sin(t) * sin(2*pi*x); 0", "drives no flow"),
    ],
)
def test_a_force_that_is_zero_at_first_still_gets_its_warnings(force, message):
    with pytest.warns(FourrollWarning, match=message):
        Simulation(Case(grid=16, forcing=force))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"forcing": "blinking", "steady": True}, "the forcing varies in time"),
        ({"forcing": "sin(2*pi*y)*t; 0", "steady": True}, "the forcing varies in time"),
        ({"forcing": "sin(t*y); 0"}, "not periodic along y"),
        ({"forcing": "t*w; 0"}, "'w', which is not known"),
        ({"forcing": "sin(2*pi*y)*sqrt(t - 1); 0"}, "not finite"),
        ({"forcing": "sin(2*pi*y)/t; 0"}, "scale it"),
        ({"forcing": "blinking", "box": 1.5}, "has period 1"),
    ],
)
def test_what_cannot_be_run_is_refused(settings, message):
    with pytest.raises(FourrollError, match=message):
        Simulation(Case(grid=16, **settings))


@pytest.mark.parametrize("amplitude", ["sqrt(1.5 - t)", "1e-3/(1.5 - t)"])
def test_a_run_ends_soundly_where_its_force_does(amplitude):
    simulation = Simulation(Case(grid=32, wi=0, forcing=f"sin(2*pi*y) * {amplitude}; 0"))
    with pytest.warns(FourrollWarning, match="has no finite value just after"):
        result = simulation.run()
    assert (result.status, result.time) == ("diverged", pytest.approx(1.5, abs=0.002))
    assert np.isfinite(simulation.fields()["u_x"]).all()


def test_a_force_that_switches_too_fast_to_be_followed_is_not_run():
    simulation = Simulation(Case(grid=16, forcing="blinking", period=1e-7))
    with pytest.warns(FourrollWarning, match="switches too fast"):
        assert simulation.run(1e-6).status == "diverged"


def test_a_sliding_wall_follows_its_formula():
    """In plane Couette flow ds/dt = u′ − s, whatever Γ is."""
    walls = [
        {"shape": "slab", "axis": "y", "center": 0, "thickness": 0.5, "velocity": ["sin(3*t)", 0]},
        {"shape": "slab", "axis": "y", "center": 1, "thickness": 0.5},
    ]
    case = {"grid": (8, 64), "box": (0.25, 2), "forcing": "none", "bodies": walls, "wi": 0.1}
    fields = finished(**case, t_end=1).fields()
    assert fields["u_x"][16, 0] == pytest.approx(np.sin(3) / 2, rel=2e-3)
    exact = -2 * (np.sin(3) - 3 * np.cos(3) + 3 * np.exp(-1)) / 10
    assert fields["s_xy"][16, 0] == pytest.approx(exact, rel=2e-3)
    with pytest.raises(FourrollError, match="a body's speed varies in time"):
        Case(**case, steady=True)
