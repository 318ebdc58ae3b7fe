"""Fluids that are typed as formulas in C, against the built-in ones and exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.physics.custom_fluid import CustomFluid
from fourroll_kernels.physics.fluids import FeneCR, FeneP, Giesekus, PhanThienTanner


def typed(stress="C - I", relaxation="stress", **parameters):
    return CustomFluid((("stress", stress), ("relaxation", relaxation)), (*parameters.items(),))


def random_q(dim, seed=0, size=0.2):
    values = np.random.default_rng(seed).uniform(-size, size, (dim * (dim + 1) // 2, 20))
    return Matrix.symmetric(dim, values)


def stacked(matrix):
    """As (site, row, column)."""
    return np.moveaxis(
        np.array([np.broadcast_arrays(*row, np.zeros(20))[:-1] for row in matrix]), 2, 0
    )


TWINS = {
    "giesekus": (typed(relaxation="C − I + α·(C – I)²", α=0.3), Giesekus(0.3)),
    "fene-p": (typed("(L2 - d)/(L2 - tr(C)) * C - I", L2=4.0), FeneP(4.0)),
    "fene-cr": (typed("(C - I) * (L2 - d)/(L2 - tr(C))", L2=4.0), FeneCR(4.0)),
    "ptt": (typed(relaxation="exp(e*(tr(C) - d)) * stress", e=0.3), PhanThienTanner(0.3)),
}


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_typed_fluid_keeps_every_digit_at_any_wi(name, dim):
    (ours, built_in), q = TWINS[name], random_q(dim)
    ours.check(dim)
    for wi in (0.0, 1e-14, 1e-7, 1.5):
        for law in ("stress", "relaxation"):
            found, exact = (stacked(getattr(f, law)(q, wi)) for f in (ours, built_in))
            assert np.abs(found - exact).max() < 1e-15 * (1 + np.abs(exact).max())
        extension = np.maximum(built_in.extension(q, wi), 0)
        assert np.abs(ours.extension(q, wi) - extension).max() < 1e-15
        for fluid in (ours, built_in):
            again = fluid.from_stress(built_in.stress(q, wi), wi)
            assert np.abs(stacked(again - q)).max() < 1e-11


def _trace(c):
    return np.trace(c, axis1=1, axis2=2)[:, None, None]


def _det(c):
    return np.linalg.det(c)[:, None, None]


FUNCTIONS = {
    "I - inv(C)": lambda c, i, d: i - np.linalg.inv(c),
    "C^3 - C^-2": lambda c, i, d: c @ c @ c - np.linalg.inv(c @ c),
    "log(det(C)) * C": lambda c, i, d: np.log(_det(c)) * c,
    "det(C + I)^0.3 * C - 2^(0.3*d) * I": lambda c, i, d: (
        _det(c + i) ** 0.3 * c - 2 ** (0.3 * d) * i
    ),
    "(1 - sqrt(d/tr(C))) * C": lambda c, i, d: (1 - np.sqrt(d / _trace(c))) * c,
    "sqrt(tr((C-I)^2)) * (C-I)": lambda c, i, d: np.sqrt(_trace((c - i) @ (c - i))) * (c - i),
    "max(tr(C) - d, 0) * C + min(1, det(C)) * C - I": lambda c, i, d: (
        (np.maximum(_trace(c) - d, 0) + np.minimum(1, _det(c))) * c - i
    ),
    "abs(tr(C) - d - 0.1) * (C - I)": lambda c, i, d: np.abs(_trace(c) - d - 0.1) * (c - i),
}


@given(st.sampled_from(list(FUNCTIONS)), st.sampled_from([2, 3]), st.integers(0, 100))
@pytest.mark.parametrize("wi", [0.3, 1.2])
def test_every_operation_is_that_of_plain_matrices(wi, text, dim, seed):
    q, identity = random_q(dim, seed), np.eye(dim)
    exact = FUNCTIONS[text](identity + wi * stacked(q), identity, dim) / wi
    np.testing.assert_allclose(stacked(typed(text).stress(q, wi)), exact, 1e-12, 1e-13)


@pytest.mark.parametrize("text", FUNCTIONS)
def test_every_operation_reaches_its_limit_at_wi_0(text):
    q = random_q(3)
    at_zero, near = (stacked(typed(text).stress(q, wi)) for wi in (0.0, 1e-13))
    assert np.abs(near - at_zero).max() < 1e-12
    assert np.abs(stacked(typed(text).stress(q, 1e-5)) - at_zero).max() < 1e-4


def test_a_tiny_wi_gives_what_exact_fractions_do():
    wi, q = Fraction(1, 10**11), (Fraction(3, 7), Fraction(-1, 5))
    c = [1 + wi * value for value in q]
    exact = (c[0] ** 2 / (c[0] * c[1] + sum(c)) - Fraction(1, 3)) / wi
    found = typed("C^2/(det(C) + tr(C)) - I/3").stress(Matrix.diagonal(map(float, q)), float(wi))
    assert found[0][0] == pytest.approx(float(exact), rel=1e-15)


def test_a_stress_near_the_pole_is_inverted_and_one_out_of_reach_is_not():
    ours, built_in = TWINS["fene-p"]
    s = Matrix.symmetric(2, np.array([[3e4, 50.0], [1e3, -9.0], [40.0, 2.0]]))
    found, exact = (np.array(f.from_stress(s, 2.0).components) for f in (ours, built_in))
    assert np.abs(found - exact).max() < 1e-10
    bounded = typed("I - inv(C)").from_stress(Matrix.diagonal([np.array([0.5, 2.0]), 0.0]), 1.0)
    assert bounded[0][0][0] == pytest.approx(1)
    assert np.isnan(bounded[0][0][1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C", "must be zero at rest, but at C = I in 2D it is 1·I"),
        ("(tr(C) - 3) * C", "write d for tr"),
        ("I - C", "Check its signs"),
        ("tr(C) - d", "is a scalar, but must be a tensor"),
        ("C - 1", "character 5 of C - «1»: a scalar cannot be added"),
        ("α² − alpa*C", "character 6 of α² − «alpa»*C: this name is not known; use alpha"),
        ("C_xy * I", "«C_xy» * I: a fluid's tensors must be symmetric"),
        ("C - C.T", "«C.T»: a fluid's tensors must be symmetric"),
        ("[[0, 1], [0, 0]] * (C - I)", "must be symmetric"),
        ("(C - I)/Wi", "«Wi»: a fluid does not know Wi"),
        ("(C - I)/(tr(C) - d)", "no finite value at rest"),
        ("(C - I) * 9^9^9^9", "«9^9^9»: this has no finite value"),
        ("exp(C) - I", "«exp(C)» - I: exp takes scalars"),
        ("I/C", "I/«C»: a tensor cannot divide"),
        ("C^0.5 - I", "C^«0.5» - I: a tensor's power"),
        ("alpha (C - I)", "«alpha» (C - I): this is not one of"),
        ("2 * (C - I", "«(»C - I: it cannot be read"),
        ("relaxation", "defined by means of itself"),
        ("__import__('os')", "cannot have this character"),
        ("C if d else I", "is not arithmetic"),
        ("-" * 900 + "C", "operations deep"),
        ("C - I", "neither formula uses alpha"),
    ],
)
def test_a_fault_is_pointed_at(text, message):
    with pytest.raises(ValueError, match=r"^(stress|relaxation|neither)") as error:
        typed(text, "α * stress", α=0.5, alpha=0.3).check(2)
    assert message in str(error.value)


@given(st.lists(st.sampled_from([*"CId()+-*/^,.0 ²é", "tr(", "inv(", "max(", "log(", "1.5"])))
def test_any_text_is_a_fluid_or_is_refused_in_words(pieces):
    fluid = typed("".join(pieces))
    try:
        fluid.check(2)
    except ValueError as error:
        assert str(error).startswith(("stress", "relaxation"))  # noqa: PT017
    else:
        assert np.isfinite(stacked(fluid.stress(random_q(2), 0.0))).all()
