"""Devices whose answers are known, and those answers."""

import json
import math

from fourroll_app import Case, Simulation
from support.tools import DATA, quietly

ROW = json.loads((DATA / "cylinders.json").read_text())["row"]

# F/U for a square array (Sangani and Acrivos, 1982), and F/6πaU for a cubic one (Zick and Homsy,
# 1982), by the solid fraction, as Basilisk's tests quote them.
SQUARE_ARRAY = {0.05: 15.56, 0.1: 24.83, 0.2: 51.53, 0.3: 102.90, 0.5: 532.55, 0.6: 1763}
CUBIC_ARRAY = {0.027: 2.008, 0.064: 2.810, 0.125: 4.292, 0.343: 15.4}

LONE_CYLINDER = {0: 132.36, 0.1: 130.364, 0.3: 123.192, 0.5: 118.826, 0.7: 117.316}
"""K by De, from Claus and Phillips (2013)."""


def device(*bodies, **settings):
    """A case that only its bodies and its mean flow drive, from rest."""
    return Case(**{"forcing": "none", "initial": "rest", "bodies": bodies, **settings})


def circle(center=(0.5, 0.5), radius=0.25, **entries):
    return {"shape": "circle", "center": center, "radius": radius, **entries}


def slab(center=0.0, thickness=0.25, axis="y", **entries):
    return {"shape": "slab", "axis": axis, "center": center, "thickness": thickness, **entries}


def started(case):
    with quietly():
        return Simulation(case)


def run(case, t_end=0.0):
    """The simulation and its result."""
    simulation = started(case)
    with quietly():
        result = simulation.run(t_end)
    assert result.status in ("finished", "steady"), result.message
    return simulation, result


def array_drag(fraction, n, dim=2, center=0.5):
    """As the tables give it."""
    radius = (fraction / math.pi) ** 0.5 if dim == 2 else (3 * fraction / 4 / math.pi) ** (1 / 3)
    case = device(circle([center] * dim, radius), grid=[n] * dim, gamma=0, mean_velocity=[1, 0])
    return run(case)[1].bodies[0]["force"][0] / (1 if dim == 2 else 6 * math.pi * radius)


def channel_with_cylinder(cells, de, length=6, shift=(0, 0), **settings):
    """`cells` to a radius, with the cylinder and the walls moved by `shift` cells."""
    x, y = (each / cells for each in shift)
    shape = {"grid": (length * cells, 5 * cells), "box": (length, 5), "mean_velocity": (0.8, 0)}
    bodies = circle((length / 2 + x, 2.5 + y), 1), slab(y, 1)
    return device(*bodies, wi=de, gamma=0.41 / 0.59, **shape, **settings)


def drag_coefficient(result):
    return result.bodies[0]["force"][0] * 0.59
