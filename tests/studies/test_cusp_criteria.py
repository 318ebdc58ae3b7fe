"""When the cusp fit is given. The flow's own ε = Wi·∂u_x/∂x is the independent answer."""

import math

import numpy as np
import pytest

from fourroll_app import analyze
from fourroll_app.studies.analysis_files import plain_analysis
from support.tools import finished

# The mill again, in a box of side 2π and with the same strain rate.
WIDE = {"box": "2*pi", "forcing": "sin(x)*cos(y); -cos(x)*sin(y)"}


def analysed(window=None, **settings):
    if "t_end" not in settings:
        settings |= {"steady": True, "tol": 1e-6}
    finished(**{"grid": 128, **settings}).save("run.h5", overwrite=True)
    return analyze("run.h5", window=window)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"wi": 0, "gamma": 0}, "smooth parabola"),
        ({"wi": 0.5, "grid": 32}, "ε is 0.185"),
        ({"forcing": "abc", "grid": "12x12x12", "wi": 0.2}, "is not a stagnation point"),
        ({"probe": "0.45, 0.5", "grid": 32}, "(0.45, 0.5) is not a stagnation point"),
        ({"forcing": "kolmogorov", "grid": 16}, "does not come in along y"),
        ({"probe": "0.5, 0", "grid": 32}, "does not come in along y"),
        ({"forcing": "0; 0", "grid": 16, "t_end": 0}, "does not come in along y"),
        ({"wi": 0.7, "grid": 32}, "at least 117 points"),
        ({"wi": 1.2}, "too sharp for the grid"),
        ({"t_end": 2, "grid": 32}, "for a steady state"),
        ({"wi": 3, "t_end": 0}, "not positive-definite"),
        ({"wi": 1, "diffusion": 1e-3, "grid": 32}, "by diffusion"),
        ({"wi": 1, "model": "giesekus", "grid": 32}, "by the giesekus fluid"),
        ({"wi": 1, "grid": 135}, "does not follow a power"),
        ({"window": 0.03}, "five points"),
        ({"window": 0.4}, "halfway to the next"),
    ],
)
def test_no_fit_comes_with_its_reason(settings, words):
    found = analysed(**settings)
    assert found.cusp is None
    assert math.isnan(found.epsilon_fit)
    assert set(plain_analysis(found)["cusp"].values()) == {None}
    assert words in next(note for note in found.notes if "cannot be fitted" in note)


@pytest.mark.parametrize("wi", [0.7, 0.85, 1])
@pytest.mark.parametrize("grid", [128, 160])
def test_a_fit_that_is_given_is_near_the_flows_epsilon_and_says_if_it_misses(wi, grid):
    found = analysed(wi=wi, grid=grid)
    miss = abs(found.cusp.epsilon - found.epsilon)
    assert miss < 0.07
    assert (miss > 2 * found.cusp.uncertainty) == any("differs from" in n for n in found.notes)


@pytest.mark.parametrize(
    ("settings", "point", "scale", "place"),
    [
        (WIDE, (math.pi, math.pi), 2 * math.pi, "at the centre (3.14, 3.14)"),
        ({"probe": "0, 0"}, (0, 0), 1, "at (0, 0)"),
        ({"box": "1x2", "grid": "128x256"}, (0.5, 0.5), 1, "at (0.5, 0.5)"),
    ],
)
def test_the_same_mill_gives_the_same_numbers_at_its_probe(settings, point, scale, place):
    plain, found = analysed(), analysed(**settings)
    assert (found.probe, found.place) == (point, place)
    assert (found.s_xx_center, found.epsilon, found.epsilon_fit) == pytest.approx(
        (plain.s_xx_center, plain.epsilon, plain.epsilon_fit), rel=1e-4
    )
    assert found.cusp.window == pytest.approx(scale * np.array(plain.cusp.window))
    assert np.interp(0, *found.profile.values()) == pytest.approx(found.s_xx_center)
