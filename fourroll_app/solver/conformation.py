"""Whole fields of q = (C − I)/Wi: their stress, and changes to them that keep C valid.

Such a field has the components of each mode's q in turn, and then those of a nematic's Q, as in
`Physics`. Q is no conformation, and passes through most of these functions as it is.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver.fourier import resample
from fourroll_kernels.algebra.matrix import Matrix, eigen
from fourroll_kernels.lattice import Array, Lattice, slabs, tensor_pairs
from fourroll_kernels.physics.fluids import FLUIDS, FeneP, Fluid
from fourroll_kernels.physics.material import Mode
from fourroll_kernels.problem import Problem

_RANDOM_MODES = 2  # the perturbation's largest wave number along an axis, in periods of the box
_REFERENCE_POINTS = 24


def split(q: Array) -> tuple[list[Array], Array]:
    """Views of each mode's components, and of Q's, of which there may be none.

    Q has one component fewer than a mode, so the count alone tells what a field holds.
    """
    each = len(tensor_pairs(q.ndim - 1))
    end = len(q) // each * each
    return [q[start : start + each] for start in range(0, end, each)], q[end:]


def stress(q: Array, problem: Problem, wi: float) -> Iterator[Array]:
    """The components of s, one at a time to bound the memory. They may be views of q."""
    physics = problem.physics
    if physics.stress_is_q:
        yield from q[: physics.polymer_components]
        return
    for k in range(problem.lattice.components):
        component = np.empty(q.shape[1:])
        for slab in slabs(component.shape):
            tensors = physics.tensors(q[:, slab])
            component[slab] = physics.material.stress(tensors, wi).components[k] if tensors else 0
        yield component


def mode_stresses(q: Array, problem: Problem, wi: float) -> Array:
    """`q`, with each mode's part of the stress s in place of its q."""
    return _for_each_mode(lambda q, mode, wi: mode.share * mode.stress(q, wi), q, problem, wi)


def from_stress(stresses: Array, problem: Problem, wi: float) -> Array:
    """The q for which the problem's modes have these `mode_stresses`. Any Q stays as it is.

    If they are those of another number of modes, the problem's share out their sum.
    """
    (parts, order), modes = split(stresses), problem.material.modes
    shares = [mode.share for mode in modes]
    if len(parts) != len(modes):
        whole = sum(parts, np.zeros((problem.lattice.components, *stresses.shape[1:])))
        parts, shares = [whole] * len(modes), [sum(shares)] * len(modes)
    q = np.empty((problem.physics.polymer_components + len(order), *stresses.shape[1:]))
    q[len(q) - len(order) :] = order
    for target, part, share, mode in zip(split(q)[0], parts, shares, modes, strict=True):
        for slab in slabs(q.shape[1:]):
            s = Matrix.symmetric(q.ndim - 1, part[:, slab] / share)
            target[:, slab] = mode.fluid.from_stress(s, wi * mode.tau).components
    if problem.lattice.domain.sum(not np.isfinite(q).all()):
        raise SettingError(
            "initial",
            f"At Wi = {wi:g} no state of this fluid has the stress of the initial run. Start from "
            "rest, or from a run of the same fluid.",
        )
    return q


def carried_over(
    q: Array, problem: Problem, first_order: Callable[[], Array] | None = None
) -> Array:
    """The state `q` of any material, for the problem's own. Both are on the problem's grid.

    The modes keep their q in turn, and any further ones are at rest. A nematic keeps its Q, or
    begins with `first_order()`.
    """
    physics = problem.physics
    if len(q) == physics.components:
        return q
    result = np.zeros((physics.components, *q.shape[1:]))
    (modes, order), (new_modes, new_order) = split(q), split(result)
    for new, old in zip(new_modes, modes, strict=False):
        new[...] = old
    if len(new_order):
        new_order[...] = first_order() if first_order and not len(order) else order
    return result


def to_variable(q: Array, problem: Problem, wi: float) -> Array:
    """The scheme's variable. Raises SettingError if that is a logarithm, and C has none."""
    if problem.physics.state_is_q:
        return q
    require_logarithm(q, wi, problem)
    return _for_each_mode(problem.scheme.from_q, q, problem, wi)


def require_logarithm(q: Array, wi: float, problem: Problem, allowance: float = 0.0) -> None:
    if (smallest := smallest_eigenvalue(q, wi, problem)) <= -allowance:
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
    """q on a whole grid of `shape`. It resamples the scheme's variable, so log keeps C valid."""
    domain = problem.lattice.domain
    if not domain.sum(q.shape[1:] != tuple(p.stop - p.start for p in domain.block(shape))):
        return q
    if len(q) != problem.physics.components:  # it is of another material, and may lack a nematic
        order = split(q)[1]
        polymers = carried_over(q, problem, lambda: np.zeros(1))
        q = regrid(polymers, shape, problem, wi)
        return q if len(order) else q[: problem.physics.polymer_components]
    return from_variable(
        domain.resampled(to_variable(q, problem, wi), shape, resample), problem, wi
    )


def _for_each_mode(
    function: Callable[[Matrix, Mode, float], Matrix], tensors: Array, problem: Problem, wi: float
) -> Array:
    result, end = np.empty(tensors.shape), problem.physics.polymer_components
    result[end:] = tensors[end:]
    for slab in slabs(tensors.shape[1:]):
        pairs = zip(problem.physics.tensors(tensors[:, slab]), problem.material.modes, strict=True)
        result[:end, slab] = [c for pair in pairs for c in function(*pair, wi).components]
    return result


def _with_times(q: Array, wi: float, problem: Problem | None) -> list[tuple[Array, float]]:
    """Each mode's components, with its own Wi τ. Without a problem, every τ is taken to be 1."""
    modes = split(q)[0]
    taus = [mode.tau for mode in problem.material.modes] if problem else [1] * len(modes)
    return [(mode, wi * tau) for mode, tau in zip(modes, taus, strict=False)]


def smallest_eigenvalue(q: Array, wi: float, problem: Problem) -> float:
    """Of any mode's C, anywhere. It is given the benefit of the doubt that round-off leaves."""
    smallest = math.inf
    for mode, own_wi in _with_times(q, wi, problem):
        for slab in slabs(q.shape[1:]):
            stretches = 1 + own_wi * np.array(eigen(Matrix.symmetric(q.ndim - 1, mode[:, slab]))[0])
            smallest = min(smallest, (stretches + 1e-14 * np.abs(stretches).max(axis=0)).min())
    return float(-problem.lattice.domain.max(-smallest))


def require_room(problem: Problem, q: Callable[[], Array], wi: float) -> None:
    """Refuse a state that the fluid cannot hold at `wi`. `q` is called only if there is a limit."""
    modes, domain = problem.material.modes, problem.lattice.domain
    if all(type(mode.fluid).extension is Fluid.extension for mode in modes):
        return
    for mode, tensor in zip(modes, problem.physics.tensors(q()), strict=True):
        with np.errstate(all="ignore"):
            if domain.max(np.max(mode.extension(tensor, wi))) < 1:
                continue
        largest = len(tensor) + wi * mode.tau * domain.max(tensor.trace.max())
        state = f"At Wi = {wi:g} this state has tr C up to {largest:.4g}"
        advice = "raise Wi in smaller steps, or start from rest."
        if isinstance(mode.fluid, FeneP):
            name = next(name for name, kind in FLUIDS.items() if kind is type(mode.fluid))
            raise SettingError(
                "l2",
                f"{state}, more than {name} can hold with l2 = {mode.fluid.l2:g}. Raise l2 above "
                f"that, {advice}",
            )
        raise SettingError(
            "fluid",
            f"{state}, and lies beyond where the fluid's formulas hold: a divisor, or the argument "
            f"of a root or a logarithm, has passed zero. Change its parameters, {advice}",
        )


def deform(q: Array, strain: Array, wi: float, problem: Problem | None = None) -> None:
    """Replace each C by A C A in place, where A = I + `strain`, a symmetric tensor of norm below 1.

    That is what straining the polymers would do, so C stays positive-definite if it was. Q gains
    twice the traceless part of the strain, as C does near rest.
    """
    dim, order = q.ndim - 1, split(q)[1]
    for slab in slabs(q.shape[1:]):
        e = Matrix.symmetric(dim, strain[:, slab])
        a = e.identity + e
        for mode, own_wi in _with_times(q, wi, problem) if wi else ():
            before = Matrix.symmetric(dim, mode[:, slab])
            mode[:, slab] = (a @ before @ a + (2 * e + e @ e) / own_wi).components
        if len(order):
            order[:, slab] += (2 * (e - e.trace / dim * e.identity)).components[:-1]


def random_strain(lattice: Lattice, size: float, seed: int) -> Array:
    """A smooth strain that changes C by about `size` at most, and is the same on every grid."""
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    waves = np.arange(-_RANDOM_MODES, _RANDOM_MODES + 1)
    real, imaginary = np.random.RandomState(seed).standard_normal(
        (2, lattice.components, *[len(waves)] * lattice.dim)
    )

    def on_grid(grid: Lattice) -> Array:
        strain = np.empty((lattice.components, *grid.shape))
        for component, modes in zip(strain, real + 1j * imaginary, strict=True):
            # Each pass turns the first axis of modes into the last of points.
            for n, part in zip(grid.points[::-1], grid.block, strict=True):
                phases = np.outer(waves, np.arange(n)[part] / n)
                modes = np.tensordot(modes, np.exp(2j * np.pi * phases), (0, 0))
            component[...] = modes.real
        return strain

    reference = on_grid(Lattice((_REFERENCE_POINTS,) * lattice.dim, lattice.box, lattice.order))
    largest = np.abs(eigen(Matrix.symmetric(lattice.dim, reference))[0]).max()
    strain = on_grid(lattice)
    strain *= size / (2 * largest)
    return strain
