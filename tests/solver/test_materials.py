"""FENE-CR, several modes and custom fluids, from their settings to their files."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from fourroll_app import Case, FourrollError, FourrollWarning, Simulation, load_case, open_run
from fourroll_app.cli.main import call
from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.machine import memory_needed
from fourroll_app.solver.start import start_flow
from fourroll_app.storage.case_file import case_toml, plain_settings, setting_text
from fourroll_kernels.programs import Stages
from support.materials import (
    FENE_P,
    GIESEKUS,
    NEMATIC,
    TWO_MODES,
    assert_resumes_exactly,
    reference_error,
)
from support.tools import TAU, finished, gap, mesh, quietly

MIXED = [{"tau": 2, "share": 0.5, "model": "fene-cr", "l2": 20}, {"tau": 0.25, "share": 0.5}]
SHORT = {"grid": (16, 12), "t_end": 0.3, "initial": "rest", "perturb": 0.1}


@pytest.mark.parametrize("name", ["fene-cr", "ptt", "ptt-linear", "two-modes", "unsteady-force"])
def test_dedalus(name):
    assert reference_error(name, 128) < 1e-5


def test_two_modes_with_the_log_scheme_agree_with_dedalus():
    assert reference_error("two-modes", 64, scheme="log") < 1e-4


def test_one_mode_is_the_plain_fluid_and_so_are_eight_equal_ones():
    plain = finished(**SHORT)
    assert gap(finished(**SHORT, modes=[{"tau": 1, "share": 1}]).fields(), plain.fields()) == 0
    eight = finished(**SHORT, modes=[{"tau": 1, "share": 1 / 8}] * 8)
    assert eight.steps == plain.steps
    assert gap(eight.fields(), plain.fields()) < 1e-13


def test_a_modes_tau_only_changes_the_unit_of_time():
    fluid = {"grid": (16, 12), "model": "fene-p", "l2": 10, "perturb": 0.1}
    slow = finished(**fluid, wi=0.1, gamma=0.8, t_end=2, modes="tau=4, share=0.5", dt=0.04)
    plain = finished(**fluid, wi=0.4, gamma=0.4, t_end=0.5, dt=0.01).fields()
    halved = {name: field / (2 if name[0] == "s" else 1) for name, field in plain.items()}
    assert gap(slow.fields(), halved) < 1e-13


def test_fene_cr_keeps_its_viscosity_in_shear():
    settings = {"model": "fene-cr", "l2": 5, "wi": 2, "gamma": 0.5, "initial": "rest"}
    shear = finished(grid=(8, 64), forcing="kolmogorov", steady=True, **settings)
    assert np.abs(shear.fields()["s_xy"] - np.cos(TAU * mesh(shear)[1]) / 1.5).max() < 1e-5


@pytest.mark.parametrize("wi", [0, 1e-9, 0.9])
def test_a_typed_fluid_equals_the_built_in_one(wi):
    settings = SHORT | {"wi": wi, "perturb": 0.1 * (wi > 0.1)}
    pairs = (
        (GIESEKUS, {"model": "giesekus", "mobility": 0.3}),
        (FENE_P, {"model": "fene-p", "l2": 10}),
    )
    for fluid, named in pairs:
        ours, built_in = (
            finished(**settings, dt=0.01, fluid=fluid),
            finished(**settings, dt=0.01, **named),
        )
        assert gap(ours.fields(), built_in.fields()) < 1e-14


def test_a_typed_fluids_numbers_are_no_part_of_its_kernels():
    def step(alpha):
        case = Case(fluid=GIESEKUS | {"parameters": {"alpha": alpha}})
        return Stages.of(problem_of(case), ["stress"])[0].program("step")

    assert step(0) == step(0.3) == step(1)


def test_the_step_follows_a_typed_fluid_that_relaxes_quickly_from_rest():
    fluid = {"relaxation": "C - I + k*(C - I)", "parameters": {"k": 499}}
    fields = finished(grid=32, wi=0, gamma=0, initial="rest", t_end=0.004, fluid=fluid).fields()
    assert 500 * fields["s_xx"][16, 16] == pytest.approx(1 - np.exp(-2), rel=2e-4)


def test_a_typed_pole_is_minded_as_the_built_in_one_is():
    stretched = finished(grid=16, wi=0.8, t_end=2, fluid=FENE_P)
    with pytest.raises(FourrollError, match="beyond where the fluid's formulas hold"):
        stretched.set(wi=50)
    assert stretched.wi == 0.8
    with quietly():
        result = Simulation(Case(grid=16, wi=5, initial="rest", dt=0.5, fluid=FENE_P)).run()
    assert result.status == "diverged"


@pytest.mark.parametrize(
    ("settings", "in_3d"),
    [
        ({"modes": MIXED}, {"modes": [MIXED[0] | {"l2": 21}, MIXED[1]]}),
        ({"fluid": GIESEKUS, "forcing": "blinking", "period": 0.2}, {}),
        ({"nematic": NEMATIC}, {}),
        ({"nematic": NEMATIC, "gamma": 0, "scheme": "log"}, {}),
    ],
    ids=["modes", "custom", "nematic", "alone"],
)
def test_a_run_that_is_uniform_along_z_equals_the_2d_one(settings, in_3d):
    settings = {"t_end": 0.15, "dt": 0.005, "initial": "rest", **settings}
    flat = finished(grid=(16, 12), **settings).fields()
    deep = finished(grid=(16, 12, 8), **settings | in_3d).fields()
    assert gap(deep, flat) < 1e-12
    assert max(np.abs(deep[name]).max() for name in deep.keys() - flat.keys()) < 1e-12


@pytest.mark.parametrize(
    "settings",
    [
        {"modes": MIXED, "wi": 0.3, "perturb": 0.1},
        {"modes": TWO_MODES, "scheme": "log", "changes": "t=0.1 wi=3; t=0.3 wi=1"},
        {"fluid": FENE_P, "perturb": 0.1},
    ],
    ids=["modes", "log", "custom"],
)
def test_a_run_resumes_exactly(settings):
    assert_resumes_exactly(**settings)


def test_every_mode_keeps_its_c_when_wi_rises_and_its_stress_in_a_new_start():
    flow = finished(**SHORT, modes=TWO_MODES, scheme="log")._flow
    before = 0.8 * np.array(flow.q())
    flow.change(wi=4)
    assert np.abs(4 * flow.q() - before).max() < 1e-14

    first = finished(**SHORT, modes=MIXED)
    first.save("first.h5")
    with quietly():
        same = Simulation(Case(grid=(16, 12), modes=MIXED, initial="first.h5"))
        assert np.abs(same._flow.q() - first._flow.q()).max() < 1e-14
        for other in ({}, {"fluid": FENE_P}, {"modes": [*TWO_MODES, TWO_MODES[1]]}):
            start = Simulation(Case(grid=(16, 12), initial="first.h5", **other))
            assert gap(start.fields(), first.fields()) < 1e-11
    unreachable = {"stress": "(I - inv(C))/100"}
    with pytest.raises(FourrollError, match="no state of this fluid has the stress"):
        Simulation(Case(grid=(16, 12), initial="first.h5", fluid=unreachable))


def test_a_state_carries_over_to_another_grid_and_material():
    state = finished(**SHORT | {"grid": 24}, modes=TWO_MODES)._flow.state()
    flow = start_flow(Case(grid=48, nematic=NEMATIC), state)
    assert np.abs(flow.q()[:3, ::2, ::2] - state.q[:3]).max() < 1e-6
    assert flow.order()["Q_xx"][0, 0] == pytest.approx(0.4)
    back = start_flow(Case(grid=24, modes=TWO_MODES), flow.state())
    assert np.abs(back.q()[:3] - state.q[:3]).max() < 1e-6
    assert not back.q()[3:].any()


def test_each_mode_is_perturbed_and_judged_by_its_own_c():
    modes = [{"tau": 0.1, "share": 0.5}, {"tau": 3, "share": 0.5}]
    flow = start_flow(Case(grid=16, modes=modes, initial="rest", perturb=0.3))
    fast, slow = conformation.split(flow.q())[0]
    assert np.abs(0.1 * fast - 3 * slow).max() < 1e-15
    with pytest.warns(FourrollWarning, match="smallest eigenvalue -1.4"):
        Simulation(Case(grid=64, modes=modes))


def test_the_steady_state_of_two_modes_is_the_same_on_the_folded_box():
    settings = {"grid": 32, "wi": 0.4, "modes": TWO_MODES, "steady": True, "tol": 1e-10}
    assert gap(finished(**settings).fields(), finished(**settings, symmetry=False).fields()) < 1e-9


def test_memory_is_counted_for_each_tensor():
    case = Case(modes=[{"tau": 1, "share": 1 / 8}] * 8, nematic={})
    arrays = 8 * 4 * problem_of(case).physics.components  # the state, two rates, a checkpoint
    assert arrays < memory_needed((1, 1), False, tensors=case.tensors) < 2 * arrays


EVERYTHING = Case(
    grid=16,
    t_end=0.01,
    forcing="blinking",
    period=3,
    fluid=FENE_P,
    modes=[{"tau": 1, "share": 0.5, "parameters": {"L2": 30}}, MIXED[0]],
    nematic=NEMATIC,
    changes="t=1 activity=-2",
    initial="rest",
)


def test_the_tables_survive_a_case_file_the_flags_and_a_pickle(capsys):
    Path("case.toml").write_text(case_toml(EVERYTHING), encoding="utf-8")
    assert load_case("case.toml") == pickle.loads(pickle.dumps(EVERYTHING)) == EVERYTHING
    plain = plain_settings(EVERYTHING)
    names = (
        "grid",
        "t_end",
        "forcing",
        "period",
        "fluid",
        "modes",
        "nematic",
        "changes",
        "initial",
    )
    flags = [f"--{name.replace('_', '-')}={setting_text(name, plain[name])}" for name in names]
    assert call(["run", *flags, "--out=run.h5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "finished"
    assert open_run("run.h5").case == EVERYTHING


@pytest.mark.parametrize(
    "text",
    [
        "[fluid]\nrelaxation = 'C - I + alpha*(C - I)^2'\n[fluid.parameters]\nalpha = 0.3",
        "[Fluid]\nrelaxation = C - I + alpha*(C - I)^2  # Giesekus\nparameters.alpha = 3/10",
        "fluid.relaxation = 'C - I + alpha*(C - I)^2'\nfluid.parameters.alpha = 0.3",
        "fluid = {relaxation = C - I + alpha*(C - I)^2, parameters = {alpha = 0.3}}",
    ],
)
def test_the_spellings_of_a_table(text):
    Path("case.toml").write_text(text)
    assert load_case("case.toml") == Case(fluid=GIESEKUS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "wi = 1\n[nematic]\nactivity = 2\ngrid = 64",
            "line 2: grid is a setting of the whole case",
        ),
        ("[[modes]]\ntau=1\nshare=1\n[[modes]]\nmodel='ptt'\ntau=2", "line 4: .* 2 needs share"),
        ("wi = 1\n\n[fluid]\nstress = 'C - 1'", "line 3: In fluid, stress has a fault at char"),
        ("[nematic]\na = 1\n[nematic]\na = 2", "line 4: 'a' is set twice"),
    ],
)
def test_an_error_in_a_table_names_its_line(text, message):
    Path("case.toml").write_text(text)
    with pytest.raises(FourrollError, match=message):
        load_case("case.toml")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"modes": [TWO_MODES[0]] * 9}, "the limit is 8"),
        ({"modes": "tau=0, share=1"}, "mode 1 has a tau that must be from"),
        ({"modes": "tau=1, share=-1"}, "share that must be more than 0"),
        ({"modes": "tau=1, share=1, l2=9"}, "l2, which has no effect on oldroyd-b"),
        ({"modes": "tau=1, share=1, model=fene-p, l2=2"}, "l2 of more than 2"),
        ({"modes": "tau=1, share=1, model=custom"}, "the case has none"),
        ({"modes": "tau=1, share=1, parameters={b=1}", "fluid": GIESEKUS}, "not one of the fluid"),
        ({"modes": "tau=1, share=1, parameters={L2=2}", "fluid": FENE_P}, "parameters of mode 1"),
        ({"fluid": GIESEKUS, "model": "ptt"}, "no effect on ptt"),
        ({"fluid": {"parameters": {"d": 1}}}, "'d', which is taken"),
        ({"fluid": {"parameters": {"lambda": 1}}}, "'lambda', which is taken"),
        ({"fluid": {"parameters": {"L²": 1}}}, "Use letters and digits"),
        ({"fluid": {"stress": "(tr(C) - 1)*C - I"}, "grid": "8x8x8"}, "at C = I in 3D it is 1"),
        ({"fluid": 3}, "must be a table"),
        ({"nematic": {"b": 0}}, "b that must be more than 0"),
        ({"nematic": {"activty": 1}}, "The nearest is activity"),
        ({"nematic": {"initial": ["0"]}}, "needs formulas for Q_xx and Q_xy"),
        ({"nematic": {"initial": ["t", "0"]}}, "'t', which is not known"),
        ({"nematic": {"initial": ["sin(2*pi*z)", "0"]}}, "the grid is 2D"),
        ({"nematic": NEMATIC, "seed": 1}, "seed has no effect"),
        ({"changes": "t=1 activity=2"}, "there is no nematic"),
        ({"period": 2}, "period has no effect"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_setting_is_refused_with_its_cause(settings, message):
    with pytest.raises(FourrollError, match=message):
        Case(**settings)


def test_replacing_a_setting_drops_what_served_only_the_old_one():
    assert Case(model="ptt").replace(fluid=GIESEKUS) == Case(fluid=GIESEKUS)
    assert Case(fluid=GIESEKUS).replace(model="oldroyd-b") == Case()
    assert Case(fluid=GIESEKUS).replace(fluid=None) == Case()
    assert Case(forcing="blinking").replace(forcing="oscillating-mill").period == 4
    assert Case(nematic={}, seed=3, changes="t=1 activity=2").replace(nematic=None) == Case()
    case = Case(model="giesekus", modes="tau=1, share=1, mobility=0.2").replace(model="ptt")
    assert case == Case(model="ptt", modes="tau=1, share=1")
