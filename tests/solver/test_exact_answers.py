"""Closed forms, and orders of convergence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import solve_stokes
from support.paper import Paper
from support.tools import TAU, finished, gap, mesh, smooth_force


def newtonian_mill(x, y):
    strain = np.cos(TAU * x) * np.cos(TAU * y)
    return {
        "u_x": np.sin(TAU * x) * np.cos(TAU * y) / (2 * TAU),
        "u_y": -np.cos(TAU * x) * np.sin(TAU * y) / (2 * TAU),
        "p": 0,
        "s_xx": strain,
        "s_xy": 0,
        "s_yy": -strain,
    }


@pytest.mark.parametrize(("grid", "box"), [(128, 1), ("127x135", 1), ("256x128", "2x1")])
def test_newtonian_mill(grid, box):
    simulation = finished(grid=grid, box=box, wi=0, gamma=0, t_end=1)
    assert gap(simulation.fields(), newtonian_mill(*mesh(simulation))) < 1e-6
    assert simulation.diagnostics()["s_xx_center"] == pytest.approx(1, abs=1e-6)


def test_at_zero_wi_the_flow_relaxes_exponentially_to_the_newtonian_over_one_plus_gamma():
    for time in (0.5, 30):
        simulation = finished(grid=128, wi=0, gamma=0.5, initial="rest", t_end=time)
        stress = (1 - np.exp(-1.5 * time)) / 1.5
        exact = {
            name: field * (stress if name[0] == "s" else 1 - 0.5 * stress)
            for name, field in newtonian_mill(*mesh(simulation)).items()
        }
        assert gap(simulation.fields(), exact) < 1e-5


@pytest.mark.parametrize("axis", "xy")
def test_steady_kolmogorov_flow_along_either_axis(axis):
    forcing = "kolmogorov" if axis == "x" else "0; 2*pi*sin(2*pi*x)"
    simulation = finished(grid=128, forcing=forcing, wi=0.7, gamma=0.5, t_end=25)
    across = "y" if axis == "x" else "x"
    shear = np.cos(TAU * mesh(simulation)[axis == "x"]) / 1.5
    exact = {"s_xy": shear, f"s_{axis * 2}": 2 * 0.7 * shear**2, f"s_{across * 2}": 0}
    assert gap(simulation.fields(), exact) < 1e-6


def test_steady_stagnation_point_stress_follows_the_strain_rate():
    found = finished(grid=64, wi=0.6, t_end=45).diagnostics()
    strain = found["epsilon"] / 0.6
    assert found["s_xx_center"] == pytest.approx(2 * strain / (1 - 2 * found["epsilon"]), rel=1e-8)


@given(st.integers(8, 40), st.integers(8, 40), st.sampled_from([2, 4]))
def test_the_discrete_divergence_is_round_off_for_any_force(nx, ny, order):
    force = np.random.default_rng(nx * ny).normal(size=(2, ny, nx))
    with pytest.warns(UserWarning, match="was removed|too fine"):
        u, p = solve_stokes(force, box="1x0.7", order=order)
    paper = Paper(force, (1, 0.7), order, 0, 0)
    assert np.abs(paper.d(u[0], 0) + paper.d(u[1], 1)).max() < 1e-13 * max(nx, ny) * np.abs(u).max()
    expected_u, expected_p = paper.stokes(np.zeros((2, 2, ny, nx)))
    assert max(np.abs(u - expected_u).max(), np.abs(p - expected_p).max()) < 1e-13


@pytest.mark.parametrize("order", [2, 4])
def test_spatial_order(order):
    runs = [finished(grid=n, order=order, wi=0.5, dt=0.01, t_end=1).fields() for n in (32, 64, 128)]
    coarse, fine = (
        gap(run, {name: field[::2, ::2] for name, field in finer.items()})
        for run, finer in zip(runs, runs[1:], strict=False)  # noqa: RUF007
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(("integrator", "order"), [("ab2", 2), ("ab3", 3)])
def test_temporal_order(integrator, order):
    settings = {"forcing": smooth_force((16, 16), 3), "integrator": integrator, "t_end": 1}
    a, b, c = (finished(dt=1 / steps, **settings).fields() for steps in (100, 200, 400))
    assert np.log2(gap(a, b) / gap(b, c)) == pytest.approx(order, abs=0.1)
