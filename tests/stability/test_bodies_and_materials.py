import json

import numpy as np
import pytest

from fourroll_app import Case, FourrollError, Simulation, stability
from fourroll_app.cli.main import call
from fourroll_app.solver.bodies.device import check_bodies
from support.tools import DATA, finished, quietly

GROWTH = json.loads((DATA / "stability-dedalus.json").read_text())["nematic_growth"]
NEMATIC = {"alignment": 0.7, "activity": 3, "a": 1, "b": 4, "diffusion": 0.01}
POST = {"shape": "circle", "center": [0.5, 0.5], "radius": 0.25}


def test_a_run_along_a_mode_of_the_flow_past_a_post_follows_that_mode():
    case = Case(grid=40, wi=0.1, forcing="none", mean_velocity=[0.5, 0], bodies=[POST])
    with quietly():
        result = stability(case, count=2)
        steady = Simulation.along(result, amplitude=0).fields()
        simulation = Simulation.along(result, amplitude=1e-4)
        simulation.run(1)
    assert result.stable
    assert all(value.kind == "decaying" for value in result.eigenvalues)
    mode = result.mode()["s_xx"] * np.exp(complex(*result.eigenvalues[0][:2]))
    change = simulation.fields()["s_xx"] - steady["s_xx"]
    size = np.vdot(mode.real, change) / np.vdot(mode.real, mode.real)
    assert size == pytest.approx(1e-4 * np.abs(result._state.q).max(), rel=0.01)
    assert np.abs(change - size * mode.real).max() < 0.01 * np.abs(change).max()
    assert not mode[steady["solid"]].any()


def test_a_steady_solve_with_a_body_holds_no_symmetry_and_survives_a_grid_too_coarse_for_it():
    case = Case(grid=128, wi=0.1, steady=True, tol=1e-3, bodies=[POST | {"radius": 0.045}])
    with pytest.raises(FourrollError):
        check_bodies(case.replace(grid=64))
    with quietly():
        result = Simulation(case.replace(initial="rest")).run()
    assert (result.status, result.symmetry_held) == ("steady", False)


def dispersion(k_squared, wi, gamma, alignment, activity, a, diffusion, **_):
    """The larger root of (σ + D k² − a)(1 + Γ/(σ + 1)) = Wi ξ ζ/2."""
    decay, drive = diffusion * k_squared - a, wi * alignment * activity / 2
    roots = np.roots(np.polysub(np.polymul([1, decay], [1, 1 + gamma]), [drive, drive]))
    return roots.real.max()


@pytest.mark.parametrize(("gamma", "activity"), [(0.5, 3), (0, 3), (0.5, 40)])
def test_a_nematic_at_rest_follows_its_dispersion_relation(gamma, activity):
    nematic = NEMATIC | {"activity": activity}
    result = stability(Case(grid=32, forcing="none", wi=1.5, gamma=gamma, nematic=nematic), count=1)
    expected = dispersion(4 * np.pi**2, 1.5, gamma, **nematic)
    assert result.eigenvalues[0][:2] == pytest.approx((expected, 0), abs=1e-3)
    if (gamma, activity) == (0.5, 3):
        assert expected == pytest.approx(GROWTH["active-nematic-growth"]["growth_rate"], abs=1e-6)


def test_the_onset_of_a_nematic_is_where_that_relation_gives_zero():
    """It uses the activity that was set last."""
    with quietly():
        case = Case(
            grid=16, forcing="none", gamma=0.5, nematic=NEMATIC | {"a": -1, "initial": [0, 0]}
        )
        simulation = Simulation(case)
        simulation.set(activity=2)
        result = stability(simulation, onset=(1, 4), count=1)
    assert result.wi_onset == pytest.approx(2 * (0.04 * np.pi**2 + 1) * 1.5 / (0.7 * 2), rel=1e-3)


def test_shifting_a_pattern_is_neutral_and_is_named():
    nematic = NEMATIC | {"a": -0.5, "initial": [0, "0.3*cos(2*pi*x)"]}
    case = Case(grid="32x8", box="1x0.25", forcing="none", wi=1, gamma=0, nematic=nematic)
    result = stability(case, count=1)
    shift, first = result.eigenvalues[:2]
    assert (shift.kind, first.kind, result.stable) == ("translation", "decaying", True)
    assert abs(shift.growth_rate) < 1e-4
    pattern = Simulation.along(result, amplitude=0).fields()["Q_xy"][0]
    slope = np.roll(pattern, -1) - np.roll(pattern, 1)
    assert abs(np.corrcoef(slope, result.mode(0)["Q_xy"][0].real)[0, 1]) > 0.999
    pinned = stability(case.replace(forcing="0; 0.1*sin(2*pi*x)"), count=2)
    assert "translation" not in [value.kind for value in pinned.eigenvalues]


def test_a_neutral_rotation_of_the_director_does_not_hide_an_onset():
    nematic = NEMATIC | {"alignment": 0, "activity": 1, "initial": [0.35, 0]}
    case = Case(grid=16, forcing="none", gamma=0, wi=0.5, nematic=nematic)
    assert stability(case, count=1).stable is None
    with quietly():
        result = stability(case, onset=(0.5, 4), count=1)
    # Bend grows at Wi ζ S − D k², where Q_xx = S = √(a/2b).
    assert result.wi_onset == pytest.approx(0.04 * np.pi**2 / np.sqrt(1 / 8), rel=2e-3)


def test_the_slowest_mode_of_a_fluid_with_several_is_its_longest():
    modes = [{"tau": 4, "share": 0.5}, {"tau": 0.25, "share": 0.5}]
    result = stability(Case(grid=8, wi=0, modes=modes), count=1)
    assert result.eigenvalues[0].growth_rate == pytest.approx(-1 / 4, abs=1e-5)


@pytest.mark.parametrize(
    "settings",
    [{"forcing": "sin(2*pi*y)*cos(t); 0"}, {"bodies": [POST | {"spin": "sin(t)"}]}],
    ids=["force", "body"],
)
def test_what_varies_in_time_is_refused(settings, capsys):
    simulation = finished(grid=40, wi=0.1, t_end=0, **settings)
    simulation.save("run.h5")
    assert call(["stability", "run.h5"]) == 2
    assert "varies in time" in capsys.readouterr().err
    for source in (simulation, simulation.case):
        with pytest.raises(FourrollError, match="varies in time"):
            stability(source)
