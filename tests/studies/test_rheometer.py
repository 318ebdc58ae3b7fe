"""The virtual rheometer, against closed forms."""

import csv
import json
import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

from fourroll_app import Case, FourrollError, Simulation, rheology
from fourroll_app.cli.main import call
from fourroll_app.studies.homogeneous import Element
from fourroll_kernels.physics.fluids import Fluid
from fourroll_kernels.physics.material import Mode

WI = np.array([0.001, 0.1, 0.45, 2, 30, 1000])
GRIDS = pytest.mark.parametrize("grid", ["8x8", "8x8x8"])


def steady(rates=WI, **settings):
    return rheology(Case(**settings), rates=rates, start_up_rates=1, times=0.01)


def close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=tolerance)


@GRIDS
def test_oldroyd_b_in_steady_flows(grid):
    wi = np.array([0.001, 0.3, 0.4999, 0.5, 0.6, 50])
    found = steady(wi, grid=grid, gamma=3)
    close(found.steady["shear_viscosity"], 1)
    close(found.steady["n1"], 2 * wi**2)
    wi = np.where(wi < 0.5, wi, math.nan)
    close(found.steady["planar_viscosity"], 4 / (1 - 4 * wi**2))
    close(found.steady["uniaxial_viscosity"], 3 / ((1 - 2 * wi) * (1 + wi)))
    close(found.steady["total_planar_viscosity"], 1 + 3 / (1 - 4 * wi**2))
    assert found.warnings == tuple(
        f"There is no steady value in {flow} extension at Wi = 0.5 to 50: the stress keeps growing."
        for flow in ("planar", "uniaxial")
    )


def test_oldroyd_b_in_start_up_and_oscillation():
    found = rheology(Case(), rates=0.1, start_up_rates="0.2,10", times=[0.001, 0.3, 1.5, 8])
    table = found.start_up
    wi, t = table["rate"], table["time"]

    def stretch(rate):
        """(C − 1) along an axis that is stretched at `rate`."""
        return np.where(wi * t < 20, -2 * rate * np.expm1((2 * rate - 1) * t), np.nan) / (
            1 - 2 * rate
        )

    close(table["shear_viscosity"], -np.expm1(-t), 1e-6)
    close(table["n1"], 2 * wi**2 * (1 - (1 + t) * np.exp(-t)), 1e-5)
    close(table["planar_viscosity"], (stretch(wi) - stretch(-wi)) / wi, 1e-6)
    close(table["uniaxial_viscosity"], (stretch(wi) - stretch(-wi / 2)) / wi, 1e-6)
    assert "planar extension at Wi = 10 has no values from t = 8 on" in found.warnings[0]
    w = found.oscillation["frequency"]
    close(found.oscillation["storage_modulus"], w**2 / (1 + w**2))
    close(found.oscillation["loss_modulus"], w / (1 + w**2))


@GRIDS
@pytest.mark.parametrize("a", [0.01, 0.3, 0.5])
def test_giesekus(grid, a):
    found = steady(model="giesekus", mobility=a, grid=grid)
    chi = np.sqrt(2 / (1 + np.sqrt(1 + 16 * a * (1 - a) * WI**2)))
    f = (1 - chi) / (1 + (1 - 2 * a) * chi)
    close(found.steady["shear_viscosity"], (1 - f) ** 2 / (1 + (1 - 2 * a) * f))
    close(found.steady["n1"], 2 * f * (1 - a * f) / (a * (1 - f)), 1e-7)

    def along(rate):
        return (2 * rate - 1 + np.sqrt((2 * rate - 1) ** 2 + 8 * a * rate)) / (2 * a)

    close(found.steady["planar_viscosity"], (along(WI) - along(-WI)) / WI)
    close(found.steady["uniaxial_viscosity"], (along(WI) - along(-WI / 2)) / WI)
    assert not found.warnings


def test_giesekus_in_the_start_up_of_extension():
    """Each normal stress obeys a Riccati equation."""
    a, wi, t = 0.2, 5.0, np.array([0.01, 0.2, 0.5, 3])
    found = rheology(Case(model="giesekus", mobility=a), rates=1, start_up_rates=wi, times=t)

    def along(rate):
        root = math.sqrt((2 * rate - 1) ** 2 + 8 * a * rate)
        return 4 * rate / (1 - 2 * rate + root / np.tanh(root * t / 2))

    close(found.start_up["uniaxial_viscosity"], (along(wi) - along(-wi / 2)) / wi, 1e-6)


@GRIDS
@pytest.mark.parametrize("model", ["ptt", "ptt-linear"])
@pytest.mark.parametrize("eps", [0.02, 1])
def test_phan_thien_tanner(grid, model, eps):
    found = steady(model=model, extensibility=eps, grid=grid).steady
    if model == "ptt":
        f = np.exp(lambertw(4 * eps * WI**2).real / 2)
    else:  # the real root of f³ − f² = 2 ε Wi²
        f = (1 + 2 * np.cosh(np.arccosh(1 + 27 * eps * WI**2) / 3)) / 3
    close(found["shear_viscosity"], 1 / f)
    close(found["n1"], 2 * (WI / f) ** 2)
    # In planar extension η = 4 f/(f² − 4 Wi²), which gives f, and tr s = 2 Wi² η/f.
    eta = found["planar_viscosity"]
    f = 2 / eta + np.sqrt(4 / eta**2 + 4 * WI**2)
    stretch = eps * 2 * WI**2 * eta / f
    close(f, np.exp(stretch) if model == "ptt" else 1 + stretch)


def test_modes_add_up_and_the_slowest_ends_the_steady_extension():
    taus, shares, wi = np.array([4, 0.05]), np.array([0.7, 0.3]), np.array([[0.1], [0.125], [20]])
    found = steady(wi, modes="tau=4, share=0.7; tau=0.05, share=0.3")
    close(found.steady["n1"], 2 * (shares * taus * wi**2).sum(axis=1))
    planar = (4 * shares / (1 - 4 * (taus * wi[0]) ** 2)).sum()
    close(found.steady["planar_viscosity"], [planar, math.nan, math.nan])
    w = found.oscillation["frequency"][:, None]
    assert (w.min(), w.max()) == (1e-3, 1e4)
    close(found.oscillation["loss_modulus"], (shares * w / (1 + (w * taus) ** 2)).sum(axis=1))


def test_a_fluid_of_ones_own_measures_like_the_built_in_one():
    own = steady(fluid="relaxation = C - I + a*(C - I)^2, parameters = {a = 0.3}")
    built_in = steady(model="giesekus", mobility=0.3)
    for table in ("steady", "start_up", "oscillation"):
        for name, column in getattr(built_in, table).items():
            close(getattr(own, table)[name], column, 1e-7)


def test_it_is_the_fluid_that_the_solver_runs():
    """A Kolmogorov flow with Γ = 0 is, at each y, a start-up of shear at a known rate."""
    case = Case(model="fene-p", l2=10, forcing="kolmogorov", grid=(8, 64), gamma=0, initial="rest")
    simulation = Simulation(case.replace(wi=3, dt=1e-3))
    simulation.run(1.5)
    fields = simulation.fields()
    rate = 2 * np.pi * fields["u_x"].max()
    found = rheology(case, rates=1, start_up_rates=3 * rate, times=1.5).start_up
    close(found["shear_viscosity"], fields["s_xy"].max() / rate, 1e-4)
    close(found["n1"], 3 * (fields["s_xx"] - fields["s_yy"]).max(), 1e-4)


@settings(max_examples=5)
@given(
    st.sampled_from([("giesekus", "mobility"), ("ptt", "extensibility"), ("fene-p", "l2")]),
    st.floats(0.01, 0.5),
    st.floats(-2, 3),
)
def test_a_long_start_up_ends_at_the_steady_value(kind, strength, decades):
    case = Case(model=kind[0], **{kind[1]: 2 / strength if kind[1] == "l2" else strength})
    found = rheology(case, rates=10**decades, start_up_rates=10**decades, times=400)
    assert not found.warnings
    for name, column in found.steady.items():
        close(found.start_up[name], column, 1e-6)


def test_a_fluid_that_is_valid_only_in_2d_has_no_uniaxial_values():
    flat = {"fluid": {"relaxation": "C - I + (tr(C) - 2)*C"}}
    for fluid in ({"model": "fene-p", "l2": 2.5}, {"model": "fene-p", "l2": 3}, flat):
        found = steady(1, **fluid)
        assert np.isnan(found.steady["uniaxial_viscosity"]).all()
        assert np.isfinite(found.steady["planar_viscosity"]).all()
        assert found.warnings == (
            "There are no values in uniaxial extension: in 3D, this fluid does not relax to C = I "
            "after a small strain. Check its parameters.",
        )


def test_past_the_end_of_a_branch_it_finds_the_state_that_a_start_up_reaches():
    @dataclass(frozen=True)
    class CoilStretch(Fluid):
        def relaxation(self, q, wi):
            return (1 / (1 + q.trace**2) + q.trace / 1000) * q

    element = Element(Mode(CoilStretch()), np.diag([1.0, -1.0]))
    coiled, stretched = element.steady_states([0.1, 0.4])
    assert coiled[0] < 0.3 < 700 < stretched[0]
    close(stretched, next(element.start_up(0.4, np.array([500.0]))), 1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rates": "1,x"}, "Each of the rates must be a finite number"),
        ({"times": [0]}, "must be more than 0"),
        ({"frequencies": 1e7}, "must be from"),
        ({"start_up_rates": []}, "has 0 values"),
        ({"overwrite": True}, "no effect without out"),
    ],
)
def test_bad_lists_are_refused(options, words):
    with pytest.raises(FourrollError, match=words):
        rheology(Case(), **options)


def test_the_command_gives_no_number_where_there_is_none(tmp_path, capsys):
    flags = [
        "rheology",
        "--rates",
        "0.25,1",
        "--start-up-rates",
        "1",
        "--times",
        "1",
        "--out",
        "found",
    ]
    assert call([*flags, "--json"]) == 0
    plain = json.loads(capsys.readouterr().out)
    assert plain["steady"]["planar_viscosity"] == [pytest.approx(16 / 3), None]
    with (tmp_path / "found" / "steady.csv").open(encoding="utf-8") as file:
        assert [row["planar_viscosity"][:5] for row in csv.DictReader(file)] == ["5.333", ""]
    assert plain["warnings"][0] in (tmp_path / "found" / "notes.txt").read_text("utf-8")
    assert (call(flags), call(flags[:-2])) == (2, 0)  # the first would replace the files
    text = capsys.readouterr().out
    assert ["1", "1", "2", "-", "-"] in map(str.split, text.splitlines())
    assert plain["warnings"][0] in text
