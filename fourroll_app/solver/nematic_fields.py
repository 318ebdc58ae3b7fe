"""What is seen of a nematic: its degree of order, its director, and in 2D its defects.

Each function takes the components of Q by name, so a frame of a run file serves, and so does the
result of `Simulation.fields` or of `Flow.order`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fourroll_kernels.algebra.matrix import Matrix, eigen
from fourroll_kernels.lattice import AXES, Array, tensor_pairs
from fourroll_kernels.physics import nematic

Fields = Mapping[str, Array]


class Defects(NamedTuple):
    """Each entry has a value for each defect."""

    x: Array
    y: Array
    charge: Array
    """+½ or −½."""
    angle: Array
    """From the x axis to a ray along which the director points away from the core, in radians.

    A +½ defect has one such ray, its tail. A −½ defect has three, a third of a turn apart.
    """


def order_names(dim: int) -> list[str]:
    return [f"Q_{AXES[a]}{AXES[b]}" for a, b in tensor_pairs(dim)]


def _tensor(fields: Fields) -> Matrix:
    dim = 3 if "Q_zz" in fields else 2
    return Matrix.symmetric(dim, [np.asarray(fields[name]) for name in order_names(dim)])


def degree_of_order(fields: Fields) -> Array:
    """S, for which a uniaxial Q with the director n is S (n n − I/d)."""
    return np.asarray(nematic.degree_of_order(_tensor(fields)))


def director(fields: Fields) -> Array:
    """The unit vector along which the order is greatest, components first. Its sign is free."""
    values, vectors = eigen(_tensor(fields))
    greatest = np.argmax(values, axis=0)
    return np.array([np.choose(greatest, list(row)) for row in vectors])


def defects(fields: Fields, box: Sequence[float]) -> Defects:
    """The defects of a 2D nematic in a periodic box. Their charges add up to zero."""
    order = _tensor(fields)
    if len(order) != 2:
        raise ValueError("In 3D the defects of a nematic are lines, which are not traced.")
    turns = nematic.winding(order)
    (ny, nx), (rows, columns) = turns.shape, np.nonzero(turns)
    spacing = box[0] / nx, box[1] / ny
    # Near a core, Q_xx + i Q_xy is linear in the distance from the centre of its cell.
    (a, b), (c, d) = (
        [(order[0][0][at] + 1j * order[0][1][at]) for at in ((y, columns), (y, (columns + 1) % nx))]
        for y in (rows, (rows + 1) % ny)
    )
    centre, along_x, along_y = (a + b + c + d) / 4, (b - a + d - c) / 2, (c - a + d - b) / 2
    area = (along_x.conj() * along_y).imag
    area = np.where(area == 0, np.inf, area)
    dx = (-(centre.conj() * along_y).imag / area).clip(-0.5, 0.5)
    dy = ((centre.conj() * along_x).imag / area).clip(-0.5, 0.5)
    sign = np.sign(turns[rows, columns])
    phase = np.angle(along_x / spacing[0] - 1j * sign * along_y / spacing[1])
    x, y = (columns + 0.5 + dx) * spacing[0], (rows + 0.5 + dy) * spacing[1]
    return Defects(x % box[0], y % box[1], sign / 2, phase / (2 - sign))
