"""The steady mill, against a separate implementation of the scheme and against the paper."""

import pytest

from fourroll_app import Case, sweep

# Wi: s_xx(½, ½) and the mode (0, π/2h), each on 128² and 256², at order 4 and Γ = 1/3. They come
# from a trial implementation of the paper's scheme, written before Fourroll and apart from it.
TABLE = {
    0.5: ((1.1787819, 1.1787832), (2.02367e-4, 1.91169e-5)),
    0.8: ((1.7334427, 1.7339607), (2.95336e-2, 1.08158e-2)),
    1.0: ((2.4403507, 2.4546531), (1.80486e-1, 1.02539e-1)),
    1.2: ((3.6721966, 3.8215219), (6.14813e-1, 4.66299e-1)),
    1.4: ((5.3323566, 5.9479073), (1.39085, 1.28470)),
}
STEADY = Case(steady=True, tol=1e-9)


@pytest.fixture(scope="module")
def mill(tmp_path_factory):
    return sweep(STEADY, tmp_path_factory.mktemp("mill"), wi=list(TABLE), grid=[128, 256])


@pytest.mark.parametrize("wi", TABLE)
def test_the_steady_table(mill, wi):
    rows, (centres, modes) = [row for row in mill.runs if row.wi == wi], TABLE[wi]
    assert [(row.status, row.symmetry_held) for row in rows] == [("steady", True)] * 2
    assert [row.s_xx_center for row in rows] == pytest.approx(centres, abs=1e-6)
    # Marching to a residual of 1e-12 puts the smallest mode 5e-10 above the table's value.
    assert [row.mode for row in rows] == pytest.approx(modes, rel=2e-5, abs=1e-9)


def test_beta_follows_the_cusps_law(mill):
    gaps = [abs(exponent.beta - exponent.check) for exponent in mill.beta if exponent.wi <= 1]
    assert len(gaps) == 3
    assert max(gaps) < 0.03


def test_the_critical_wi_is_within_5_percent_of_the_papers_formula(mill):
    others = sweep(Case(steady=True), "out", wi="0.6,0.8,1", gamma="0.1,1/2", grid="64,128")
    found = {c.gamma: c.wi_critical for c in (*mill.wi_critical, *others.wi_critical)}
    formula = {gamma: 1 / (1 - 4 * gamma / 3 + gamma**2) for gamma in (0.1, 1 / 3, 0.5)}
    assert found == pytest.approx(formula, rel=0.05)
