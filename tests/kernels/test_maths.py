import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_kernels import adams_bashforth, stencils
from fourroll_kernels.lattice import Lattice

steps = st.floats(0.01, 1.0)


def test_equal_steps_give_the_textbook_weights():
    assert adams_bashforth.step_weights(2.0, (2.0, 0.0)) == (3.0, -1.0, 0.0)
    assert adams_bashforth.step_weights(12.0, [12.0, 12.0]) == pytest.approx((23, -16, 5))


@given(steps, steps, steps)
def test_unequal_steps_integrate_a_parabola_exactly(dt, h1, h2):
    rate = np.polynomial.Polynomial([0.3, -1.1, 2.0])
    known = rate(np.array([0, -h1, -h1 - h2]))
    assert np.dot(adams_bashforth.step_weights(dt, [h1, h2]), known) == pytest.approx(
        rate.integ()(dt)
    )
    assert np.dot(adams_bashforth.error_weights([h1, h2]), known) == pytest.approx(4.0)


@given(st.integers(8, 40), st.sampled_from([2, 4]))
def test_the_symbol_is_the_stencils_own(n, order):
    lattice = Lattice((n, 8), (1.7, 1.0), order)
    field = np.random.default_rng(n).normal(size=lattice.shape)
    spectral = np.fft.ifft(1j * stencils.symbol(lattice, 0) * np.fft.fft(field)).real
    np.testing.assert_allclose(stencils.differentiate(field, 0, lattice), spectral, atol=1e-11)


@pytest.mark.parametrize("order", [2, 4])
def test_the_stated_largest_symbol_is_a_tight_bound(order):
    largest = stencils.symbol(Lattice((4000,), (4000.0,), order), 0).max()
    assert largest <= stencils.LARGEST_SYMBOL[order] < largest * 1.001
