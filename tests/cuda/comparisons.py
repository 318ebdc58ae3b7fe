"""Runs on both back ends, and how far apart they end."""

import contextlib

import numpy as np

from fourroll_app import Case
from fourroll_app.solver.march import march
from fourroll_app.solver.start import start_flow
from support.materials import FENE_P, NEMATIC, TWO_MODES
from support.tools import gap, smooth_force

AGREEMENT = 1e-12
SMALL = (13, 10)

EVERYTHING = {
    "fluid": FENE_P | {"relaxation": "(tr(C)/d)^0.7 * stress"},
    "modes": [TWO_MODES[0], TWO_MODES[1] | {"model": "fene-cr"}],
    "nematic": NEMATIC,
    "forcing": ["9*sin(2*pi*y - 4*t)", "9*cos(2*pi*(x + y)) * sign(t - 0.003)"],
    "initial": "rest",
    "box": 1,
}
"""A case with each kind of tensor, and a force of three terms that jumps."""


def uneven_case(grid, **settings):
    """With no symmetry that could hide a mistake, and a different spacing on each axis."""
    box = (1.0, 1.5, 1.25)[: len(grid)]
    force = 20 * smooth_force(grid, seed=3)
    return Case(**{"grid": grid, "box": box, "forcing": force, "wi": 0.6, "gamma": 0.5, **settings})


def run_both(case, until):
    """The CPU's flow and the device's, and why each stopped."""
    flows, stops = [], []
    for backend in ("cpu", "cuda"):
        with contextlib.closing(start_flow(case.replace(backend=backend))) as flow:
            assert flow.backend.name == backend
            stops.append(march(flow, until))
            flows.append(flow)
    return *flows, stops


def field_gap(one, other):
    found = gap(dict(one.fields()), dict(other.fields()))
    assert all(np.isfinite(field).all() for _, field in other.fields())
    one.close()
    other.close()
    return found
