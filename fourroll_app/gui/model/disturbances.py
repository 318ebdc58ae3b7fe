"""Disturbing the stress by hand, in ways that keep C valid."""

import math

import numpy as np

from fourroll_app.gui.model.messages import Pane, Point
from fourroll_app.solver import conformation
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_kernels.lattice import Array, tensor_pairs

_PERTURBATION_STRAIN = 0.3
_BRUSH_STRAIN = 0.3
_BRUSH_RADIUS = 0.04  # box units, or three cells if that is more


def _strained(q: Array, strain: Array, flow: MonitoredFlow) -> Array:
    """Below Wi = 1 the strain shrinks with Wi, so that s changes by a like amount at any Wi."""
    wi = max(flow.wi, 1e-6)
    conformation.deform(q, strain * min(wi, 1.0), wi, flow.problem)
    return q


def perturbed(flow: MonitoredFlow, seed: int) -> Array:
    """The flow's q, with a smooth random strain everywhere."""
    strain = conformation.random_strain(flow.lattice, _PERTURBATION_STRAIN, seed)
    return _strained(np.array(flow.q()), strain, flow)


def brushed(flow: MonitoredFlow, pane: Pane, point: Point, angle: float) -> Array:
    """The flow's q, with the polymers near `point` of a pane stretched along `angle`."""
    lattice = flow.lattice
    h, v = pane.in_plane if lattice.dim == 3 else (0, 1)
    centre = [pane.position * length for length in lattice.box]
    centre[h], centre[v] = point
    radius = max(_BRUSH_RADIUS, 3 * max(lattice.spacing))
    near, squares = [], np.zeros(())
    for axis, length in enumerate(lattice.box):
        distance = (lattice.coordinates(axis) - centre[axis] + length / 2) % length - length / 2
        near.append(np.flatnonzero(np.abs(distance) < 4 * radius))
        squares = squares + lattice.along(axis, distance[near[-1]] / radius) ** 2
    cos, sin = math.cos(2 * angle), math.sin(2 * angle)
    shape = {(h, h): cos, (h, v): sin, (v, v): -cos}
    blob = _BRUSH_STRAIN * np.exp(-squares)
    strain = np.array([shape.get(pair, 0.0) * blob for pair in tensor_pairs(lattice.dim)])
    q = np.array(flow.q())
    patch = np.ix_(np.arange(len(q)), *near[::-1])
    q[patch] = _strained(q[patch], strain, flow)
    return q
