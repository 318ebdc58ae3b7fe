"""Whole fields of q = (C − I)/Wi: their stress, and changes to them that keep C valid."""

from collections.abc import Iterator

import numpy as np

from fourroll_kernels import constitutive
from fourroll_kernels.fluids import Fluid
from fourroll_kernels.lattice import Array, Lattice, slabs, tensor_pairs

_RANDOM_MODES = 2  # the perturbation's largest wave number along an axis, in periods of the box
_REFERENCE_POINTS = 24


def dimension(q: Array) -> int:
    return 2 if len(q) == 3 else 3


def trace(q: Array) -> Array:
    pairs = tensor_pairs(dimension(q))
    return np.asarray(sum(q_ab for q_ab, (a, b) in zip(q, pairs, strict=True) if a == b))


def stress_is_q(fluid: Fluid) -> bool:
    return fluid.law(0.5, 0.5, 2)[:2] == (1.0, 0.0)


def stress(q: Array, fluid: Fluid, wi: float) -> Iterator[Array]:
    """The components of s, one at a time. They may be views of q."""
    if stress_is_q(fluid):
        yield from q
        return
    for k, (a, b) in enumerate(tensor_pairs(dimension(q))):
        s_ab = np.empty(q.shape[1:])
        for slab in slabs(s_ab.shape):
            law = fluid.law(trace(q[:, slab]), wi, dimension(q))
            s_ab[slab] = constitutive.stress(law, q[k, slab], a == b)
        yield s_ab


def holds(fluid: Fluid, largest_trace: float, wi: float, dim: int) -> bool:
    """Whether the fluid can be stretched this far: its spring constant F must stay positive."""
    try:
        return bool(fluid.law(largest_trace, wi, dim)[0] > 0)
    except ZeroDivisionError:
        return False


def deform(q: Array, strain: Array, wi: float) -> None:
    """Replace C by A C A in place, where A = I + `strain`, a symmetric tensor of norm below 1.

    That is what straining the polymers would do, so C stays positive-definite if it was.
    """
    pairs = tensor_pairs(dimension(q))
    for row in range(q.shape[1]):  # a slab at a time, to bound the memory
        stretch = _identity_plus(strain[:, row])
        deformed = stretch @ _identity_plus(wi * q[:, row]) @ stretch
        for k, (a, b) in enumerate(pairs):
            q[k, row] = (deformed[..., a, b] - (a == b)) / wi


def _identity_plus(tensor: Array) -> Array:
    """I + `tensor`, as matrices on the last two axes."""
    dim = dimension(tensor)
    matrices = np.empty((*tensor.shape[1:], dim, dim))
    for values, (a, b) in zip(tensor, tensor_pairs(dim), strict=True):
        matrices[..., a, b] = matrices[..., b, a] = values + (a == b)
    return matrices


def random_strain(lattice: Lattice, size: float, seed: int) -> Array:
    """A smooth strain that changes C by about `size` at most, and is the same on every grid."""
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    waves = np.arange(-_RANDOM_MODES, _RANDOM_MODES + 1)
    real, imaginary = np.random.RandomState(seed).standard_normal(
        (2, lattice.components, *[len(waves)] * lattice.dim)
    )

    def on_grid(shape: tuple[int, ...]) -> Array:
        strain = np.empty((lattice.components, *shape))
        for component, modes in zip(strain, real + 1j * imaginary, strict=True):
            for n in shape:  # each pass turns the first axis of modes into the last of points
                modes = np.tensordot(
                    modes, np.exp(2j * np.pi * np.outer(waves, np.arange(n) / n)), (0, 0)
                )
            component[...] = modes.real
        return strain

    reference = _identity_plus(on_grid((_REFERENCE_POINTS,) * lattice.dim))
    largest = np.abs(np.linalg.eigvalsh(reference) - 1).max()
    strain = on_grid(lattice.shape)
    strain *= size / (2 * largest)
    return strain
