import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from fourroll_app.studies.cusp import cusp_profile, fit_cusp
from fourroll_kernels.lattice import Lattice


def offsets(n):
    return np.arange(n) / n - 0.5


def cusp(y, a, b, epsilon):
    return a + b * np.maximum(np.abs(y), 1e-9) ** ((1 - 2 * epsilon) / epsilon)


@given(
    epsilon=st.floats(0.2, 0.49) | st.floats(0.51, 0.9),
    a=st.floats(-5, 5),
    b=st.floats(0.5, 30) | st.floats(-30, -0.5),
    n=st.integers(32, 1100),
)
def test_the_fit_recovers_a_known_cusp(epsilon, a, b, n):
    y = offsets(n)
    fit = fit_cusp(y, cusp(y, a, b, epsilon))
    assert (fit.a, fit.b, fit.epsilon) == pytest.approx((a, b, epsilon), rel=1e-5, abs=1e-5)
    assert fit.uncertainty < 1e-6
    assert fit.curve([-0.03, 0.04]) == pytest.approx(
        cusp(np.array([0.03, 0.04]), a, b, epsilon), abs=1e-5
    )


def test_with_noise_it_matches_scipy_and_the_uncertainty_covers_the_truth():
    y, covered = offsets(1024)[515:564], 0
    for seed in range(20):
        noisy = cusp(y, 2, -3, 0.36) + np.random.default_rng(seed).normal(0, 1e-3, len(y))
        fit = fit_cusp(y, noisy, (0, 1))
        best, covariance = curve_fit(cusp, y, noisy, (2, -3, 0.36))
        assert fit.epsilon == pytest.approx(best[2], abs=1e-6)
        assert 0.999 <= fit.uncertainty / covariance[2, 2] ** 0.5 < 10
        covered += abs(fit.epsilon - 0.36) < 2 * fit.uncertainty
    assert covered >= 18


@pytest.mark.parametrize("n", [128, 256, 1024])
def test_the_uncertainty_follows_the_bias_of_a_background_on_any_grid(n):
    y = offsets(n)
    fit = fit_cusp(y, cusp(y, 2, -10, 0.35) + 15 * y**2)
    assert 0.3 < fit.uncertainty / abs(fit.epsilon - 0.35) < 3


def test_the_window_is_stated_and_nothing_outside_it_counts():
    y = offsets(200)
    values = np.where((abs(y) < 0.0125) | (abs(y) > 0.051), np.nan, cusp(y, 2, -3, 0.4))
    assert fit_cusp(y, values).window == (0.015, 0.05)
    assert fit_cusp(y, values, 0.04).window == (0.015, 0.04)
    assert fit_cusp(y, values, (0.02, 0.045)).window == (0.02, 0.045)
    assert fit_cusp(y, values, 0.06) is None


@pytest.mark.parametrize(
    ("y", "values"),
    [
        ([], []),
        (offsets(8), offsets(8) ** 2),
        (offsets(64), np.ones(64)),
        (offsets(64), np.full(64, np.inf)),
        (offsets(64), np.ones(63)),
        (offsets(64), 1e9 * offsets(64) ** 12),
    ],
)
def test_no_fit_is_none(y, values):
    assert fit_cusp(y, values) is None


@pytest.mark.parametrize("points", [(16, 12), (15, 13), (9, 12, 11)])
def test_the_profile_runs_through_the_centre_even_between_grid_points(points):
    lattice = Lattice(points, (1.0,) * len(points), 4)
    x, y, *z = (2 * np.pi * axis for axis in lattice.mesh())
    field = np.cos(x) * np.sin(y) + sum(np.cos(2 * axis) - 1 for axis in z)
    along, values = cusp_profile(field, lattice)
    assert values == pytest.approx(np.sin(2 * np.pi * along), abs=1e-12)
