"""The Q from which a case's nematic starts."""

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import conformation
from fourroll_app.solver.case import Case
from fourroll_app.solver.forcing import on_grid, seam_gap
from fourroll_app.solver.grid import lattice_of
from fourroll_app.solver.values import shown
from fourroll_kernels.lattice import AXES, Array

_NOISE = 0.01  # the size of a random start
_SEAM_TOLERANCE = 1e-4
_LARGEST = 1e3


def first_order(case: Case) -> Array:
    """The stored components of Q. In 3D, two formulas give a Q that lies in the x–y plane."""
    assert case.nematic
    lattice, formulas = lattice_of(case), case.nematic.initial
    if not formulas:
        order = np.zeros((lattice.components - 1, *lattice.shape))
        conformation.deform(order, conformation.random_strain(lattice, _NOISE, case.seed), 0.0)
        return order
    order = on_grid(formulas, lattice, lattice.components - 1, setting="nematic")
    if lattice.dim == 3 and len(formulas) == 2:
        order[3] = -order[0]
    if (size := lattice.largest(order)) > _LARGEST:
        raise SettingError(
            "nematic", f"nematic has an initial Q of up to {size:.3g}. Scale it to about 1 or less."
        )
    for text in formulas:
        for axis, length in enumerate(lattice.box):
            if not seam_gap(text, axis, lattice) <= _SEAM_TOLERANCE * size + 1e-14:
                raise SettingError(
                    "nematic",
                    f"nematic formula {shown(text)} is not periodic along {AXES[axis]} in a box of "
                    f"length {length:g}. Build it from terms like "
                    f"sin(2*pi*{AXES[axis]}/{length:g}), or change the box.",
                )
    return order
