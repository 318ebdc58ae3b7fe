import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import linregress

from fourroll_app.studies.rows import Row
from fourroll_app.studies.scaling import fit_scaling


def row(wi, gamma, n, mode, **rest):
    values = {"status": "steady", "epsilon": 0.25, "residual": 1e-14, **rest}
    return Row(wi, gamma, (n, n), mode=mode, **values)


@given(st.floats(0.8, 1.2), st.floats(-0.9, 0), st.floats(0, 1), st.randoms())
def test_known_laws_are_recovered_in_any_order(c0, c1, c2, random):
    gammas = (0, 0.1, 0.3, 0.5)
    inverse = [c0 + c1 * gamma + c2 * gamma**2 for gamma in gammas]
    rows = [
        row(wi, gamma, n, 7 * wi * n ** (2 * (critical - 1 / wi)))
        for gamma, critical in zip(gammas, inverse, strict=True)
        for wi in (0.6, 0.8, 1)
        for n in (32, 64, 128)
    ]
    random.shuffle(rows)
    found = fit_scaling(rows)
    assert [1 / c.wi_critical for c in found.wi_critical] == pytest.approx(inverse)
    assert found.wi_critical_fit.coefficients == pytest.approx((c0, c1, c2), abs=1e-9)
    assert max(found.wi_critical_fit.uncertainties) < 1e-9
    assert (found.beta[0].prefactor, found.beta[0].check) == pytest.approx((4.2, -2))
    assert found.left_out == ()


def test_the_uncertainty_of_beta_is_the_standard_error():
    sizes, modes = [32, 64, 128, 256], [0.9, 0.31, 0.08, 0.027]
    (found,) = fit_scaling(row(1, 0, n, mode) for n, mode in zip(sizes, modes, strict=True)).beta
    line = linregress(np.log(sizes), np.log(modes))
    assert (found.beta, found.uncertainty) == pytest.approx((line.slope, line.stderr))


def test_the_uncertainty_of_the_critical_wi_matches_its_scatter_over_many_trials():
    random, found = np.random.default_rng(0), []
    for _ in range(300):
        betas = {wi: 2 - 3 / wi + random.normal(0, 0.02) for wi in np.linspace(0.6, 1.4, 9)}
        rows = [row(wi, 0, n, n**beta) for wi, beta in betas.items() for n in (32, 64)]
        found.append(fit_scaling(rows).wi_critical[0][1:3])
    values, errors = np.transpose(found)
    assert values.mean() == pytest.approx(1.5, abs=0.003)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.15)


def test_unsound_points_are_left_out_and_listed():
    found = fit_scaling(
        [
            row(1, 0, 32, 1.0),
            row(1, 0, 64, 0.25, status="finished", residual=1e-6),
            row(1, 0, 72, 9.0, status="not-converged"),
            row(1, 0, 80, 9.0, status="finished", residual=1e-2),
            row(1, 0, 88, 2e-8, residual=1e-8),
            row(1, 0, 90, math.nan, message="No such mode."),
            row(2, 0, 32, math.nan, status="diverged"),
        ]
    )
    (exponent,) = found.beta
    assert (exponent.beta, exponent.sizes) == (pytest.approx(-2), (32, 64))
    assert math.isnan(exponent.uncertainty)
    words = [
        "not-converged",
        "not converged",
        "noise floor",
        "No such",
        "diverged",
        "No β",
        "No cr",
    ]
    assert all(word in left.reason for word, left in zip(words, found.left_out, strict=True))


def test_an_unresolved_cusp_is_fitted_with_a_warning_but_an_unsound_state_is_not():
    found = fit_scaling(
        [
            *(row(wi, 0, 32, 32 ** (2 - 3 / wi)) for wi in (1, 1.2)),
            *(row(wi, 0, 64, 64 ** (2 - 3 / wi), warnings="unresolved") for wi in (1, 1.2)),
            row(1, 0, 16, 9.0, spectral_tail=0.4),
            row(1, 0, 24, 9.0, min_eigenvalue=-0.1),
        ]
    )
    (critical,) = found.wi_critical
    assert (critical.wi_critical, critical.warnings) == (pytest.approx(1.5), "unresolved")
    assert [left.grid[0] for left in found.left_out] == [16, 24]
    assert "use under-resolved runs" in found.warnings[-1]


def test_fits_go_by_the_values_at_the_end_and_count_each_state_once():
    found = fit_scaling(
        row(wi, gamma, n, n ** (2 - 3 / wi), changed_to=(0.5, wi), file="run.h5")
        for gamma in (0, 0.1, 0.2)
        for wi in (0.8, 1)
        for n in (32, 64)
    )
    assert [(e.gamma, e.wi, e.sizes) for e in found.beta] == [(0.5, w, (32, 64)) for w in (0.8, 1)]
    assert [c[:2] for c in found.wi_critical] == [(0.5, pytest.approx(1.5))]
    assert (found.wi_critical_fit, len(found.left_out)) == (None, 8)
    assert "sets Γ to 0.5 in every run" in found.warnings[0]


def test_a_line_that_never_reaches_zero_gives_no_critical_wi():
    found = fit_scaling(row(wi, 0, n, n ** (-1 - 1 / wi)) for wi in (1, 2) for n in (16, 32))
    assert found.wi_critical == ()
    assert "does not rise to zero" in found.left_out[0].reason
