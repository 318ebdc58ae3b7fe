"""A wave on unstable Kolmogorov flow, followed until it saturates, against Dedalus."""

import numpy as np
import pytest

from support import instability, kolmogorov_wave
from support.kolmogorov_wave import AMPLITUDE, TOLERANCE
from support.tools import quietly

REFERENCE = kolmogorov_wave.reference()


def error_at_the_end(amplitude):
    with quietly():
        simulation = instability.started("64x128", amplitude, threads=1)
        assert simulation.run().status == "finished"
    return instability.error(simulation)


def test_the_saturated_wave_is_that_of_dedalus():
    assert REFERENCE["case"] == kolmogorov_wave.CASE
    assert REFERENCE["uncertainty"] < TOLERANCE / 10
    assert error_at_the_end(AMPLITUDE) < TOLERANCE


@pytest.mark.slow
def test_the_comparison_notices_a_wave_that_is_one_percent_too_strong():
    assert error_at_the_end(1.01 * AMPLITUDE) > TOLERANCE


def test_the_wave_has_grown_far_above_the_tolerance():
    laminar = kolmogorov_wave.start(*np.transpose(REFERENCE["probes"]), amplitude=0)["s_xx"]
    wave = np.abs(REFERENCE["values"]["s_xx"] - laminar).max()
    assert wave > 300 * AMPLITUDE
    assert wave > 300 * TOLERANCE * max(REFERENCE["values"]["s_xx"])
