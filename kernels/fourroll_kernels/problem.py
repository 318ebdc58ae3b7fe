"""What stays fixed during a back end's life, and the layout of its state."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.algebra.scalars import Scalar
from fourroll_kernels.algebra.tracing import load, number
from fourroll_kernels.lattice import Lattice, tensor_pairs
from fourroll_kernels.physics.material import Material
from fourroll_kernels.physics.nematic import traceless
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.stencils import Space


@dataclass(frozen=True)
class Physics:
    """A material, and the scheme and the differences by which it is solved for.

    Its *state* is a flat list of components: the scheme's variable for each mode in turn, and then
    the nematic's Q. Q has no trace, so its last component is left out.
    """

    space: Space
    material: Material
    scheme: Scheme

    @property
    def dim(self) -> int:
        return len(self.space.axes)

    @property
    def components(self) -> int:
        """How many numbers the state has at each site."""
        nematic = len(tensor_pairs(self.dim)) - 1 if self.material.nematic else 0
        return self.polymer_components + nematic

    @property
    def polymer_components(self) -> int:
        """How many of them belong to the modes."""
        return len(self.material.modes) * len(tensor_pairs(self.dim))

    @property
    def diffusivities(self) -> list[Scalar]:
        """Of each component of the state."""
        each, nematic = len(tensor_pairs(self.dim)), self.material.nematic
        polymers = [mode.diffusion for mode in self.material.modes for _ in range(each)]
        return polymers + ([nematic.diffusion] * (each - 1) if nematic else [])

    def tensors(self, state: Sequence[Scalar] | Scalar) -> list[Matrix]:
        """A state, or the components of each q, as one matrix for each mode."""
        each = len(tensor_pairs(self.dim))
        starts = range(0, self.polymer_components, each)
        return [Matrix.symmetric(self.dim, state[start : start + each]) for start in starts]

    def order(self, state: Sequence[Scalar] | Scalar) -> Matrix:
        """The nematic's Q."""
        return traceless(self.dim, state[self.polymer_components :])

    def q(self, state: Sequence[Scalar] | Scalar, wi: Scalar) -> list[Matrix]:
        """The q of each mode."""
        pairs = zip(self.tensors(state), self.material.modes, strict=True)
        return [self.scheme.to_q(variable, mode, wi) for variable, mode in pairs]

    def stress(self, state: Sequence[Scalar] | Scalar, wi: Scalar) -> Matrix:
        """The polymers' stress s."""
        if not self.material.modes:
            return Matrix.diagonal([0] * self.dim)
        return self.material.stress(self.q(state, wi), wi)

    @functools.cached_property
    def stress_is_q(self) -> bool:
        """Whether s is the q of the only mode, which then need not be saved separately."""
        q = [load("q", c) for c in range(self.polymer_components)]
        return bool(q) and self.material.stress(self.tensors(q), number(0)).components == q

    @property
    def state_is_q(self) -> bool:
        return type(self.scheme).to_q is Scheme.to_q or not self.material.modes

    @property
    def state_is_stress(self) -> bool:
        """Whether the state is all that drives the flow, as s or as Q alone.

        That tensor then need not be computed separately.
        """
        if self.material.nematic:
            return not self.material.modes
        return self.state_is_q and self.stress_is_q


@dataclass(frozen=True)
class Problem:
    lattice: Lattice
    material: Material
    scheme: Scheme
    force_terms: int = 0
    """If not zero, the force is a sum of this many fixed fields, whose amplitudes may change."""

    @property
    def force_components(self) -> int:
        """How many numbers the force has at each site."""
        return self.lattice.dim * max(self.force_terms, 1)

    @functools.cached_property
    def physics(self) -> Physics:
        return Physics(Space.of(self.lattice), self.material, self.scheme)
