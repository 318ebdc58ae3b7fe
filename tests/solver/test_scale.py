"""Every threshold follows the problem's own scale, so that units change nothing."""

import json

import numpy as np
import pytest

from fourroll_app import Case, Simulation
from fourroll_app.cli.main import call
from support.tools import TAU, quietly


def test_a_weak_force_is_not_steady_before_it_has_begun():
    simulation = Simulation(Case(grid=32, forcing="1e-7*sin(2*pi*y); 0", steady=True))
    assert simulation.run().status == "steady"
    assert simulation.fields()["s_xy"].max() == pytest.approx(1e-7 / TAU / (4 / 3), rel=1e-4)


def mill(stress, side, wi, **settings):
    """The mill with stresses of this size in a box of this side, and its result in mill units."""
    k, amplitude = TAU / side, stress * TAU / side
    forcing = f"{amplitude}*sin({k}*x)*cos({k}*y); -{amplitude}*cos({k}*x)*sin({k}*y)"
    with quietly():
        simulation = Simulation(
            Case(grid=32, box=side, forcing=forcing, wi=wi / stress, **settings)
        )
        result = simulation.run()
    kinds = [notice.kind for notice in simulation._flow.health.notices]
    return result, kinds, simulation.fields()["s_xx"] / stress


@pytest.mark.parametrize(("stress", "side"), [(1e-8, 1e-4), (1e-8, 1e3), (1e13, 1e5)])
@pytest.mark.parametrize(
    "settings",
    [{"wi": 0.5, "steady": True}, {"wi": 1.3, "t_end": 6}, {"wi": 5, "initial": "rest"}],
    ids=["steady", "unresolved", "blows up"],
)
def test_a_run_in_other_units_is_the_same_run(stress, side, settings):
    unit, unit_kinds, unit_s_xx = mill(1, 1, **settings)
    scaled, kinds, s_xx = mill(stress, side, **settings)
    assert (scaled.status, scaled.steps, kinds) == (unit.status, unit.steps, unit_kinds)
    assert scaled.residual == pytest.approx(unit.residual, rel=1e-3)
    assert np.abs(s_xx - unit_s_xx).max() < 1e-8


@pytest.mark.parametrize("forcing", ["sin(2*pi*x); 0", "0; 0"])
def test_a_force_that_drives_no_flow_is_steady_at_once(forcing):
    with quietly():
        result = Simulation(Case(grid=32, forcing=forcing, steady=True)).run()
    assert (result.status, result.steps) == ("steady", 0)


def test_the_probe_is_named_and_can_be_chosen(capsys):
    flags = ["run", "--box=2*pi", "--forcing=sin(x)*cos(y); -cos(x)*sin(y)", "--grid=64"]
    flags += ["--wi=0.5", "--steady"]
    assert call(flags) == 0
    assert "s_xx at (3.14, 3.14)  1.1787" in capsys.readouterr().out
    assert call([*flags, "--probe=0.5,0.5", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["probe"], round(found["s_xx_center"], 3)) == ([0.5, 0.5], 0.737)


def test_the_probe_reads_between_grid_points_in_3d():
    point = (0.13, 0.52, 0.77)
    case = Case(grid="48x40x44", forcing="kolmogorov", wi=0.7, gamma=0, t_end=0, probe=point)
    case = case.replace(forcing="sin(2*pi*(x+y+z)); -sin(2*pi*(x+y+z)); 0")
    found, strain = Simulation(case).diagnostics(), np.cos(TAU * sum(point)) / (3 * TAU)
    assert found["epsilon"] == pytest.approx(0.7 * strain, rel=1e-4)
    assert found["s_xx_center"] == pytest.approx(2 * strain, rel=1e-4)
