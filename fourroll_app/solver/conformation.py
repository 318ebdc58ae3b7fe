"""Whole fields of q = (C − I)/Wi: their stress, and changes to them that keep C valid."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver.case import Case
from fourroll_app.solver.fourier import resample
from fourroll_kernels.algebra.matrix import Matrix, eigen
from fourroll_kernels.lattice import Array, Lattice, slabs
from fourroll_kernels.physics.material import Mode
from fourroll_kernels.problem import Problem

_RANDOM_MODES = 2  # the perturbation's largest wave number along an axis, in periods of the box
_REFERENCE_POINTS = 24


def stress(q: Array, problem: Problem, wi: float) -> Iterator[Array]:
    """The components of s, one at a time to bound the memory. They may be views of q."""
    physics = problem.physics
    if physics.stress_is_q:
        yield from q
        return
    for k in range(problem.lattice.components):
        component = np.empty(q.shape[1:])
        for slab in slabs(component.shape):
            component[slab] = physics.material.stress(physics.tensors(q[:, slab]), wi).components[k]
        yield component


def from_stress(s: Array, problem: Problem, wi: float) -> Array:
    """The q for which the problem's fluid has the stress `s`."""
    fluid, q = problem.material.modes[0].fluid, np.empty_like(s)
    for slab in slabs(s.shape[1:]):
        q[:, slab] = fluid.from_stress(Matrix.symmetric(s.ndim - 1, s[:, slab]), wi).components
    return q


def to_variable(q: Array, problem: Problem, wi: float) -> Array:
    """The scheme's variable. Raises SettingError if that is a logarithm, and C has none."""
    if problem.physics.state_is_q:
        return q
    require_logarithm(q, wi)
    return _for_each_mode(problem.scheme.from_q, q, problem, wi)


def require_logarithm(q: Array, wi: float, allowance: float = 0.0) -> None:
    if (smallest := smallest_eigenvalue(q, wi)) <= -allowance:
        raise SettingError(
            "scheme",
            f"At Wi = {wi:g} this state's C has an eigenvalue of {smallest:.3g}, and so no "
            "logarithm. Start from rest or from an earlier frame; or start at the Wi that the "
            "state is from, and then raise it, as with changes = 't=0 wi=5'.",
        )


def from_variable(variable: Array, problem: Problem, wi: float) -> Array:
    """q, computed on the host."""
    if problem.physics.state_is_q:
        return variable
    return _for_each_mode(problem.scheme.to_q, variable, problem, wi)


def regrid(q: Array, shape: tuple[int, ...], problem: Problem, wi: float) -> Array:
    """q on a grid of `shape`. The scheme's variable is resampled, so a logarithm keeps C valid."""
    if q.shape[1:] == shape:
        return q
    return from_variable(resample(to_variable(q, problem, wi), shape), problem, wi)


def _for_each_mode(
    function: Callable[[Matrix, Mode, float], Matrix], tensors: Array, problem: Problem, wi: float
) -> Array:
    result = np.empty(tensors.shape)
    for slab in slabs(tensors.shape[1:]):
        pairs = zip(problem.physics.tensors(tensors[:, slab]), problem.material.modes, strict=True)
        result[:, slab] = [c for pair in pairs for c in function(*pair, wi).components]
    return result


def smallest_eigenvalue(q: Array, wi: float) -> float:
    """Of C, anywhere. It is given the benefit of the doubt that round-off leaves."""
    smallest = math.inf
    for slab in slabs(q.shape[1:]):
        stretches = 1 + wi * np.array(eigen(Matrix.symmetric(q.ndim - 1, q[:, slab]))[0])
        smallest = min(smallest, (stretches + 1e-14 * np.abs(stretches).max(axis=0)).min())
    return float(smallest)


def require_room(case: Case, problem: Problem, q: Callable[[], Array], wi: float) -> None:
    """Refuse a state that the fluid cannot hold at `wi`. `q` is called only if there is a limit."""
    if case.l2 is None:
        return
    (mode,), (tensor,) = problem.material.modes, problem.physics.tensors(q())
    if mode.extension(tensor, wi).max() >= 1:
        largest = len(tensor) + wi * tensor.trace.max()
        raise SettingError(
            "l2",
            f"At Wi = {wi:g} this state has tr C up to {largest:.4g}, more than "
            f"{case.model} can hold with l2 = {case.l2:g}. Raise l2 above that, raise "
            "Wi in smaller steps, or start from rest.",
        )


def deform(q: Array, strain: Array, wi: float) -> None:
    """Replace C by A C A in place, where A = I + `strain`, a symmetric tensor of norm below 1.

    That is what straining the polymers would do, so C stays positive-definite if it was.
    """
    dim = q.ndim - 1
    for slab in slabs(q.shape[1:]):
        before, e = Matrix.symmetric(dim, q[:, slab]), Matrix.symmetric(dim, strain[:, slab])
        a = e.identity + e
        q[:, slab] = (a @ before @ a + (2 * e + e @ e) / wi).components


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

    reference = Matrix.symmetric(lattice.dim, on_grid((_REFERENCE_POINTS,) * lattice.dim))
    largest = np.abs(eigen(reference)[0]).max()
    strain = on_grid(lattice.shape)
    strain *= size / (2 * largest)
    return strain
