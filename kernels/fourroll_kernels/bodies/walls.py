"""All that is worked out once for some solids on a grid."""

from typing import NamedTuple

from fourroll_kernels.bodies.conditions import Conditions
from fourroll_kernels.bodies.extension import Extension
from fourroll_kernels.bodies.images import Images
from fourroll_kernels.bodies.outline import Outline
from fourroll_kernels.lattice import Array


class Walls:
    """It depends on no fluid and on no speed. See `Images` for `by_flow`."""

    def __init__(self, outline: Outline, by_flow: Array) -> None:
        self.outline = outline
        self.conditions = Conditions(outline)
        self.images = Images(outline, self.conditions, by_flow)
        self.extension = Extension(outline)


class Solution(NamedTuple):
    """A Stokes solve among walls. Its fields continue smoothly a few cells into the solids."""

    velocity: Array
    stress: Array
    """The components of the material's stress, but for a factor. See `Stages.stress_factor`."""
    stress_factor: float
    amplitudes: Array
    """Of the images, shaped (component, source, layer)."""
    force: Array | None
    """The force density, unless it is zero."""
    targets: Array
    """The set values of the conditions."""
