import numpy as np
import pytest

from fourroll_app import Case, FourrollError, Simulation, stability
from fourroll_app.solver.bodies.device import check_bodies
from support.tools import quietly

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
