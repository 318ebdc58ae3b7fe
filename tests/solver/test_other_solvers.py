"""Agreement with the paper's form of the equations, and with other programs."""

import re

import numpy as np
import pytest

from support.paper import Paper
from support.tools import (
    DEDALUS,
    ROOT,
    TAU,
    dedalus_error,
    finished,
    gap,
    interpolate,
    smooth_force,
)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("grid", [(8, 8), (9, 13), (32, 32), (40, 17), (23, 48)])
def test_equals_the_papers_equations_in_numpy(grid, order):
    force = 3 * smooth_force(grid, sum(grid))
    physics = {"box": (1.0, 1.5), "order": order, "wi": 0.9, "gamma": 0.4}
    ours = finished(forcing=force, integrator="ab2", dt=0.005, t_end=0.5, **physics)
    assert ours.steps == 100
    assert gap(ours.fields(), Paper(force, **physics).run(0.005, 100)) < 1e-10


def test_round_off_in_the_stream_function_stays_small_on_a_large_grid():
    force = 3 * smooth_force((2048, 256), 5)
    physics = {"box": (1.0, 1.0), "order": 4, "wi": 0.9, "gamma": 0.4}
    ours = finished(forcing=force, integrator="ab2", dt=1e-4, t_end=2e-4, **physics)
    assert gap(ours.fields(), Paper(force, **physics).run(1e-4, 2)) < 1e-9


@pytest.mark.parametrize(
    ("name", "limit"), [("mill", 2e-5), ("mill-from-rest", 2e-5), ("mill-wi5", 8e-4)]
)
def test_dedalus(name, limit):
    assert dedalus_error(name, 128) < limit


@pytest.mark.parametrize("name", DEDALUS)
def test_the_manuals_differences_from_dedalus_are_true(name):
    page = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    cells = re.search(rf"^\| `{name}` \|.*?\|(.*)\|$", page, re.M)[1].split("|")
    as_number = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
    stated = {
        points: float(cell.replace("·10", "e").translate(as_number))
        for points, cell in zip((16, 32, 64, 128), cells, strict=True)
        if cell.strip()
    }
    assert len(stated) >= 2
    dim = len(DEDALUS[name]["probes"][0]["at"])
    measured = {points: dedalus_error(name, (points,) * dim) for points in stated}
    assert measured == pytest.approx(stated, rel=0.25)


def test_ibamr():
    """IBAMR's tests/complex_fluids/cf_four_roll_mill.standard.output, on its 2π box."""
    fields = finished(grid=128, wi=1.4, gamma=0.5, initial="rest", t_end=1 / 0.7).fields()
    centres, area = (np.arange(64) + 0.5) / 64, (TAU / 64) ** 2
    for c, expected in (
        (1 + 1.4 * fields["s_xx"], (44.60778085, 7.728263339, 2.646902669)),
        (1.4 * fields["s_xy"], (1.915578886, 0.3759901117, 0.1200481614)),
    ):
        c = np.abs(interpolate(c, centres, centres))
        norms = (c.sum() * area, np.sqrt((c**2).sum() * area), c.max())
        assert norms == pytest.approx(expected, rel=2e-3)
